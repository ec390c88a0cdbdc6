import numpy as np
import pytest

from labctl.physics.pattern.lobes import Lobes
from labctl.physics.pattern.peaks import Peak
from labctl.physics.pattern.sphere import Grid
from tests.physics.patterns import X, Y, Z, cuts, decibels, directions, gaussian_beam, line_array, sphere


def side_lobe_db(power, grid):
    return decibels(Lobes.of(power, grid, Peak.of(power, grid)).side_level)


@pytest.mark.parametrize(
    ("grid", "axis", "steer"),
    [
        (sphere(2), Z, 0),
        (sphere(2), X, 0),
        (sphere(2), Y, 0.4),
        (sphere(2), (X + Y + Z) / 3**0.5, 0.1),
        (sphere(2, 90), X, 0.3),
        (cuts(2, 0), Z, 0.2),
        (cuts(2, 0, 180), Z, 0),
        (cuts(2, 0, 180), X, 0.3),
        (cuts(2, 0, 90, 180, 270), X, 0),
        (cuts(1, *range(0, 360, 45)), X, 0),
        (Grid(np.array([90.0]), np.arange(0, 360, 2.0)), Y, 0.1),
    ],
)
def test_a_uniform_line_array_has_its_textbook_side_lobes(grid, axis, steer):
    assert side_lobe_db(line_array(grid, axis, steer=steer), grid) == pytest.approx(-13.15, abs=0.15)


def test_a_long_array_tends_to_the_level_of_a_uniform_aperture():
    grid = cuts(0.25, 0, 180)
    assert side_lobe_db(line_array(grid, Z, 100), grid) == pytest.approx(-13.26, abs=0.1)


@pytest.mark.parametrize("grid", [sphere(5), sphere(15, 90), cuts(5, 0, 180), cuts(5, 0, 90, 180, 270)])
def test_dipoles_and_cardioids_have_no_side_lobe(grid):
    along = [directions(grid) @ axis for axis in (X, Y, Z)]
    powers = [1 - cosine**2 for cosine in along] + [(1 + cosine) ** 2 for cosine in along]
    assert np.isnan(side_lobe_db(np.array([*powers, np.ones(grid.shape), np.zeros(grid.shape)]), grid)).all()


def test_ripple_round_an_omnidirectional_pattern_is_no_side_lobe():
    grid = sphere(5)
    ripple = 1 + 0.3 * np.cos(np.radians(4 * grid.phi)) + 0.2 * np.cos(np.radians(grid.phi))
    assert np.isnan(side_lobe_db(np.sin(np.radians(grid.theta))[:, None] ** 2 * ripple, grid))


@pytest.mark.parametrize(("aim", "level"), [((180, 0), -20), ((93, 200), -2), ((80, 100), -0.5)])
def test_back_lobes_and_grating_lobes_count(aim, level):
    grid = sphere(5)
    power = gaussian_beam(grid, 0, 0, 20) + 10 ** (level / 10) * gaussian_beam(grid, *aim, 20)
    assert side_lobe_db(power, grid) == pytest.approx(level, abs=0.05)


@pytest.mark.parametrize("grid", [sphere(3), cuts(0.5, 0, 180)])
def test_noise_on_the_skirt_of_a_beam_is_no_side_lobe(grid):
    beam = gaussian_beam(grid, 20, 0, 60) ** 0.5 + 0.05 * gaussian_beam(grid, 160, 180, 30) ** 0.5
    noise = np.random.default_rng(3).normal(0, 0.002, (10, *grid.shape))
    assert side_lobe_db((beam + noise) ** 2, grid) == pytest.approx(-26, abs=1.2)


def test_a_missing_sample_does_not_split_the_main_lobe():
    grid = cuts(1, 0, 180)
    power = line_array(grid, Z, 8)
    power[93, 0] = np.nan
    assert side_lobe_db(power, grid) == pytest.approx(-12.8, abs=0.05)
