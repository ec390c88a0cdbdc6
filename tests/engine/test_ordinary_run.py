"""The whole job at once: an ordinary chamber at 3 m, with every correction and the report."""

import numpy as np

from labctl.dataset import record
from tests.dry_runs import (
    ALL_CORRECTIONS,
    S_PARAMETERS,
    dry_run,
    field_errors,
    pattern_error,
    sphere,
    true_fields,
    verdicts,
)


def test_a_run_in_an_ordinary_chamber_is_right_within_its_stated_uncertainty(tmp_path):
    # These are the widest steps at which an antenna of this size is transformed to the far field.
    steps = [S_PARAMETERS, sphere(20, frequencies="1 GHz")]
    options = {"procedure": {"ports": 2}, "plane_wave": False, "report": True}
    result = dry_run(tmp_path, steps, "ordinary", "dual-mode", **options)
    assert {entry["name"] for entry in record(result, "corrections")} >= {*ALL_CORRECTIONS, "near_field"}
    assert "fail" not in verdicts(result).values()

    true = true_fields(result, "dual-mode")
    errors, stated = np.abs(field_errors(result.field_mm.values, true)), result.field_mm_uncertainty.values
    peaks = (np.abs(true) ** 2).sum(axis=-1).max(axis=(2, 3))
    assert pattern_error(result, true=true) < -25
    assert np.mean(errors <= 2 * stated) > 0.9
    assert np.sqrt(np.mean(stated**2) / np.mean(errors**2)) < 3
    assert (np.abs(result.peak_gain_mm.values - peaks) <= 2 * result.peak_gain_mm_uncertainty.values).all()

    report = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert f"{10 * np.log10(result.peak_gain_mm.values[0, 0]):.2f}" in report
    assert all(name in report for name in ALL_CORRECTIONS)
