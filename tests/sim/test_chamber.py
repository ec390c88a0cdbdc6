"""The simulated chamber against closed forms, with no processing in between."""

import numpy as np
import pytest

from labctl.engine.station_file import load_station
from labctl.hookups import AUT, REFERENCE, THROUGH, Hookup
from labctl.sim.antenna import load_antenna
from labctl.sim.simulator import Simulator
from tests.dry_runs import write_station

F = np.linspace(0.7e9, 1.4e9, 141)
ANTENNA = load_antenna("lopsided")
ON_CABLE_1 = ((1, 1),)


@pytest.fixture
def chamber(tmp_path):
    hosts = []

    def make(**simulation):
        changes = {"reference": {"gain": [["1 MHz", 7], ["9 GHz", 7]]}}
        loaded = load_station(
            write_station(tmp_path, **changes, simulation={"reference_gain_error": 0, **simulation})
        )
        simulator = Simulator(loaded.station, lambda _: ANTENNA, loaded.reference_gain)
        hosts.append(simulator.host)

        def sweep(hookup, wait=1, **angles):
            for name, degrees in angles.items():
                simulator.motors[name].place(degrees)
            simulator.chamber.connect(hookup, ANTENNA)
            simulator.host.clock.sleep(wait)
            return simulator.chamber.response(F, np.full(len(F), simulator.host.clock.now()), 1, False)[:, 1:]

        return sweep

    yield make
    for host in hosts:
        host.__exit__()


def test_two_horns_obey_friis_and_arrive_after_the_range_delay(chamber):
    sweep = chamber(gains={"A": 10, "B": 4})
    across = sweep(Hookup("B", source="A", cables=ON_CABLE_1))[:, 0] / sweep(Hookup(source=THROUGH))[:, 0]
    assert 20 * np.log10(np.abs(across)) == pytest.approx(14 + 20 * np.log10(299792458 / F / (4 * np.pi * 3)))
    delay = -np.polyfit(F, np.unwrap(np.angle(across)), 1)[0] / (2 * np.pi)
    assert 10.0e-9 < delay < 12e-9


def test_cables_differ_in_loss_and_by_many_wavelengths(chamber):
    sweep = chamber()
    first, second = (sweep(Hookup(REFERENCE, cables=((n, 1),)))[:, n - 1] for n in (1, 2))
    assert abs(20 * np.log10(abs(first[60] / second[60]))) > 0.2
    assert abs(np.ptp(np.unwrap(np.angle(first / second)))) > 2 * np.pi


@pytest.mark.parametrize(("probe", "component"), [(0, "theta"), (90, "phi")])
def test_azimuth_is_theta_roll_is_phi_and_the_probe_picks_the_component(chamber, probe, component):
    sweep = chamber()
    hookup = Hookup(AUT, cables=ON_CABLE_1)
    ratio = (
        sweep(hookup, azimuth=50, roll=120, probe=probe)[60, 0]
        / sweep(hookup, azimuth=0, roll=0, probe=0)[60, 0]
    )
    true = ANTENNA.sampled([1e9], [0, 50], [0, 120]).field_se.sel(port=1, frequency=1e9)
    expected = true.sel(theta=50, phi=120, component=component) / true.sel(theta=0, phi=0, component="theta")
    assert ratio == pytest.approx(complex(expected), rel=1e-4)


def test_an_echo_from_straight_ahead_has_its_level_and_delay(chamber):
    hookup = Hookup(REFERENCE, cables=ON_CABLE_1)
    echo = {"level": "-20 dB", "delay": "14 ns", "azimuth": 0}
    ripple = chamber(echoes=[echo])(hookup)[:, 0] / chamber()(hookup)[:, 0] - 1
    assert ripple == pytest.approx(0.1 * np.exp(-2j * np.pi * F * 14e-9))


def test_a_path_drifts_unevenly_and_by_degrees_an_hour(chamber):
    sweep = chamber(drift={"gain": "0.3 dB", "phase": "10 deg"})
    phases = np.degrees(
        np.unwrap([np.angle(sweep(Hookup(source=THROUGH), wait=900)[70, 0]) for _ in range(24)])
    )
    hourly = 4 * np.diff(phases)
    assert 4 < np.abs(hourly).max() < 15
    assert np.ptp(hourly) > 3
