"""Files, provenance, batches and the command."""

import hashlib
import json

import numpy as np
import pytest
import xarray as xr

import labctl
from labctl import dataset
from labctl.formats.netcdf import save
from tests.analysis.antennas import QUAD, reference

RICH = QUAD | {"subsets": {"Dipôles <b>": ["MM1", "MM2"]}, "limits": [{"return_loss": 30}]}


@pytest.fixture
def source(tmp_path):
    data = reference("quad").assign_attrs(simulated=1, chamber_seconds=12.5, operator="Zoë")
    data["measured"] = data.field_se.isel(component=0, drop=True).real > 0
    data["error_s"] = (("source", "sweep_frequency"), np.full((1, 71), 1e-3), {"units": "1"})
    data = data.assign_coords(source=["noise"], when=np.datetime64("2026-01-02", "ns"))
    dataset.add_to_record(data, "notes", ["From the chamber."])
    save(data, tmp_path / "quad é.nc")
    return tmp_path / "quad é.nc"


def test_the_file_the_returned_result_and_the_one_in_memory_are_the_same(source, tmp_path):
    returned = labctl.process(source, RICH, tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc", engine="h5netcdf") as stored:
        xr.testing.assert_identical(returned, stored)
        xr.testing.assert_identical(labctl.process(source, RICH), stored)
    assert all("units" in returned[name].attrs for name in returned if name != "measured")


@pytest.mark.parametrize("loaded", [False, True])
def test_everything_in_the_input_passes_through(source, tmp_path, loaded):
    data = labctl.load(source)
    result = labctl.process(data if loaded else source, RICH, tmp_path / "result.nc")
    for name in data:
        xr.testing.assert_identical(result[name], data[name])
    assert (result.operator, result.simulated, result.chamber_seconds) == ("Zoë", 1, 12.5)
    assert dataset.record(result, "notes")[0] == "From the chamber."


def test_a_result_processed_again_keeps_nothing_of_its_first_recipe(source, tmp_path):
    labctl.process(source, RICH, tmp_path / "result.nc")
    again = labctl.process(tmp_path / "result.nc", {}, tmp_path / "result.nc", overwrite=True)
    fresh = labctl.process(source, {})
    xr.testing.assert_identical(again.assign_attrs(processed_from=""), fresh.assign_attrs(processed_from=""))


def test_a_result_records_enough_to_be_made_again(source):
    result = labctl.process(source, RICH)
    digest = hashlib.sha256(source.read_bytes()).hexdigest()
    assert dataset.record(result, "processed_from") == [{"file": str(source), "sha256": digest}]
    assert result.labctl_version == labctl.__version__
    xr.testing.assert_identical(labctl.process(source, json.loads(result.recipe)), result)


def test_another_programs_order_and_fill_value_are_understood(source, tmp_path):
    data = labctl.load(source)[["s_se", "z_se", "field_se"]]
    data["field_se"] = abs(data.field_se).where(data.theta < 90).assign_attrs(scale="realised_gain")
    data.transpose("phi", "port_in", ...).to_netcdf(
        tmp_path / "other.nc", engine="h5netcdf", encoding={"field_se": {"_FillValue": 9999.0}}
    )
    xr.testing.assert_equal(labctl.process(tmp_path / "other.nc").gain, labctl.process(data).gain)


def test_an_existing_result_and_raw_data_are_left_alone(source, tmp_path):
    before = source.read_bytes()
    with pytest.raises(labctl.InputError, match="--overwrite"):
        labctl.process(source, QUAD, source)
    assert source.read_bytes() == before
    with pytest.raises(labctl.InputError, match="never replaced"):
        labctl.process(source, QUAD, tmp_path / "raw.sqlite", overwrite=True)


def test_a_cut_off_input_does_not_stop_the_others(source, tmp_path, cli):
    (tmp_path / "day 2").mkdir()
    (tmp_path / "day 2" / source.name).write_bytes(source.read_bytes())
    (tmp_path / "cut.nc").write_bytes(source.read_bytes()[:50_000])
    done = cli("process", "cut.nc", source.name, "day 2/*.nc", "--out", "results", "--jobs", 2)
    assert done.returncode == 2
    assert done.stderr.startswith("labctl: cut.nc is not a whole")
    assert "2 of 3 processed" in done.stdout
    names = {path.name for path in (tmp_path / "results").iterdir()}
    assert names == {f"{tmp_path.name}-quad é.nc", "day 2-quad é.nc"}


def test_a_failed_limit_sets_the_exit_status_only_on_request(source, tmp_path, cli):
    (tmp_path / "r.yaml").write_text("modes: quad\nlimits: [{return_loss: 30 dB}]", encoding="utf-8")
    command = ("process", source, "--recipe", "r.yaml", "--out", "result.nc", "--overwrite")
    assert cli(*command).returncode == 0
    strict = cli(*command, "--fail-on-limits", "--json")
    assert strict.returncode == 1
    assert json.loads(strict.stdout)[0]["limits"][0]["verdict"] == "fail"


def test_a_singular_mode_matrix_is_one_line_and_exit_status_2(source, tmp_path, cli):
    (tmp_path / "r.yaml").write_text("modes:\n  voltage: [[1, 1], [2, 2]]", encoding="utf-8")
    done = cli("process", source, "--recipe", "r.yaml", "--out", "result.nc")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "r.yaml, line 2: the mode matrix is singular" in done.stderr
    assert not (tmp_path / "result.nc").exists()


def test_the_result_does_not_depend_on_the_size_of_chunks_and_pieces(monkeypatch):
    data = reference("quad")
    assert data.sizes["frequency"] > 2
    whole = labctl.process(data, QUAD)
    monkeypatch.setattr("labctl.arrays._PIECE_VALUES", 1)
    monkeypatch.setattr("labctl.analysis.stages.select._LARGE_CHUNK_VALUES", 2 * data.field_se[0].size)
    xr.testing.assert_allclose(labctl.process(data, QUAD), whole, rtol=1e-9, atol=1e-12)
