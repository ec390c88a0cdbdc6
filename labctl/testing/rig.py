"""The base class of the test rigs, which connect a driver to its simulated instrument."""

from random import Random
from typing import Any, TypeVar

from labctl.bench.station import Instrument, Options
from labctl.plugins import load_plugin
from labctl.sim.hosting import Host
from labctl.sim.twin import Faults, TwinContext

_Settings = TypeVar("_Settings", bound=Instrument)


class Rig:
    """A host for simulated instruments, with seeded fault injection. Set ``faults.rates`` at any time."""

    def __init__(self, seed: int, variants: Options | None, real_time: bool = False) -> None:
        self.host = Host(real_time=real_time)
        self.clock = self.host.clock
        self.faults = Faults(random=Random(seed))
        self._context = TwinContext(self.host.scheduler, Random(seed), self.faults, variants or {})

    def _simulate(self, settings: _Settings, hardware: object) -> tuple[Any, _Settings]:
        """Return the simulated instrument, and ``settings`` with its address filled in."""
        twin = load_plugin("twins", settings.driver)(self._context, settings, hardware)
        return twin, settings.model_copy(update={"address": self.host.add(twin, self._context)})
