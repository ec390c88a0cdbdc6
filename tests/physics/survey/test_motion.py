import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from labctl.physics.survey.coupling import dipole_room, predicted_readings
from labctl.physics.survey.motion import sphere_of, turned
from labctl.physics.survey.quiet_zone import field_in_plane
from labctl.physics.waves.wave_expansion import WaveGrid
from tests.dipole_rooms import placed
from tests.dipoles import LIGHT, Dipoles

HERTZ, ORDER = 1e9, 14
K = 2 * np.pi * HERTZ / LIGHT
GRID = WaveGrid(np.arange(0, 181, 10.0), np.arange(0, 360, 10.0), ORDER)
ANTENNA = Dipoles.scattered(0.1, 4, seed=2)


def waves_of(antenna):
    return GRID.analyse(antenna.far_field(HERTZ, GRID.theta, GRID.phi))


@pytest.mark.parametrize("turn", [(0, 0, 1.2), (0.4, -0.9, 0.3), (0, 0, -2.0), (0, 0, 0)])
def test_turned_waves_are_those_of_the_turned_dipoles(turn):
    expected = waves_of(placed(ANTENNA, Rotation.from_rotvec(turn).as_matrix()))
    assert turned(waves_of(ANTENNA), np.array(turn, float)) == pytest.approx(expected, abs=1e-8)


def test_moved_waves_are_those_of_the_moved_dipoles():
    offset = np.array([0.08, -0.05, 0.03])
    expected = waves_of(placed(ANTENNA, np.eye(3), offset))
    assert sphere_of(ORDER).moved(waves_of(ANTENNA), K * offset) == pytest.approx(expected, abs=1e-6)


def test_a_dipole_s_room_gives_the_near_field_of_dipoles():
    theta, phi, distance = np.array([-130.0, 0.0, 40.0]), np.array([25.0, 200.0]), 1.0
    expected = ANTENNA.readings(HERTZ, theta, phi, distance) * distance * np.exp(1j * K * distance)
    azimuth, roll = (axis.ravel() for axis in np.meshgrid(theta, phi, indexing="ij"))
    readings = predicted_readings(waves_of(ANTENNA), dipole_room(K * distance, ORDER), azimuth, roll, 0.0)
    assert readings == pytest.approx(expected.reshape(-1, 2), abs=1e-6)


def test_the_quiet_zone_of_a_dipole_s_room_holds_that_dipole_s_field():
    x, y, distance = np.array([-0.2, 0.0, 0.1]), np.array([0.0, 0.15]), 2.0
    points = np.stack([*np.meshgrid(x, y), np.zeros((2, 3))], axis=-1)
    field = field_in_plane(dipole_room(K * distance, ORDER), K * x, K * y)
    for channel, moment in enumerate(np.eye(3)[:2]):
        expected = Dipoles.single(moment, (0, 0, distance)).field_at(HERTZ, points)[..., :2]
        expected *= distance * np.exp(1j * K * distance)
        assert np.moveaxis(field[channel], 0, -1) == pytest.approx(expected, abs=1e-5)
