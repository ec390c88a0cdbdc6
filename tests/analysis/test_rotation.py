"""Turned patterns are those of the turned antenna, and a comparison finds the turn."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import labctl
from tests.analysis.antennas import health, notes, tangents

ASKEW = [{"about": "x", "by": 25}, {"about": "z", "by": -70}, {"about": "y", "by": 40}]
ABOUT_Y = [{"about": "y", "by": 90}]
SPHERE = np.arange(0, 181, 15), np.arange(0, 360, 15)
CUT = np.arange(0, 181, 10), [0, 180]


def antenna(theta, phi, turns=(), size=1.0, frequency=1e9, phase=True):
    """Return two unlike dipoles, ``size`` radians apart, after some turns."""
    turn = Rotation.identity()
    for each in turns:
        turn = Rotation.from_euler(each["about"], each["by"], degrees=True) * turn
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    towards = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    basis = np.stack([np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1),
                      np.stack([-np.sin(p), np.cos(p), 0 * p], -1)], -2)  # fmt: skip
    field = sum(
        weight * (basis @ turn.apply(axis)) * np.exp(1j * size * towards @ turn.apply(place))[..., None]
        for weight, axis, place in ((0.7, [1, 0, 0.2], [0, 0.3, 0.8]), (0.5j, [0.6, 0.8, 0], [0.5, 0, -0.6]))
    )
    field = field if phase else np.abs(field) + 0j
    data = labctl.from_arrays(frequency=[frequency], theta=theta, phi=phi, field=field[None, None])
    data.field_se.attrs |= {} if phase else {"phase": "absent"}
    return data


def errors(result, turns, **keys):
    return np.abs(
        result.field_se.values
        - antenna(result.theta.values, result.phi.values, turns, **keys).field_se.values
    )


@pytest.mark.parametrize(
    ("grid", "turns", "error"),
    [
        (SPHERE, [{"about": "z", "by": 45}, {"about": "x", "by": 180}], 1e-12),
        (SPHERE, ABOUT_Y, 1e-6),
        (SPHERE, ASKEW, 1e-6),
        ((np.arange(0, 181, 10), np.arange(0, 360, 30)), ASKEW, 1e-3),
        ((np.arange(7.5, 180, 15), np.arange(5, 360, 15)), ASKEW, 1e-6),
        ((np.array([0, 5, 10, 20, 30, *range(45, 181, 15)]), SPHERE[1]), ASKEW, 1e-2),
        (CUT, ABOUT_Y, 1e-12),
        (CUT, [{"about": "y", "by": 7}, {"about": "z", "by": 33}], 1e-6),
        (CUT, [{"about": "x", "by": 90}], 1e-12),
        (([90], np.arange(0, 360, 10)), ABOUT_Y, 1e-12),
    ],
)
def test_the_patterns_are_those_of_the_turned_antenna(grid, turns, error):
    result = labctl.process(antenna(*grid), {"rotate": turns})
    assert errors(result, turns).max() < error
    assert result.field_se[0, 0, ..., 0].size >= 0.8 * len(grid[0]) * len(grid[1])


def test_a_quarter_turn_about_y_takes_a_beam_from_z_to_x():
    theta, phi = SPHERE
    beam = np.moveaxis(tangents(theta, phi)[:, 0], 0, -1) * (1 + np.cos(np.radians(theta)))[:, None, None] / 2
    data = labctl.from_arrays(frequency=[1e9], theta=theta, phi=phi, field=beam[None, None] + 0j)
    power = (abs(labctl.process(data, {"rotate": ABOUT_Y}).field_se) ** 2).sum("component")
    assert power.sel(theta=90, phi=[0, 180]).values.ravel() == pytest.approx([1, 0], abs=1e-9)


def test_the_turns_count_from_the_measured_axes_when_a_result_is_processed_again():
    once = labctl.process(antenna(*SPHERE), {"rotate": ASKEW})
    for recipe, turns in ((None, ASKEW), ({}, ASKEW), ({"rotate": ABOUT_Y}, ABOUT_Y), ({"rotate": []}, [])):
        assert errors(labctl.process(once, recipe), turns).max() < 1e-5


def test_a_missing_cap_stays_missing_where_the_turn_takes_it():
    result = labctl.process(antenna(np.arange(0, 151, 10), SPHERE[1]), {"rotate": ABOUT_Y})
    assert np.nanmax(errors(result, ABOUT_Y)) < 1e-4
    missing = np.isnan(result.field_se.values[0, 0, ..., 0])
    towards_minus_x = -np.outer(np.sin(np.radians(result.theta)), np.cos(np.radians(result.phi)))
    assert np.array_equal(missing, towards_minus_x > np.cos(np.radians(29.99)))
    assert "without 'rotate'" in notes(result)


def test_magnitudes_keep_their_polarisations_only_where_the_turn_does_not_mix_them():
    cut = labctl.process(antenna(*CUT, phase=False), {"rotate": ABOUT_Y})
    assert errors(cut, ABOUT_Y, phase=False).max() < 1e-9
    sphere = labctl.process(antenna(*SPHERE, phase=False), {"rotate": ASKEW})
    true = np.linalg.norm(antenna(*SPHERE, ASKEW).field_se.values, axis=-1)
    assert np.abs(sphere.field_se.values[..., 0] - true).max() < 1e-4
    assert sphere.field_se.attrs["polarisation"] == "total"


def test_steps_that_are_too_coarse_are_reported_or_refused():
    assert health(labctl.process(antenna(*SPHERE, size=9), {"rotate": ASKEW}))["rotation"].verdict == "warn"
    with pytest.raises(labctl.InputError, match="too coarse"):
        labctl.process(antenna(*SPHERE, size=16), {"rotate": ASKEW})


def test_a_cut_that_would_lie_askew_is_refused():
    with pytest.raises(labctl.InputError, match="cannot be turned so"):
        labctl.process(antenna(*CUT), {"rotate": ASKEW})


@pytest.mark.parametrize(
    ("grids", "turns", "phase"),
    [
        ((SPHERE, SPHERE), ASKEW, True),
        ((SPHERE, SPHERE), ABOUT_Y, True),
        ((CUT, SPHERE), ABOUT_Y, True),
        ((CUT, CUT), [{"about": "y", "by": 13}], False),
    ],
)
def test_a_comparison_finds_the_turn(grids, turns, phase):
    first = antenna(*grids[0], phase=phase)
    figures = labctl.compare(first, antenna(*grids[1], turns, phase=phase), align=True)
    found = json.loads(figures.attrs["rotate"])
    assert errors(antenna(*SPHERE, found), turns).max() < 0.005
    assert len(found) == len(turns)
    assert figures.magnitude_error.max() < 1e-4


def test_near_frequencies_are_compared_with_a_note():
    figures = labctl.compare(antenna(*CUT), antenna(*CUT, frequency=1.0004e9))
    assert figures.pattern_error.max() < 1e-20
    assert "1 GHz in A and 1.0004 GHz in B" in notes(figures)
    with pytest.raises(labctl.InputError, match="nothing in common"):
        labctl.compare(antenna(*CUT), antenna(*CUT, frequency=1.01e9))
