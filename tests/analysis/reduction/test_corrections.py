import numpy as np
import pytest

import labctl
from labctl.dataset import record
from labctl.sim.antenna import load_antenna
from tests.dry_runs import (
    ALL_CORRECTIONS,
    S_PARAMETERS,
    dry_run,
    pattern_error,
    sphere,
    verdicts,
    write_station,
)

pytestmark = pytest.mark.slow

STEPS = [S_PARAMETERS, sphere(45)]


def error_with(folder, corrections):
    return pattern_error(labctl.process(folder / "run", {"modes": "quad", "corrections": corrections}))


@pytest.fixture(scope="module")
def harsh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("harsh")
    return folder, dry_run(folder, STEPS, "harsh")


def test_the_harsh_chamber_is_corrected_from_above_minus_22_db_to_below_minus_35(harsh):
    folder, result = harsh
    assert error_with(folder, "none") > -22
    assert pattern_error(result) < -35
    assert {entry["name"] for entry in record(result, "corrections")} == set(ALL_CORRECTIONS)
    assert not {"warn", "fail"} & set(verdicts(result).values())


@pytest.mark.parametrize("left_out", ALL_CORRECTIONS)
def test_each_correction_earns_its_place(harsh, left_out):
    folder, result = harsh
    assert (
        error_with(folder, [name for name in ALL_CORRECTIONS if name != left_out]) > pattern_error(result) + 3
    )


def test_with_no_fault_the_corrections_do_no_harm(tmp_path):
    assert (
        pattern_error(
            dry_run(tmp_path, STEPS, write_station(tmp_path, "switched", corrections=ALL_CORRECTIONS))
        )
        < -45
    )


def test_imperfect_loads_are_corrected_on_a_two_port_analyser_with_a_rotating_probe(tmp_path):
    faults = {"load_return_loss": 15, "cable_return_loss": 15, "probe_cross_polar": -25}
    needs = {"terminations": True, "polarisation": True}
    station = write_station(tmp_path, vna={"ports": 2}, simulation=faults, corrections=needs)
    result = dry_run(tmp_path, [S_PARAMETERS, sphere(90)], station)
    assert pattern_error(result) < -45 < -25 < error_with(tmp_path, "none")
    assert (
        np.abs(result.s_se.values - load_antenna("lopsided").s(result.sweep_frequency.values)).max() < 0.002
    )


@pytest.mark.parametrize("delay", ["4 ns", "7 ns"])
def test_an_echo_inside_the_ringing_is_warned_of_and_not_made_worse(tmp_path, delay):
    echo = {"echoes": [{"level": -22, "delay": delay}]}
    result = dry_run(
        tmp_path, STEPS, write_station(tmp_path, "switched", simulation=echo, corrections={"gating": True})
    )
    assert verdicts(result)["echoes"] == "warn"
    assert pattern_error(result) < error_with(tmp_path, "none") + 0.5


def test_untracked_drift_is_noticed(tmp_path):
    station = write_station(tmp_path, simulation={"drift": {"gain": 0.3, "phase": 10}})
    assert verdicts(dry_run(tmp_path, [sphere(45)], station))["drift"] == "warn"


def test_a_correction_that_was_not_measured_for_is_refused(tmp_path):
    with pytest.raises(labctl.InputError, match="measures nothing for gating"):
        dry_run(tmp_path, STEPS, procedure={"corrections": ["gating"]})


def test_drift_is_followed_on_both_probe_channels_and_on_from_a_reused_calibration(tmp_path):
    drifting = {"simulation": {"drift": {"gain": 0.3, "phase": 10}}, "corrections": {"drift": True}}
    station = write_station(tmp_path, "switched", **drifting)
    assert pattern_error(dry_run(tmp_path, [sphere(90, repeats=4)], station, out="first")) < -50
    assert pattern_error(dry_run(tmp_path, [sphere(90)], station, calibration=tmp_path / "first")) < -45
