import logging

import numpy as np
import pytest

import labctl
from labctl.dataset import network_data


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_batch_logs_each_input_result_and_failure_once(tmp_path, caplog, jobs):
    active, missing, out = tmp_path / "active.nc", tmp_path / "missing.nc", tmp_path / "out"
    network_data(np.array([1e9, 2e9]), np.full((2, 1, 1), 2 + 0j)).to_netcdf(active, engine="h5netcdf")
    with caplog.at_level(logging.INFO, "labctl"):
        labctl.process_many([active, missing], out=out, jobs=jobs)
    records = [record for record in caplog.records if record.name.startswith("labctl.analysis")]
    infos, warnings = (
        [r.getMessage() for r in records if r.levelname == level] for level in ("INFO", "WARNING")
    )
    assert infos == [f"Processed {active}", f"Wrote the result {out / 'active.nc'}"]
    failed_check, failed_input = sorted(warnings, key=lambda message: message.startswith("Could not"))
    assert failed_check.startswith(f"{active} failed the check 'passivity'")
    assert failed_input.startswith(f"Could not process {missing}")
