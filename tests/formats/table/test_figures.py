"""The exported tables of figures of merit, and of patterns in dB and degrees."""

import csv

import numpy as np
import pytest

import labctl
from labctl import dataset
from tests.analysis.antennas import reference, short_dipoles


def rows(source, tmp_path, table="figures", **options):
    (path,) = labctl.export(source, tmp_path / "t.csv", table=table, overwrite=True, **options)
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_figures_of_a_mismatched_short_dipole_have_their_closed_forms(tmp_path):
    (row,) = rows(labctl.process(short_dipoles([[0, 0, 1]], s=[[1 / 3]])), tmp_path)
    true = {
        "frequency_hz": 1e9,
        "port": 1,
        "return_loss_db": 9.542,
        "vswr": 2,
        "peak_realised_gain_dbi": 1.249,
        "directivity_dbi": 1.761,
        "efficiency_db": -0.512,
        "efficiency_percent": 88.889,
        "beamwidth_xz_deg": 90,
        "axial_ratio_bound_db": 60,
    }
    assert {title: float(row[title]) for title in true} == pytest.approx(true, abs=0.01)


def test_there_is_a_row_for_each_frequency_and_mode(tmp_path):
    result = labctl.process(reference("dual"), {"modes": "dual"})
    found = rows(result, tmp_path, modal=True, frequency=["900 MHz", "1 GHz"])
    assert [(float(row["frequency_hz"]), row["mode"]) for row in found] == [
        (hertz, mode) for hertz in (9e8, 1e9) for mode in ("DM", "CM")
    ]


def test_s_parameters_alone_have_figures_at_the_sweeps_frequencies(tmp_path):
    found = rows(dataset.network_data([1e9], [[[0.1, 0.001], [0.01, 0]]]), tmp_path)
    assert [(row["return_loss_db"], row["isolation_db"]) for row in found] == [("20", "40"), ("100", "60")]


def test_patterns_that_were_not_processed_have_no_figures(tmp_path):
    with pytest.raises(labctl.InputError, match="labctl process"):
        rows(reference("dual"), tmp_path)


@pytest.mark.parametrize("scale", ["realised_gain", "relative"])
def test_patterns_in_db_and_degrees_import_again(tmp_path, scale):
    data = reference("skewed").isel(frequency=[0, 1], phi=[0, 6, 12, 18])
    data.field_se.attrs["scale"] = scale
    data.field_se[0, 0, 0, 0] = [10j, 0]
    first = rows(data, tmp_path, "patterns-db")[0]
    assert (first["e_theta_db"], first["e_theta_phase_deg"], first["e_phi_db"]) == ("20", "90", "-300")
    again = labctl.import_files(tmp_path / "t.csv").field_se
    assert again.attrs["scale"] == scale
    assert np.abs(again.values - data.field_se.values).max() < 1e-6
