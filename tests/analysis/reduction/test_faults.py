"""A fault that a station says nothing about is in the uncertainty, and a correction makes nothing worse."""

import numpy as np
import pytest

import labctl
from labctl.dataset import checks
from tests.dry_runs import (
    S_PARAMETERS,
    dry_run,
    field_errors,
    pattern_error,
    sphere,
    true_fields,
    write_station,
)

CUTS = sphere(theta={"start": -180, "stop": 160, "step": 20}, phi=[0, 90], frequencies="1 GHz")
SMALL = sphere(90, frequencies="1 GHz")
S_AT_ONE = {"s_parameters": {"frequencies": "1 GHz"}}


def assert_covered(result):
    errors = np.abs(field_errors(result.field_mm.values, true_fields(result)))
    stated = result.field_mm_uncertainty.values
    assert (errors <= 2 * stated).mean() >= 0.9
    assert np.sqrt(np.mean(stated**2) / np.mean(errors**2)) <= 3


def largest_source(result):
    return (result.uncertainty_budget**2).sum(["frequency", "mode"]).idxmax("source").item()


def test_two_cuts_at_three_metres_have_the_distance_in_their_budget(tmp_path):
    result = dry_run(tmp_path, [CUTS], "switched", plane_wave=False)
    assert largest_source(result) == "distance"
    assert_covered(result)


@pytest.mark.parametrize(
    ("source", "faults"),
    [
        ("mismatch", {"load_return_loss": "20 dB", "cable_return_loss": "15 dB"}),
        ("polarisation", {"probe_cross_polar": "-25 dB"}),
    ],
)
def test_a_fault_that_is_neither_corrected_nor_bounded_is_covered(tmp_path, source, faults):
    station = write_station(tmp_path, "switched", simulation=faults, tolerances=dict.fromkeys(faults))
    result = dry_run(tmp_path, [S_AT_ONE, SMALL], station)
    assert largest_source(result) == source
    assert_covered(result)


def test_a_term_of_the_users_own_has_its_line_in_the_budget_of_peak_gain(tmp_path):
    station = write_station(
        tmp_path, "switched", tolerances={"terms": {"Adapter": {"gain": "0.25 dB", "s": 0.01}}}
    )
    result = dry_run(tmp_path, [S_AT_ONE, SMALL], station)
    np.testing.assert_allclose(result.error_s.sel(source="Adapter"), 0.01)
    np.testing.assert_allclose(result.peak_gain_budget_db.sel(source="Adapter"), 0.25, rtol=0.05)


@pytest.mark.parametrize(
    ("terms", "message"), [({"noise": {"gain": 1}}, "already"), ({"adapter": {}}, "no size")]
)
def test_a_term_needs_a_new_name_and_a_size(tmp_path, terms, message):
    with pytest.raises(labctl.InputError, match=message):
        dry_run(tmp_path, [SMALL], write_station(tmp_path, tolerances={"terms": terms}))


@pytest.mark.parametrize(
    ("probe", "stated", "limit_db"), [(None, "-30 dB", -48), (None, None, -48), ("-15 dB", None, -27)]
)
def test_the_polarisation_correction_trusts_the_reference_only_as_far_as_it_is_pure(
    tmp_path, probe, stated, limit_db
):
    station = write_station(
        tmp_path,
        "switched",
        corrections={"polarisation": True},
        reference={"cross_polar": stated},
        simulation={"reference_cross_polar": "-30 dB", "probe_cross_polar": probe},
    )
    assert pattern_error(dry_run(tmp_path, [SMALL], station)) < limit_db


@pytest.mark.parametrize("delay", [50, 85])
def test_an_echo_later_than_the_longest_is_named(tmp_path, delay):
    echoes = [{"level": "-15 dB", "delay": f"{delay} ns"}]
    station = write_station(tmp_path, "switched", corrections={"gating": True}, simulation={"echoes": echoes})
    (check,) = (c for c in checks(dry_run(tmp_path, [S_PARAMETERS, SMALL], station)) if c.name == "echoes")
    assert check.verdict == "warn"
    assert f"comes {delay} ns or more" in check.finding


@pytest.mark.parametrize(("antenna", "frequency"), [("patch", "2.4GHz"), ("dipole", "900MHz")])
def test_a_cut_of_a_small_antenna_has_the_distance_in_its_budget_too(tmp_path, antenna, frequency):
    cut = {"frequencies": frequency, "theta": {"start": -180, "stop": 170, "step": 10}, "phi": [0, 90]}
    antenna, procedure = f"{antenna}@{frequency}", {"ports": 1, "radius": None}
    result = dry_run(tmp_path, [{"pattern": cut}], "switched", antenna, plane_wave=False, procedure=procedure)
    errors = abs(field_errors(result.field_mm.values, true_fields(result, antenna)))
    stated = result.field_mm_uncertainty.values
    assert np.mean(errors <= 2 * stated) >= 0.9
    assert np.mean(stated**2) <= 3**2 * np.mean(errors**2)
