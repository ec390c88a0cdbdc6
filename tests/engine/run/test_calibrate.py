"""Calibrating the simulated analysers. The truth is the simulated antenna's own S-matrix."""

import json

import numpy as np
import pytest
import skrf

import labctl
from labctl.campaign.store import StoredRun
from labctl.cli.main import app
from labctl.dataset import checks
from labctl.sim.antenna import load_antenna
from tests.dry_runs import dry_run, verdicts, write_procedure, write_station

pytestmark = pytest.mark.usefixtures("no_reports")
SWEEP = {"s_parameters": {"frequencies": {"start": "700 MHz", "stop": "1400 MHz", "points": 15}}}
KIT = """units: keysight
open: {delay: 29.243 ps, loss: 2.2, c: [49.433, -310.13, 23.168, -0.15966]}
short: {delay: 31.785 ps, loss: 2.36, l: [2.0765, -108.54, 2.1705, -0.01]}
load: {resistance: 50.5}
thru: {delay: 85 ps, loss: 1.3}
"""
MISMATCH = "verification: {mismatch: {termination: load, resistance: 25, delay: 40 ps}}\n"
ANTENNAS = {1: "single-port", 2: "dual-mode", 4: "lopsided"}


def station(folder, method=None, kit=KIT, simulation=None, **vna):
    (folder / "kit.yaml").write_text(kit)
    calibrate = {"calibrate": {"method": method, "kit": "kit.yaml"}} if method else {}
    return write_station(folder, vna=calibrate | vna, simulation=simulation or {})


def measure(folder, chamber, ports=4, **options):
    return dry_run(folder, [SWEEP], chamber, ANTENNAS[ports], procedure={"ports": ports}, **options)


def calibrate(folder, chamber, ports=2, **options):
    procedure = write_procedure(folder, [SWEEP], ports)
    return labctl.calibrate(procedure, station=chamber, out=folder / "cal", **options)


def error(result):
    true = load_antenna(ANTENNAS[result.sizes["port"]]).s(result["sweep_frequency"].values)
    return np.abs(result["s_se"].values - true).max()


def prompts(folder):
    with StoredRun(folder) as store:
        return [event.detail["text"] for event in store.events("asked")]


@pytest.mark.parametrize(
    ("method", "driver", "ports"),
    [
        ("solt", "copper-mountain", 4),
        ("unknown-thru", "keysight-pna", 2),
        ("unknown-thru", "rohde-schwarz", 2),
        ("unknown-thru", "keysight-ena", 2),
    ],
)
def test_a_run_calibrates_an_analyser_that_has_no_calibration(tmp_path, method, driver, ports):
    simulation = {"variants": {"vna": {"calibration": "none"}}}
    if method == "unknown-thru":
        # The kit knows its thru only roughly.
        (tmp_path / "true.yaml").write_text(KIT.replace(" 85 ps", " 140 ps, impedance: 45"))
        simulation["kit"] = "true.yaml"
    result = measure(tmp_path, station(tmp_path, method, simulation=simulation, driver=driver), ports)
    assert error(result) < 2e-3
    assert verdicts(result)["calibration standards"] == "pass"
    assert verdicts(result)["calibration verification"] == "not checked"


def test_the_raw_sweeps_of_a_simulated_analyser_are_far_from_the_truth(tmp_path):
    chamber = station(
        tmp_path, simulation={"variants": {"vna": {"calibration": "none"}}}, allow_uncorrected=True
    )
    assert error(measure(tmp_path, chamber, 2)) > 0.2


def test_a_run_is_processed_again_with_a_corrected_kit_and_the_residual_enters_the_budget(tmp_path):
    (tmp_path / "true.yaml").write_text(KIT + MISMATCH)
    chamber = station(tmp_path, "solt", KIT.replace("50.5", "53") + MISMATCH, {"kit": "true.yaml"})
    first = measure(tmp_path, chamber, 2)
    (tmp_path / "kit.yaml").unlink()
    again = labctl.process(tmp_path / "run", {"kit": str(tmp_path / "true.yaml")})
    stated = [float(r["error_s"].sel(source="analyser calibration").max()) for r in (first, again)]
    # A load of 50.5 Ω that is taken for 53 Ω leaves a directivity of 2.5/103.5.
    assert stated[0] == pytest.approx(0.024, rel=0.2) and error(first) > 0.01
    assert stated[1] < 1e-3 and error(again) < 2e-3
    assert [verdicts(r)["calibration verification"] for r in (first, again)] == ["warn", "pass"]


