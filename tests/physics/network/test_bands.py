import numpy as np
import pytest

from labctl.physics.network.bands import FrequencyBands


def bands_of(*sweeps):
    frequency = np.unique(np.concatenate(sweeps)) * 1e9
    return FrequencyBands.of(frequency, [np.isin(frequency, np.array(own) * 1e9) for own in sweeps])


@pytest.mark.parametrize(
    ("sweeps", "expected"),
    [
        ([[0.9, 1.0, 1.1]], [(0.9, 1.1)]),
        ([np.geomspace(0.01, 20, 201)], [(0.01, 20)]),
        ([np.linspace(0.01, 6, 51)], [(0.01, 6)]),
        ([[2.4, 5.5]], [(2.4, 2.4), (5.5, 5.5)]),
        ([[2.4, 2.45, 2.5, 5.2, 5.5, 5.8]], [(2.4, 2.5), (5.2, 5.8)]),
        ([[*np.linspace(2.4, 2.5, 11), 3.5, *np.linspace(5, 6, 101)]], [(2.4, 2.5), (3.5, 3.5), (5, 6)]),
        ([np.linspace(1, 2, 11), np.linspace(2.1, 3, 10)], [(1, 3)]),
        ([np.linspace(2.4, 2.41, 11), np.linspace(2.415, 2.425, 11)], [(2.4, 2.41), (2.415, 2.425)]),
        ([np.linspace(1, 6, 11), np.linspace(2.4, 2.5, 101)], [(1, 6)]),
    ],
)
def test_bands_end_where_nothing_was_measured(sweeps, expected):
    assert np.array(bands_of(*sweeps).bands) == pytest.approx(np.array(expected) * 1e9)


def test_nothing_is_interpolated_across_a_gap():
    bands = bands_of(np.linspace(2.4, 2.5, 5), np.linspace(5, 6, 11))
    found = bands.resample(bands.frequency / 1e9 + 0j, np.array([2.49e9, 3.5e9, 5.55e9]))
    assert found == pytest.approx([2.49, np.nan, 5.55], nan_ok=True)


def test_two_sweeps_that_nearly_share_their_points_do_not_magnify_their_difference():
    first = np.linspace(1, 2, 11)
    bands = bands_of(first, first + 1e-5)
    values = 0.5 + 1e-3 * bands.sweeps[1] + 0j
    assert bands.resample(values, np.array([1.43e9])) == pytest.approx(0.5, abs=1.1e-3)
