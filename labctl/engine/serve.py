"""Serving a station's simulated instruments to other programs."""

from collections.abc import Iterator
from contextlib import contextmanager

from labctl.engine.station_file import LoadedStation
from labctl.hookups import AUT, Hookup
from labctl.sim.antenna import load_antenna
from labctl.sim.simulator import Simulator


@contextmanager
def serve_simulators(loaded: LoadedStation, antenna: str) -> Iterator[dict[str, str]]:
    settings = loaded.station.simulation.model_copy(update={"real_time": True})
    mounted = load_antenna(antenna)
    simulator = Simulator(
        loaded.station.model_copy(update={"simulation": settings}), lambda _: mounted, loaded.reference_gain
    )
    ports = range(1, min(mounted.ports, loaded.station.vna.ports) + 1)
    simulator.chamber.connect(Hookup(AUT, leads=tuple((port, ("port", port)) for port in ports)), mounted)
    with simulator.host:
        yield {role: box.address for role, box in simulator.station.instruments.items()}