def test_a_calibration_is_interrupted_resumed_and_then_stored_with_the_run_that_uses_it(tmp_path, capsys):
    def interrupt(progress):
        if progress.seconds_done > 270:
            raise KeyboardInterrupt

    chamber = station(tmp_path, kit=KIT + MISMATCH, simulation={"variants": {"vna": {"calibration": "none"}}})
    with pytest.raises(KeyboardInterrupt):
        calibrate(tmp_path, chamber, kit=tmp_path / "kit.yaml", progress=interrupt)
    with pytest.raises(labctl.InputError, match=r"is unfinished. Go on with: labctl resume"):
        measure(tmp_path, chamber, 2, calibration=tmp_path / "cal")
    app(["resume", str(tmp_path / "cal"), "--json"], standalone_mode=False)
    summary = json.loads(capsys.readouterr().out)
    assert (summary["method"], summary["ports"]) == ("solt", [1, 2]) and summary["s_uncertainty"] < 1e-3
    asked = prompts(tmp_path / "cal")
    assert asked[0] == "Connect the open to the calibrated lead of analyser port 1."
    # Six reflections, the thru, two verifications and the bare ends; the interrupted one is asked for again.
    assert len(set(asked)) == 10 and len(asked) <= 11
    with pytest.raises(labctl.InputError, match="lacks the open on analyser port 3"):
        measure(tmp_path, chamber, 4, calibration=tmp_path / "cal")
    measure(tmp_path, chamber, 2, calibration=tmp_path / "cal")
    assert len(prompts(tmp_path / "run")) == 1
    with StoredRun(tmp_path / "run") as store:
        raw = store.last_point().values.reshape(-1, 2, 2)
    skrf.Network(frequency=skrf.Frequency(700, 1400, 15, "MHz"), s=raw).write_touchstone(tmp_path / "raw")
    assert error(labctl.import_files(tmp_path / "raw.s2p", calibration=tmp_path / "cal")) < 2e-3
    (tmp_path / "cal" / "raw.sqlite").unlink()
    assert error(labctl.process(tmp_path / "run")) < 2e-3


@pytest.mark.parametrize("method", ["solt", "unknown-thru", "one-path"])
@pytest.mark.parametrize(
    ("mistake", "message", "again"),
    [
        ({"exchanged_open_short": 1}, "The open and the short on port 1 are exchanged", {"open", "short"}),
        ({"loose_thru": True}, "The thru between ports 1 and 2 looks loose", {"thru"}),
    ],
)
def test_a_wrong_standard_is_named_and_only_it_is_to_be_measured_again(
    tmp_path, method, mistake, message, again
):
    with pytest.raises(labctl.LabctlError, match=message):
        calibrate(tmp_path, station(tmp_path, method, simulation={"mistakes": mistake}))
    with StoredRun(tmp_path / "cal") as store:
        (failure,), blocks = store.open_failures(), store.blocks()
    assert {blocks[at].hookup.standard for at in failure.detail["blocks"]} - {
        "bare end",
        "thru again",
    } == again


@pytest.mark.parametrize(
    ("driver", "method", "unit", "options", "connections"),
    [
        ("keysight-pna", "electronic", 4, {"connector": "apc 3.5 female"}, 1),
        ("keysight-pna", "guided", 0, {"connector": "APC 3.5 male", "analyser_kit": "85052D"}, 15),
        ("rohde-schwarz", "electronic", 2, {}, 3),
    ],
)
def test_the_analyser_calibrates_itself_and_a_run_recalls_the_result(
    tmp_path, driver, method, unit, options, connections
):
    simulation = {
        "calibration_residual": 0.004,
        "variants": {"vna": {"calibration": "none", "calibration_unit": unit}},
    }
    chamber = station(tmp_path, kit=MISMATCH, simulation=simulation, driver=driver)
    outcome = calibrate(tmp_path, chamber, 4, method=method, kit=tmp_path / "kit.yaml", name="new", **options)
    assert len(prompts(tmp_path / "cal")) == connections + 4
    assert 0.002 < outcome.attrs["s_uncertainty"] < 0.008 and checks(outcome)[0].verdict == "pass"
    result = measure(tmp_path, chamber, calibration=tmp_path / "cal")
    assert error(result) < 0.005
    stated = result["error_s"].sel(source="analyser calibration").values
    assert stated == pytest.approx(outcome.attrs["s_uncertainty"])


