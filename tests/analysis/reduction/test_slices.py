"""A run is calibrated in slices of directions and frequencies, and its result must not show where they were cut."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from labctl.analysis import workspace
from labctl.analysis.reduction.run import reduce_run
from labctl.analysis.workspace import Workspace
from labctl.dataset import record
from labctl.formats.netcdf import to_xarray
from labctl.formats.netcdf_stream import Contents
from tests.dry_runs import dry_run, sphere

pytestmark = pytest.mark.slow

SWEEP = {"s_parameters": {"frequencies": {"start": "800 MHz", "stop": "1200 MHz", "points": 41}}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Every correction, band-limited repeats, and a second step that overlaps the first but is no sphere."""
    folder = tmp_path_factory.mktemp("slices")
    cut = {"frequencies": ["950 MHz", "1 GHz", "1.1 GHz"], "theta": [0, 15, 20, 40], "phi": [0, 45]}
    steps = [SWEEP, sphere(20, sampling="band-limited", repeats=2), {"pattern": cut}]
    dry_run(folder, steps, "harsh", "dual-mode", plane_wave=False, procedure={"ports": 2, "radius": "120 mm"})
    return folder / "run"


def reduced(*arguments, **options):
    contents = reduce_run(*arguments, **options)
    arrays = {name: replace(array, values=array.read()) for name, array in contents.arrays.items()}
    return to_xarray(Contents(arrays, contents.attrs))


def calibrated_both_ways(run, scratch, monkeypatch, corrections="auto"):
    whole = reduced(run, corrections, workspace=Workspace(slice_values=10**9))
    monkeypatch.setattr(workspace, "_MAX_BYTES_IN_MEMORY", 0)
    sliced = reduced(run, corrections, workspace=Workspace(scratch, threads=2, slice_values=1500))
    # The slices' sums round differently, and a scratch file has single precision.
    xr.testing.assert_allclose(sliced, whole, rtol=1e-5, atol=1e-6)
    assert sliced.attrs == whole.attrs
    return whole


def test_the_result_does_not_depend_on_the_size_of_the_slices(run, tmp_path, monkeypatch):
    whole = calibrated_both_ways(run, tmp_path, monkeypatch)
    applied = {entry["name"] for entry in record(whole, "corrections")}
    assert applied >= {"gating", "drift", "terminations", "polarisation", "leakage", "near_field"}
    assert not list(tmp_path.iterdir())


def test_nor_does_that_of_an_unfinished_run(run, tmp_path, monkeypatch):
    copy = shutil.copytree(run, tmp_path / "run")
    with closing(sqlite3.connect(copy / "raw.sqlite")) as store, store:
        store.execute("DELETE FROM points WHERE id > (SELECT max(id) * 0.35 FROM points)")
        store.execute("DELETE FROM events WHERE kind = 'finished'")
    field = calibrated_both_ways(copy, tmp_path, monkeypatch, ["drift", "near_field"]).field_se.values
    assert np.isnan(field).any()
    assert np.isfinite(field).any()
