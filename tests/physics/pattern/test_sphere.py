import numpy as np
import pytest

from labctl.physics.pattern.sphere import Grid

AROUND = np.arange(0, 360, 30.0)


@pytest.mark.parametrize(
    ("theta", "grounded", "wanted", "tolerance"),
    [
        (np.arange(0, 181, 30.0), False, 4 * np.pi / 5, 1e-12),
        (np.arange(5, 180, 10.0), False, 4 * np.pi / 5, 1e-12),
        (np.arange(0, 91, 15.0), True, 2 * np.pi / 5, 1e-12),
        (np.r_[0:60:2.0, 60:181:5.0], False, 4 * np.pi / 5, 3e-3),
    ],
)
def test_cos_to_the_fourth_integrates_to_its_closed_form(theta, grounded, wanted, tolerance):
    grid = Grid(theta, AROUND, grounded)
    assert grid.covers(180)
    assert np.cos(np.radians(theta)) ** 4 @ grid.solid_angles.sum(axis=1) == pytest.approx(
        wanted, rel=tolerance
    )


def test_cuts_sectors_and_a_hemisphere_do_not_cover_the_sphere():
    theta = np.arange(0, 181, 5.0)
    assert not Grid(theta, np.array([0, 90, 180, 270.0])).covers(180)
    assert not Grid(theta, np.arange(0, 181, 5.0)).covers(180)
    assert not Grid(theta[:19], AROUND).covers(180)
    assert Grid(theta[:19], AROUND).covers(90)