@pytest.mark.parametrize("driver", ["keysight-pna", "rohde-schwarz"])
def test_a_stored_calibration_is_replaced_only_when_asked(tmp_path, driver):
    chamber = station(tmp_path, driver=driver, calibration="mine.cal")
    options = {"method": "electronic", "connector": "APC 3.5 male", "wire_log": tmp_path / "wire.log"}
    with pytest.raises(labctl.InputError, match=r"already holds a calibration 'mine.cal'.*--overwrite"):
        calibrate(tmp_path, chamber, **options)
    assert "COLL" not in (tmp_path / "wire.log").read_text()
    assert calibrate(tmp_path, chamber, overwrite=True, **options).attrs["stored_as"] == "mine.cal"


@pytest.mark.parametrize(
    ("vna", "options", "message"),
    [
        ({"driver": "copper-mountain"}, {"method": "electronic"}, "cannot be calibrated by 'electronic'"),
        ({}, {"method": "one-port"}, "corrects no transmission"),
        ({}, {"method": "trl"}, "method"),
        ({}, {"name": "x"}, "--name is for the methods electronic and guided"),
        ({}, {"method": "guided"}, "port 1 needs its 'connector'.*APC 3.5 male"),
        ({"calibrate": {"kit": "kit.yaml"}}, {}, "does not define its open at 1.05 GHz to 1.4 GHz"),
    ],
)
def test_a_calibration_that_cannot_be_made_is_refused_with_the_cure(tmp_path, vna, options, message):
    with pytest.raises(labctl.InputError, match=message):
        calibrate(tmp_path, station(tmp_path, kit=f"{KIT}band: [0, 1 GHz]", **vna), **options)


@pytest.mark.parametrize("calibration", ["off", "narrow"])
def test_a_gain_step_goes_on_without_its_mismatch_correction_if_no_calibration_covers_it(
    tmp_path, calibration
):
    step = {"gain": {"frequencies": ["1 GHz"], "method": "two-antenna", "antennas": ["A", "B"]}}
    simulation = {"gains": {"A": 9, "B": 9}, "variants": {"vna": {"calibration": calibration}}}
    result = dry_run(tmp_path, [step], station(tmp_path, simulation=simulation))
    assert 10 * np.log10(result["antenna_gain"].values) == pytest.approx(9, abs=0.1)
    assert (
        verdicts(result)["analyser calibration"] == "warn" and "mismatch" not in result.attrs["corrections"]
    )


def test_a_full_analyser_is_used_with_one_path_and_verified_by_a_two_port(tmp_path):
    kit = KIT + "verification: {beatty: {termination: thru, delay: 200 ps, impedance: 25}}"
    chamber = station(tmp_path, "one-path", kit, {"load_return_loss": "20 dB"})
    chamber.write_text(chamber.read_text() + "corrections: {terminations: true}\n")
    result = measure(tmp_path, chamber)
    assert error(result) < 2e-3 and verdicts(result)["calibration verification"] == "pass"
    assert sum("'beatty'" in text for text in prompts(tmp_path / "run")) == 2


def test_a_calibration_that_failed_through_its_kit_file_is_used_once_that_is_corrected(tmp_path):
    (tmp_path / "true.yaml").write_text(KIT + MISMATCH)
    chamber = station(tmp_path, "one-port", KIT.replace("50.5", "75") + MISMATCH, {"kit": "true.yaml"})
    with pytest.raises(labctl.LabctlError, match="The largest residual is that of 'mismatch' on port 1"):
        calibrate(tmp_path, chamber, 1)
    with pytest.raises(labctl.InputError, match="is unfinished"):
        measure(tmp_path, chamber, 1, calibration=tmp_path / "cal")
    (tmp_path / "kit.yaml").write_text(KIT + MISMATCH)
    assert error(measure(tmp_path, chamber, 1, calibration=tmp_path / "cal")) < 2e-3
    assert len(prompts(tmp_path / "run")) == 1
