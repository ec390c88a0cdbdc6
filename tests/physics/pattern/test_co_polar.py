import numpy as np
import pytest

from labctl.physics.pattern.co_polar import cross_polar_level, fit_co_polarisations
from labctl.physics.pattern.lobes import Lobes
from labctl.physics.pattern.peaks import Peak
from tests.physics.patterns import X, Y, Z, cuts, decibels, frame, gaussian_beam, huygens, sphere

AIMS = [(0, 0), (180, 0), (90, 0), (90, 215), (33, 47), (4, 100), (141, 322)]


def cross_polar_db(field, grid):
    field = np.array(field, complex).reshape(1, -1, 2, grid.shape[0] * grid.shape[1])
    power = (np.abs(field) ** 2).sum(axis=2).reshape(1, -1, *grid.shape)
    peak, frames = Peak.of(power, grid), grid.axes.reshape(-1, 3, 3)
    bases = fit_co_polarisations(field, grid)
    to_cross = np.array([basis.projections(frames)[1] for basis in bases])
    meaningful = np.array([basis.is_meaningful(frames) for basis in bases])
    (level,) = cross_polar_level(field, power, to_cross, meaningful, peak, Lobes.of(power, grid, peak).main)
    return decibels(level + 1e-30)


def dipole(grid, axis):
    return frame(grid.theta[:, None], grid.phi)[:2] @ axis


def test_a_huygens_source_is_pure_wherever_it_points():
    grid = sphere(10)
    assert cross_polar_db([huygens(grid, *aim, 0.6, 0.8) for aim in AIMS], grid).max() < -50


@pytest.mark.parametrize(("ratio_db", "level"), [(1.9, -19.26), (5.9, -9.70), (6.1, -6.1), (25, -25)])
@pytest.mark.parametrize("hand", [1j, -1j])
def test_the_level_follows_from_the_axial_ratio(ratio_db, level, hand):
    grid = sphere(10)
    fields = [huygens(grid, *aim, 1, hand * 10 ** (-ratio_db / 20)) for aim in AIMS]
    assert cross_polar_db(fields, grid) == pytest.approx(level, abs=0.05)


@pytest.mark.parametrize("grid", [sphere(10), cuts(5, 0, 180), cuts(5, 0, 90, 180, 270)])
def test_a_dipole_along_any_axis_is_pure(grid):
    assert cross_polar_db([dipole(grid, axis) for axis in (X, Y, Z)], grid).max() < -100


def test_a_narrow_beam_between_the_samples_keeps_its_level():
    grid = sphere(10)
    field = gaussian_beam(grid, 65, 15, 20).ravel() ** 0.5 * huygens(grid, 65, 15, 1, 0.8j)
    assert cross_polar_db(field, grid) == pytest.approx(20 * np.log10(0.2 / 1.8), abs=0.01)


def test_crossed_dipoles_are_judged_in_the_lobe_of_one_hand():
    grid = cuts(0.5, 0, 180)
    # The hands are (1 ± cos θ)/2, so the other is 1 − 1/√2 where the wanted one is 1/√2.
    assert cross_polar_db(dipole(grid, X - 1j * Y), grid) == pytest.approx(
        20 * np.log10(1 - 0.5**0.5), abs=0.1
    )


def test_a_strong_lobe_of_the_other_polarisation_is_not_in_the_main_lobe():
    grid = sphere(5)
    main, other = (gaussian_beam(grid, *aim, 15).ravel() ** 0.5 for aim in ((0, 0), (70, 0)))
    field = main * huygens(grid, 0, 0, 1, 0.03j) + 0.95 * other * huygens(grid, 70, 0, 0.8, 0.6)
    assert cross_polar_db(field, grid) == pytest.approx(20 * np.log10(0.03), abs=0.05)
