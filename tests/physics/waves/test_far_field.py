import numpy as np
import pytest

from labctl.physics.waves.far_field import NearFieldTransform, RangeModel, valid_directions
from labctl.physics.waves.probe_scan import ProbeAttitude
from labctl.physics.waves.range_antenna import RangeAntenna
from tests.dipoles import LOPSIDED_PROBE, Dipoles

HERTZ = np.array([1e9])
THETA, PHI = np.arange(0, 181, 10.0), np.arange(0, 360, 10.0)
ANTENNA = Dipoles.scattered(radius=0.2, count=6, seed=1)
TRUE = ANTENNA.far_field(1e9, THETA, PHI)
POINT = Dipoles.single([1, 0, 0])


def pattern(antenna):
    return RangeAntenna.fit("", HERTZ, THETA, PHI, antenna.far_field(1e9, THETA, PHI)[None])


def scan(distance, probe=None, reference=POINT, theta=THETA, turn=0.0):
    """Return the antenna's readings after gain transfer, which keeps the reference's own phase."""
    path = reference.readings(1e9, [0], [0], distance, probe) / reference.far_field(1e9, [0], [0])[0, 0, 0]
    return ANTENNA.readings(1e9, theta, PHI, distance, probe, turn) / path[0, 0, 0]


def far_field(readings, model, theta=THETA, attitude=None):
    transform = NearFieldTransform(theta, PHI, model, 1e9, attitude)
    return transform.grid.synthesise(transform.expand(HERTZ, readings[None, None]).waves)[0, 0]


def error_db(field, true=TRUE):
    return 20 * np.log10(np.abs(field - true).max() / np.abs(TRUE).max())


@pytest.mark.parametrize("distance", [0.8, 3, 300])
def test_a_dipoles_readings_give_the_far_field_in_absolute_gain_and_phase(distance):
    assert error_db(far_field(scan(distance), RangeModel(distance))) < -110


def test_a_probe_and_a_reference_of_any_shape_are_corrected():
    reference = Dipoles(np.array([[0, 0.03, 0.1], [0, 0, 0.02]]), np.array([[1, 0.05, 0], [0.7j, 0, 0.1]]))
    readings = scan(0.9, LOPSIDED_PROBE, reference)
    assert error_db(far_field(readings, RangeModel(0.9))) > -25
    assert error_db(far_field(readings, RangeModel(0.9, pattern(LOPSIDED_PROBE), pattern(reference)))) < -90


def test_a_reference_off_the_centre_is_a_point_source_there():
    position = (0.04, -0.03, 0.15)
    reference = Dipoles.single([1, 0, 0], position)
    far = far_field(scan(1.5, reference=reference), RangeModel(1.5, reference_position=position))
    assert error_db(far * np.exp(-2j * np.pi * 0.15 / 0.299792458)) < -110


def test_the_probe_may_stand_at_another_attitude_at_every_sample():
    turn = np.random.default_rng(0).uniform(-40, 40, (len(THETA), len(PHI))) + PHI
    x, y = np.moveaxis(scan(1.2, LOPSIDED_PROBE, turn=turn), -1, 0)
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    readings = np.stack([x * cos - y * sin, x * sin + y * cos], axis=-1)
    model = RangeModel(1.2, pattern(LOPSIDED_PROBE))
    assert error_db(far_field(readings, model, attitude=ProbeAttitude(turn))) < -70
    assert error_db(far_field(readings, model)) > -40


def test_cross_polarisation_that_was_removed_already_is_not_removed_again():
    probe, model = Dipoles.single([1, 0.1j, 0]), RangeModel(1.0, pattern(Dipoles.single([1, 0.1j, 0])))
    assert error_db(far_field(scan(1.0, probe), model)) < -110
    assert error_db(far_field(scan(1.0), RangeModel(1.0, model.probe, pure_probe=True))) < -110


@pytest.mark.parametrize(("last", "limit_db"), [(150, -52), (90, -40)])
def test_a_noisy_scan_that_lacks_a_cap_is_right_where_it_is_said_to_be_valid(last, limit_db):
    theta = THETA[: last // 10 + 1]
    noise = np.random.default_rng(0).normal(size=(len(theta), len(PHI), 2, 2)) @ [1, 1j]
    readings = scan(1.5, theta=theta) + 7e-4 * np.abs(TRUE).max() * noise
    valid = valid_directions(theta, np.array([0.2]), 1.5)[0]
    assert theta[valid][[0, -1]].tolist() == [0, last - 10]
    assert error_db(far_field(readings, RangeModel(1.5), theta)[valid], TRUE[: valid.sum()]) < limit_db


def test_the_residual_is_the_noise_and_each_frequency_stands_alone():
    frequency, random = np.array([0.5e9, 1.2e9]), np.random.default_rng(1)
    field = np.array([[ANTENNA.readings(hertz, THETA, PHI, 2) * 2] for hertz in frequency])
    field += 1e-3 * random.normal(size=(*field.shape, 2)) @ [1, 1j] / np.sqrt(2)
    transform = NearFieldTransform(THETA, PHI, RangeModel(2), 1.2e9)
    both, first = transform.expand(frequency, field), transform.expand(frequency[:1], field[:1])
    assert both.readings.residual == pytest.approx(1e-3, rel=0.1)
    assert both.readings.order[0] < both.readings.order[1]
    assert transform.grid.synthesise(both.waves)[:1] == pytest.approx(transform.grid.synthesise(first.waves))


@pytest.mark.parametrize("last", [180, 150, 90])
def test_an_antenna_that_is_too_long_for_the_steps_is_noticed(last):
    theta, rod = THETA[: last // 10 + 1], Dipoles(np.array([[0, 0, 0.9], [0, 0, -0.7]]), np.eye(3)[:2])
    field = np.array([[antenna.readings(1e9, theta, PHI, 5)] for antenna in (ANTENNA, rod)])
    found = NearFieldTransform(theta, PHI, RangeModel(5), 1e9).expand(np.repeat(HERTZ, 2), field)
    assert found.readings.spectrum.resolved.tolist() == [True, False]
