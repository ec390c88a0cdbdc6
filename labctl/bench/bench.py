"""Connecting to all the instruments of a station."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from labctl.bench.analyser import SafeAnalyser, open_analyser
from labctl.bench.clock import Clock
from labctl.bench.connection import Connector
from labctl.bench.equipment import Rack, open_rack
from labctl.bench.link import WireLog
from labctl.bench.motion.controllers import open_mount
from labctl.bench.motion.mount import Mount
from labctl.bench.motion.opening import OpenOptions
from labctl.bench.operator import Operator
from labctl.bench.station import Station
from labctl.bench.switch import Router, open_router


@dataclass(frozen=True)
class Bench:
    station: Station
    clock: Clock
    operator: Operator
    analyser: SafeAnalyser
    mount: Mount
    router: Router | None
    rack: Rack

    @property
    def identities(self) -> dict[str, str]:
        """The identity string of each of the range's instruments, by role."""
        switch = {"switch": self.router.identity} if self.router else {}
        return {"vna": self.analyser.identity, **self.mount.identities, **switch}


@contextmanager
def open_bench(
    station: Station,
    connector: Connector,
    operator: Operator,
    log: WireLog | None,
    *,
    moves: bool,
    approve: Callable[[Bench, bool], None],
) -> Iterator[Bench]:
    """Connect to the instruments; to the positioner only if it ``moves``.

    ``approve`` is called once before anything moves, and may raise. It is given a bench whose mount has no axes,
    and whether homing is next. On exit the axes are stopped first, and the analyser is restored last.
    """
    with ExitStack() as stack:
        analyser = stack.enter_context(open_analyser(station.vna, connector, log))
        router = stack.enter_context(open_router(station.switch, connector, log)) if station.switch else None
        rack = stack.enter_context(open_rack(station, connector, log))

        def without_axes(identities: Mapping[str, str]) -> Bench:
            fixed = station.model_copy(update={"axes": {}})
            mount = Mount(fixed, (), {}, identities, connector.clock, operator, OpenOptions().report)
            return Bench(station, connector.clock, operator, analyser, mount, router, rack)

        bench = without_axes({})
        if moves:
            opening = open_mount(
                station,
                connector,
                operator,
                log,
                approve=lambda found, homing: approve(without_axes(found), homing),
            )
            bench = replace(bench, mount=stack.enter_context(opening))
        else:
            approve(bench, False)
        yield bench
