import numpy as np
import pytest

from labctl.analysis import workspace
from labctl.analysis.workspace import TransposingArray, Workspace
from labctl.errors import LabctlError


@pytest.fixture(params=["memory", "file"])
def space(request, tmp_path, monkeypatch):
    if request.param == "file":
        monkeypatch.setattr(workspace, "_MAX_BYTES_IN_MEMORY", 0)
    return Workspace(tmp_path, threads=2, slice_values=30)


def test_a_scratch_array_holds_rows_written_in_any_order_and_nan_elsewhere(space):
    array, expected = space.array((9, 2)), np.full((9, 2), np.nan, dtype=complex)
    for rows in (np.array([7, 6, 2]), slice(0, 2), np.array([6])):
        values = np.random.default_rng(0).normal(size=(*expected[rows].shape, 2)) @ [1, 1j]
        array[rows] = expected[rows] = values
    for rows in (slice(None), slice(3, 3), slice(8, None, -2), np.array([3, 0, 1, 1, 8])):
        np.testing.assert_array_equal(array[rows], expected[rows])


def test_what_is_written_by_direction_is_read_by_frequency(space):
    values = np.arange(5 * 7 * 2).reshape(5, 7, 2) * (1 + 2j)
    array = TransposingArray(space, values.shape, 10)
    space.map(lambda rows: array.write(rows, values[rows]), 5, 14)
    bands = space.map(array.read, 7, 10)
    assert [band.shape[1] for band in bands] == [3, 3, 1]
    np.testing.assert_array_equal(np.concatenate(bands, axis=1), values)


def test_a_scratch_file_that_cannot_be_made_names_its_folder(tmp_path):
    with pytest.raises(LabctlError, match=r"scratch file in .*absent.*No raw data is lost"):
        Workspace(tmp_path / "absent").array((10**4, 10**3))
