import numpy as np
import pytest

from labctl.engine.dry_run.simulated_horns import horn_beams
from labctl.engine.files.station import load_station
from labctl.sim.antenna import load_antenna
from labctl.sim.simulator import Simulator
from tests.dry_runs import write_station

ANTENNA = load_antenna("lopsided")
F = np.linspace(0.7e9, 1.4e9, 141)


@pytest.fixture
def chamber(tmp_path):
    """Return a maker of simulated chambers, each a function that gives a noise-free sweep ``[frequency, cable]``."""
    hosts = []

    def make(base="default", antenna=ANTENNA, frequencies=F, station=None, **simulation):
        changes = {"reference": {"gain": [["1 MHz", 7], ["9 GHz", 7]]}} | (station or {})
        simulation = {"reference_gain_error": 0, **simulation}
        loaded = load_station(write_station(tmp_path, base, **changes, simulation=simulation))
        simulator = Simulator(
            loaded.station, lambda _: antenna, loaded.reference_gain, beams=horn_beams(loaded)
        )
        hosts.append(simulator.host)
        connected = []

        def sweep(hookup, wait=1, routes=(), **angles):
            for name, degrees in angles.items():
                simulator.motors[name].place(degrees)
            if connected != [hookup]:
                simulator.chamber.connect(hookup, antenna)
                connected[:] = [hookup]
            if routes:
                simulator.relays.drive(routes)
            simulator.host.clock.sleep(wait)
            times = np.full(len(frequencies), simulator.host.clock.now())
            return simulator.chamber.response(np.array(frequencies), times, 1, False)[:, 1:]

        return sweep

    yield make
    for host in hosts:
        host.__exit__()
