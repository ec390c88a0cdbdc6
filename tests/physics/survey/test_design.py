import numpy as np
import pytest

from labctl.physics.survey.design import design_survey, survey_frequencies, why_too_large
from labctl.physics.survey.interpolation import neighbours

BAND = np.array([0.9e9, 1.1e9])


def test_the_offsets_reach_the_radius_at_two_distances_from_the_centre():
    design = design_survey(BAND, 0.23, 0.11, 3.0)
    assert [(m.offset[:2], m.turn) for m in design.mountings] == [
        ((0, 0), 0),
        ((0.11, 0.11), 0),
        ((0.16, 0.16), 90),
    ]
    assert design.step == 15


def test_a_small_antenna_still_gets_offsets_of_half_a_wavelength_or_more():
    assert design_survey(BAND, 0.02, 0.05, 3.0).mountings[-1].radius > 0.333 / 2


def test_a_few_frequencies_are_surveyed_as_they_are_and_many_every_10_mhz():
    assert survey_frequencies(BAND, 3.0).tolist() == BAND.tolist()
    for grid in (
        survey_frequencies(BAND, 3.0, whole_band=True),
        survey_frequencies(np.linspace(*BAND, 401), 3.0),
    ):
        assert grid == pytest.approx(np.linspace(*BAND, 21))


@pytest.mark.parametrize(
    ("frequency", "radius", "expected"),
    [
        (np.linspace(0.5e9, 1.5e9, 101), 0.23, ""),
        (np.linspace(9.5e9, 10.5e9, 101), 0.1, ""),
        (np.array([18e9]), 0.3, "1 GB"),
        (np.linspace(2e9, 12e9, 1001), 0.1, "1001 frequencies"),
    ],
)
def test_a_size_beyond_the_fit_is_named(frequency, radius, expected):
    reason = why_too_large(frequency, design_survey(frequency, radius, 0.1, 3.0), 0.1)
    assert expected in reason and bool(reason) == bool(expected)


def test_an_echo_is_interpolated_between_close_frequencies_and_never_across_a_gap():
    surveyed = np.concatenate([np.arange(900, 951, 10), [1100, 1110]]) * 1e6

    def echo(hertz):
        return np.exp(-2j * np.pi * hertz * 6e-9)

    for hertz in np.array([900, 903, 925, 948]) * 1e6:
        rows, weights = neighbours(surveyed, hertz, 3.0)
        assert weights @ echo(surveyed[rows]) == pytest.approx(echo(hertz), abs=2e-3)
    assert [len(neighbours(surveyed, hertz, 3.0)[0]) for hertz in (899e6, 1e9, 1105e6, 1111e6)] == [
        0,
        0,
        2,
        0,
    ]
