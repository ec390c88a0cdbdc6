import numpy as np
import pytest

from labctl.physics.pattern import figures
from labctl.physics.pattern.sphere import Grid

AROUND = np.arange(0, 360, 30.0)


def test_a_cosine_squared_beam_has_the_field_of_view_of_a_45_degree_cone():
    grid = Grid(np.arange(0, 91, 4.0), AROUND)
    beam = np.cos(np.radians(grid.theta))[:, None] ** 2 + 0 * AROUND
    assert figures.field_of_view(beam, grid) == pytest.approx(2 * np.pi * (1 - np.sqrt(0.5)), rel=0.01)
    assert np.isnan(figures.field_of_view(beam[:8], Grid(grid.theta[:8], AROUND)))


def test_the_ixr_angle_is_that_of_the_worst_phi():
    grid = Grid(np.arange(0, 91, 5.0), AROUND)
    ixr = np.full(grid.shape, 1e6)
    ixr[1:, 3] = (330 / grid.theta[1:]) ** 2
    assert figures.ixr_angle(ixr, grid, 100) == pytest.approx(33)
