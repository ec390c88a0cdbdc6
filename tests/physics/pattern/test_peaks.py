import numpy as np
import pytest

from labctl.physics.pattern import figures
from labctl.physics.pattern.peaks import Peak
from labctl.physics.pattern.sphere import Grid
from tests.physics.patterns import (
    Z,
    cuts,
    decibels,
    degrees_between,
    frame,
    gaussian_beam,
    line_array,
    sphere,
)


def miss(peak, theta, phi):
    return degrees_between(frame(peak.theta, peak.phi)[2], frame(theta, phi)[2])


@pytest.mark.parametrize("grid", [sphere(10), Grid(np.arange(5, 180, 10.0), np.arange(0, 360, 10.0))])
def test_a_beam_two_steps_wide_is_found_wherever_it_points(grid):
    aims = [(0, 0), (180, 0), (3, 137), (176, 301), (85, 355), (90, 5), (35, 25), (12, 4)]
    aims += np.random.default_rng(1).uniform(0, (180, 360), (40, 2)).tolist()
    peaks = Peak.of(np.array([gaussian_beam(grid, *aim, 20) for aim in aims]), grid)
    found = frame(peaks.theta, peaks.phi)[2]
    assert decibels(peaks.sample.min()) < -1.4
    assert np.abs(decibels(peaks.value)).max() < 0.15
    assert max(degrees_between(one, frame(*aim)[2]) for one, aim in zip(found, aims, strict=True)) < 0.6


def test_a_uniform_aperture_is_not_overshot():
    grid = cuts(3, 0)
    peak = Peak.of(line_array(grid, Z, steer=np.cos(np.radians(88.6))), grid)
    assert decibels(peak.value) == pytest.approx(0, abs=0.06)
    assert peak.theta == pytest.approx(88.6, abs=0.1)


def test_single_cuts_are_followed_through_the_pole_and_the_seam():
    plane, cone = cuts(10, 0, 180), Grid(np.array([90.0]), np.arange(0, 360, 10.0))
    for grid, aim, cut in ((plane, (4, 180), "xz"), (cone, (90, 356), "xy")):
        power = gaussian_beam(grid, *aim, 25)
        peak = Peak.of(power, grid)
        assert miss(peak, *aim) < 0.2
        assert figures.beamwidths(power, grid, peak)[figures.CUTS.index(cut)] == pytest.approx(25, abs=0.5)


def test_edges_flat_tops_and_lone_samples_are_not_overshot():
    grid = sphere(10)
    theta = grid.theta[:, None] + 0 * grid.phi
    monopole = np.sin(np.radians(theta)) ** 2 * (theta <= 90)
    flat = np.where(abs(theta - 60) <= 20, 1 - 1e-4 * theta, 0.1)
    lone = 1e-4 + (abs(theta - 55) < 6)
    peaks = Peak.of(np.array([monopole, flat, lone]), grid)
    assert peaks.value == pytest.approx(peaks.sample, rel=1e-3)


def test_noise_raises_a_peak_no_more_than_it_raises_the_samples():
    grid, random = sphere(5), np.random.default_rng(2)
    power = np.abs(gaussian_beam(grid, 40, 70, 80) ** 0.5 + random.normal(0, 0.01, (50, *grid.shape))) ** 2
    peaks = Peak.of(power, grid)
    assert decibels(peaks.value / peaks.sample).max() < 0.1
