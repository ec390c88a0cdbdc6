"""The simulated chamber against closed forms, with no processing in between."""

import numpy as np
import pytest

import labctl
from labctl.engine.files.station import load_station
from labctl.hookups import AUT, REFERENCE, THROUGH, Hookup
from labctl.sim.antenna import load_antenna
from labctl.sim.simulator import Simulator
from tests.dry_runs import dry_run, write_station
from tests.sim.conftest import ANTENNA, F

ON_CABLE_1 = ((1, 1),)
K = 2 * np.pi * F / 299792458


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


def test_an_antenna_off_centre_gains_the_phase_of_its_offset_along_the_ray(chamber):
    hookup, pose = Hookup(AUT, cables=ON_CABLE_1), {"azimuth": 50, "roll": 120}
    moved = chamber(antenna_offset=["5 mm", "-8 mm", "20 mm"])(hookup, **pose)
    theta, phi = np.radians([50, 120])
    nearer = np.sin(theta) * (0.005 * np.cos(phi) - 0.008 * np.sin(phi)) + 0.02 * np.cos(theta)
    assert moved[:, 0] / chamber()(hookup, **pose)[:, 0] == pytest.approx(np.exp(1j * K * nearer))


@pytest.mark.parametrize("roll", [0, 120])
def test_axes_that_miss_each_other_swing_the_antenna_whatever_its_roll(chamber, roll):
    hookup, pose = Hookup(AUT, cables=ON_CABLE_1), {"azimuth": -50, "roll": roll}
    ratio = chamber(axes_miss="2 mm")(hookup, **pose)[:, 0] / chamber()(hookup, **pose)[:, 0]
    assert ratio == pytest.approx(np.exp(1j * K * 0.002 * np.sin(np.radians(-50))))


@pytest.mark.parametrize("plane_wave", [True, False])
def test_the_reference_horn_has_its_cross_polar_level(chamber, plane_wave):
    sweep = chamber(station={"plane_wave": plane_wave}, reference_cross_polar="-30 dB")
    co, cross = (sweep(Hookup(REFERENCE, cables=ON_CABLE_1), probe=angle)[:, 0] for angle in (0, 90))
    assert 20 * np.log10(np.abs(cross / co)) == pytest.approx(-30, abs=0.05)


def test_a_pair_of_horns_and_the_through_ring_between_the_cables_ends(chamber):
    def across(sweep):
        return sweep(Hookup("B", source="A", cables=ON_CABLE_1))[:, 0] / sweep(Hookup(source=THROUGH))[:, 0]

    # Two ends of 0.1 face each other in the through, and each faces a horn of 0.1 in the pair.
    ripple = np.abs(across(chamber(cable_return_loss="20 dB")) / across(chamber()) - 1)
    assert 0.02 < ripple.max() < 0.031


def test_a_switch_passes_its_other_routes_at_the_crosstalk_level(chamber):
    hookup = Hookup(REFERENCE, cables=ON_CABLE_1)
    leaky, tight = chamber("switched", switch_crosstalk="-40 dB"), chamber("switched")
    wanted = tight(hookup, routes=["A1", "B1"])[:, 0]
    for routes in (["A2", "B1"], ["A1", "B2"]):
        assert np.abs(tight(hookup, routes=routes)).max() < 1e-12
        assert np.abs(leaky(hookup, routes=routes)[:, 0] / wanted) == pytest.approx(0.01)


def test_a_contact_scatters_with_each_closing_and_holds_while_closed(chamber):
    sweep = chamber("switched", frequencies=[1e9], switch_repeatability={"gain": "0.1 dB", "phase": 2})
    hookup, readings = Hookup(source=THROUGH), []
    for _ in range(200):
        sweep(hookup, routes=["A2", "B1"])
        readings.append(sweep(hookup, routes=["A1", "B1"])[0, 0])
    assert sweep(hookup)[0, 0] == readings[-1]
    changes = np.log(np.array(readings) / readings[0])
    assert 20 / np.log(10) * changes.real.std() == pytest.approx(0.1, rel=0.2)
    assert np.degrees(changes.imag.std()) == pytest.approx(2, rel=0.2)


def test_the_receiver_reads_a_tenth_of_a_decibel_low_at_its_compression_point(tmp_path):
    true = abs(load_antenna("single-port").s(7e8).item())
    simulation = {"compression": f"{5 + 20 * np.log10(true)} dBm", "calibration_residual": 0}
    station = write_station(tmp_path, simulation=simulation)
    step = {"s_parameters": {"frequencies": ["700 MHz", "701 MHz"], "power": "5 dBm"}}
    result = dry_run(tmp_path, [step], station, "single-port", procedure={"ports": 1})
    assert 20 * np.log10(true / abs(result.s_se.values[0, 0, 0])) == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"simulation": {"reference_phase_centre": "100 m"}}, "half of the distance"),
        ({"simulation": {"axes_miss": "1 mm"}, "geometry": "turntable", "axes": {"roll": None}}, "one axis"),
    ],
)
def test_impossible_geometry_is_refused(tmp_path, changes, message):
    with pytest.raises(labctl.InputError, match=message):
        labctl.plan("s-parameters", station=write_station(tmp_path, plane_wave=False, **changes))


def test_a_brief_sweep_in_motion_reads_each_frequency_at_its_own_angle():
    loaded, frequencies = load_station("ordinary"), np.array([0.9e9, 0.95e9, 1e9, 1.1e9])
    simulator = Simulator(loaded.station, lambda _: ANTENNA, loaded.reference_gain)
    with simulator.host:
        simulator.chamber.connect(Hookup(AUT, cables=((1, 1),)), ANTENNA)
        simulator.relays.drive(("A1", "B1"))
        motor, start = simulator.motors["azimuth"], simulator.host.clock.now() + 1
        motor.still_since, motor.true_angle = lambda _: None, lambda times: 40 + 12 * (times - start)
        times = start + 2e-3 * np.arange(4)
        together = simulator.chamber.response(frequencies, times, 1, False)[:, 1]
        apart = [simulator.chamber.response(frequencies[[n]], times[[n]], 1, False)[0, 1] for n in range(4)]
        at_first = simulator.chamber.response(frequencies, np.full(4, start), 1, False)[:, 1]
    assert np.abs(together - apart).max() < 1e-4 * np.abs(apart).max() < np.abs(at_first - apart).max()
