"""Connecting to all the instruments of a station."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from labctl.bench.analyser import SafeAnalyser, open_analyser
from labctl.bench.clock import Clock
from labctl.bench.connection import Connector
from labctl.bench.equipment import Rack, open_rack
from labctl.bench.link import WireLog
from labctl.bench.motion.controllers import open_mount
from labctl.bench.motion.mount import Mount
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
    station: Station, connector: Connector, operator: Operator, log: WireLog | None
) -> Iterator[Bench]:
    """Connect to every instrument. On exit the axes are stopped first, and the analyser restored last."""
    with ExitStack() as stack:
        analyser = stack.enter_context(open_analyser(station.vna, connector, log))
        router = stack.enter_context(open_router(station.switch, connector, log)) if station.switch else None
        rack = stack.enter_context(open_rack(station, connector, log))
        mount = stack.enter_context(open_mount(station, connector, operator, log))
        yield Bench(station, connector.clock, operator, analyser, mount, router, rack)
