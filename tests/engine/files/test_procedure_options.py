"""The built-in procedures for gain and efficiency, and any procedure in another band."""

import numpy as np
import pytest
from labctl.procedures import EFFICIENCY

import labctl
from labctl.errors import InputError
from labctl.sim.antenna import load_antenna
from tests.dry_runs import write_station

pytestmark = pytest.mark.usefixtures("no_reports")


def test_boresight_gain_is_measured_in_any_band(tmp_path):
    station = write_station(tmp_path)
    result = labctl.run(
        "boresight-gain", station=station, band="2-8 GHz", antenna="horn@4GHz", out=tmp_path / "run"
    )
    assert np.array_equal(result.frequency, np.linspace(2e9, 8e9, 201))
    true = (np.abs(load_antenna("horn@4GHz").sampled(result.frequency, 0, 0).field_se) ** 2).sum("component")
    assert np.abs(10 * np.log10(result.peak_gain_se.values.ravel() / true.values.ravel())).max() < 0.1
    # Two re-cablings of a minute each are nearly all of it.
    assert result.attrs["chamber_seconds"] < 170


def test_the_efficiency_of_a_lossless_antenna_is_what_it_does_not_reflect(tmp_path):
    station = write_station(tmp_path, "switched")
    # So small an antenna needs only a third of the cuts.
    fewer = tmp_path / "efficiency.yaml"
    fewer.write_text(EFFICIENCY.read_text().replace("stop: 345, step: 15", "stop: 315, step: 45"))
    result = labctl.run(fewer, station=station, band=2.35e9, antenna="patch@2.4GHz", out=tmp_path / "run")
    accepted = 1 - np.abs(load_antenna("patch@2.4GHz").s(result.frequency).ravel()) ** 2
    assert result.efficiency_se.values.ravel() == pytest.approx(accepted, rel=0.01)


def test_the_efficiency_procedure_steps_an_axis_that_cannot_scan(tmp_path):
    by_hand = {name: {"controller": "hand", "options": None} for name in ("azimuth", "roll")}
    station = write_station(tmp_path, controllers={"hand": {"driver": "manual"}}, axes=by_hand)
    assert len(labctl.plan("efficiency", station=station, band="1GHz").stages) > 2 * 17 * 24


def test_with_no_band_the_procedure_sweeps_what_the_station_covers(tmp_path):
    station = write_station(
        tmp_path, probe={"band": ["1 GHz", "18 GHz"]}, reference={"gain": [[8e8, 6], [6e9, 12]]}
    )
    assert any(
        "swept: 1 GHz to 6 GHz" in text for text in labctl.plan("boresight-gain", station=station).warnings
    )


def test_a_built_in_procedure_takes_another_number_of_ports(tmp_path):
    result = labctl.run("s-parameters", station="default", band=(5e9, 6e9), ports=1, out=tmp_path / "run")
    assert result.s_se.shape == (141, 1, 1)
    assert list(result.sweep_frequency[[0, -1]]) == [5e9, 6e9]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"band": "2-3"}, "Give its unit"),
        ({"band": "50-60GHz"}, "out of range"),
        ({"ports": 0}, "from 1 to 64"),
    ],
)
def test_a_wrong_band_or_number_of_ports_is_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        labctl.plan("boresight-gain", station="default", **options)
