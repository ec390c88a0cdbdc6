"""Whole runs on the small analysers. benchmarks/small_analysers.py has the same at a real distance."""

import numpy as np
import pytest
import yaml

import labctl
from labctl.errors import InputError
from labctl.formats.netcdf import save
from tests.analysis.antennas import expected, reference
from tests.dry_runs import dry_run, merged, pattern_error, sphere, write_procedure

pytestmark = pytest.mark.slow

S_PARAMETERS = {"s_parameters": {"frequencies": {"start": "700 MHz", "stop": "1400 MHz", "points": 71}}}


def first_station(folder, vna, **changes):
    path, procedure = labctl.init(folder, vna=vna, positioner="grbl")
    procedure.unlink()
    if changes:
        content = merged(yaml.safe_load(path.read_text(encoding="utf-8")), changes)
        path.write_text(yaml.safe_dump(content), encoding="utf-8")
    return path


@pytest.mark.parametrize("vna", ["nanovna", "nanovna-v2", "librevna"])
def test_the_station_that_init_writes_measures_the_skewed_antenna(tmp_path, vna):
    save(reference("skewed"), tmp_path / "skewed.nc")
    true, station = expected("skewed"), first_station(tmp_path, vna)
    result = dry_run(tmp_path, [S_PARAMETERS, sphere(90)], station, tmp_path / "skewed.nc")
    assert pattern_error(result, true=true["field_mm_isolated"][:, :, ::6, ::6]) < -30
    s_mm = result.s_mm.sel(sweep_frequency=true["frequency"])
    assert np.abs(s_mm - true["s_mm_isolated"]).max() < 0.02


@pytest.mark.parametrize(
    ("changes", "keys", "cure"),
    [
        ({}, {"scan": "continuous"}, "cannot say when it measured each point.*'scan: stepped'"),
        ({}, {"power": "-5 dBm"}, "has no power of -5 dBm.*Use -6 dBm"),
        ({"probe": {"vna_port": 2}}, {}, "drives only its port 1.*vna_port: 1"),
    ],
)
def test_plan_refuses_what_a_one_path_analyser_cannot_do(tmp_path, changes, keys, cure):
    station = first_station(tmp_path, "nanovna-v2", **changes)
    with pytest.raises(InputError, match=cure):
        labctl.plan(write_procedure(tmp_path, [sphere(45, **keys)]), station=station)


def test_init_keeps_within_the_analysers_band_and_plan_warns_where_it_is_noisy(tmp_path):
    with pytest.raises(InputError, match=r"nanovna reaches 2\.7 GHz at most"):
        labctl.init(tmp_path, vna="nanovna", ports=1, band="5.8GHz")
    station, procedure = labctl.init(tmp_path, vna="nanovna", positioner="grbl", ports=1, band="2.4GHz")
    assert "stop: 2.7 GHz" in procedure.read_text(encoding="utf-8")
    assert "little dynamic range" in " ".join(labctl.plan(procedure, station=station).warnings)
