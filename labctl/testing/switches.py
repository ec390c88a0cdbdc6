"""The conformance suite for a switch's driver and its twin. Subclass it in a pytest file:

class TestMine(SwitchSuite):
    driver = "my-switch"
    antenna_routes = ("1", "2", "3", "4")
    probe_routes = ("5", "6")

The twin must play the variant ``defect: stuck``, in which no relay moves.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from random import Random
from typing import ClassVar

import numpy as np

from labctl.bench.station import Options, Switch
from labctl.bench.switch import Router, open_router, route_groups
from labctl.errors import InputError, InstrumentError
from labctl.sim.relays import Relays
from labctl.testing.expecting import LINK_FAULTS, raises
from labctl.testing.rig import Rig


class SwitchRig(Rig):
    """A switch driver and its simulated instrument, with relays whose true state is known."""

    def __init__(self, switch: Switch, *, seed: int = 0, variants: Options | None = None) -> None:
        super().__init__(seed, variants)
        self.relays = Relays(switch, self.host.scheduler)
        _, self.switch = self._simulate(switch, self.relays)
        self.wire: list[bytes] = []

    @contextmanager
    def open(self) -> Iterator[Router]:
        """Serve the twin, and yield the router."""
        with (
            self.host,
            open_router(self.switch, self.host, lambda *entry: self.wire.append(entry[2])) as router,
        ):
            yield router

    def assert_selects(self, router: Router, routes: Sequence[str]) -> None:
        router.select(routes)
        now = np.array([self.host.clock.now()])
        made = {route for route in self.relays.routes if self.relays.closed(route, now)[0]}
        assert made == set(routes), f"{sorted(made)} conduct, instead of {routes}"


def select_with_faults(switch: Switch, seed: int, variants: Options | None = None) -> InstrumentError | None:
    """Select seeded routes under seeded faults, and return the error that stopped that, if one did.

    Raises AssertionError for a wrong or unsettled route, a hang, or an error that names no instrument.
    """
    random = Random(seed)
    rig = SwitchRig(switch, seed=seed, variants=variants)
    rig.faults.rates = dict.fromkeys(LINK_FAULTS, random.choice((0.005, 0.02, 0.06)))
    groups = route_groups(switch)
    try:
        with rig.open() as router:
            for _ in range(20):
                began = rig.host.clock.now()
                rig.assert_selects(router, [random.choice(group) for group in groups])
                assert rig.host.clock.now() - began < 300
    except InstrumentError as error:
        assert switch.driver in str(error)
        return error
    return None


class SwitchSuite:
    """Conformance tests for a switch driver and its simulated instrument."""

    driver: ClassVar[str]
    antenna_routes: ClassVar[tuple[str, ...]]
    probe_routes: ClassVar[tuple[str, str]]
    variants: ClassVar[Options] = {}

    def switch(self) -> Switch:
        return Switch(driver=self.driver, antenna_routes=self.antenna_routes, probe_routes=self.probe_routes)

    def test_every_path_conducts_alone_by_the_time_it_is_selected(self) -> None:
        rig = SwitchRig(self.switch(), variants=self.variants)
        with rig.open() as router:
            assert "TWIN" in router.identity
            for routes in product(self.antenna_routes, self.probe_routes):
                rig.assert_selects(router, routes)

    def test_nothing_is_sent_for_routes_that_are_made_unknown_or_rivals(self) -> None:
        rig = SwitchRig(self.switch(), variants=self.variants)
        with rig.open() as router:
            router.select([self.antenna_routes[0], self.probe_routes[0]])
            rig.wire.clear()
            router.select([self.probe_routes[0]])
            for routes in ([self.antenna_routes[1], "nowhere"], self.probe_routes):
                with raises(InputError):
                    router.select(routes)
        assert not rig.wire

    def test_a_relay_that_does_not_move_is_noticed(self) -> None:
        rig = SwitchRig(self.switch(), variants=self.variants | {"defect": "stuck"})
        with rig.open() as router, raises(InstrumentError, "reads back something else"):
            router.select([self.antenna_routes[1]])

    def test_under_faults_every_route_is_right_or_the_cause_is_named(self) -> None:
        assert None in [select_with_faults(self.switch(), seed, self.variants) for seed in range(6)]
