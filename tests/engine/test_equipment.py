"""Runs that set the states of a station's other equipment, and read its sensors."""

import json
import subprocess
import time
from contextlib import suppress

import numpy as np
import pytest
import yaml

import labctl
from labctl.campaign.store import StoredRun
from labctl.engine.results.opening import result_paths
from labctl.sim.antenna import load_antenna
from tests.dry_runs import ALL_CORRECTIONS, Interrupt, field_errors, verdicts, write_station
from tests.kills import LABCTL, stored_rows

pytestmark = pytest.mark.usefixtures("no_reports")
ANGLES = [-40, -30, -20, -10, 10, 20, 30, 40]
ARRAY = {"kind": "array", "frequency": "1 GHz", "beams": ANGLES}
BEAM = {"set": "BEAM {value}", "query": "BEAM?", "limits": [0, 7]}
EQUIPMENT = {
    "beamformer": {"controls": {"beam": BEAM, "label": {"set": "LABEL {value}"}}},
    "thermometer": {"sensors": {"temperature": {"query": "MEAS:TEMP?", "unit": "degC"}}},
}
EIGHT = {"beam": {"start": 0, "stop": 7, "step": 1}}
S_PARAMETERS = {"frequencies": ["990 MHz", "1 GHz", "1.01 GHz"]}


def cut(step=10, **keys):
    theta = {"start": -50, "stop": 50, "step": step}
    return {"pattern": {"frequencies": "1 GHz", "theta": theta, "phi": 0, **keys}}


def files(folder, *steps, base="default", **changes):
    """Return the arguments of ``plan`` and ``run``."""
    path = folder / "beams.yaml"
    antenna = {"ports": 1, "simulated_as": ARRAY}
    path.write_text(yaml.safe_dump({"antenna": antenna, "steps": steps}, sort_keys=False))
    return {"procedure": path, "station": write_station(folder, base, **{"equipment": EQUIPMENT} | changes)}


def results(folder):
    return {name: labctl.load(path) for name, (path, _) in result_paths(folder).items()}


def peak_angle(result):
    power = (abs(result.field_se) ** 2).sum("component").squeeze()
    at = power.argmax(...)
    return float(power.theta[at["theta"]]) * (-1 if power.phi[at["phi"]] else 1)


def error_db(result, beam):
    array = load_antenna(json.dumps(ARRAY | {"ports": 1})).with_beam(beam)
    true = array.sampled(result.frequency.values, result.theta.values, result.phi.values).field_se.values
    return 20 * np.log10(np.abs(field_errors(result.field_se.values, true)).max() / np.abs(true).max())


def test_eight_beams_take_little_longer_than_one_as_the_plan_says(tmp_path, monkeypatch):
    def stop(folder):
        raise KeyboardInterrupt

    # Processing would take longer than the dry run itself.
    monkeypatch.setattr("labctl.engine.run.execute.write_results", stop)
    seconds = []
    for name, states in {"one": {"beam": 0}, "eight": EIGHT}.items():
        given = files(tmp_path, cut(states=states), base="switched", recabling=0)
        with suppress(KeyboardInterrupt):
            labctl.run(**given, out=tmp_path / name)
        with StoredRun(tmp_path / name) as store:
            seconds.append(store.chamber_seconds())
        assert labctl.plan(**given).chamber_seconds == pytest.approx(seconds[-1], rel=0.03)
    assert seconds[0] < seconds[1] < 1.5 * seconds[0]


@pytest.mark.slow
def test_each_of_eight_results_holds_its_own_beam_after_a_kill(tmp_path):
    given, folder = files(tmp_path, cut(states=EIGHT), base="switched"), tmp_path / "run"
    command = [*LABCTL, "run", given["procedure"], "--station", given["station"], "--out", folder]

    def in_the_cut():
        with suppress(labctl.InputError), StoredRun(folder) as store:
            last = store.last_point()
            return last and last.number > 80 and store.blocks(last.block)[0].purpose == "pattern"

    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not in_the_cut():
            time.sleep(0.05)
        process.kill()
    before = stored_rows(folder)
    with StoredRun(folder) as store:
        assert not store.finished()
    labctl.resume(folder)
    assert stored_rows(folder)[: len(before)] == before
    found = results(tmp_path / "run")
    assert list(found) == [f"beam {n}" for n in range(8)]
    assert [peak_angle(result) for result in found.values()] == ANGLES
    for n, result in enumerate(found.values()):
        assert error_db(result, n) < -45
        assert json.loads(result.state_controls) == {"beam": n}
        assert verdicts(result)["cables"] == verdicts(result)["sensor temperature"] == "pass"
        # Eleven angles in two polarisations.
        assert result.sensor_temperature.values == pytest.approx([23] * 22, abs=0.6)
    assert peak_angle(labctl.process(tmp_path / "run", configuration="beam 6")) == 30


def test_a_continuous_scan_of_named_states_is_resumed_and_its_drift_is_tracked(tmp_path):
    states = [{"name": "left; *RST", "beam": 1}, {"name": "../right", "beam": 6}]
    given = files(
        tmp_path,
        {"s_parameters": S_PARAMETERS},
        cut(2, states=states, scan="continuous"),
        base="switched",
        corrections={"drift": ALL_CORRECTIONS["drift"]},
        simulation={"drift": {"gain": "3 dB", "phase": "100 deg"}},
    )
    with pytest.raises(KeyboardInterrupt):
        labctl.run(**given, out=tmp_path / "run", progress=Interrupt(83), wire_log=tmp_path / "wire.txt")
    labctl.resume(tmp_path / "run")
    left, right = results(tmp_path / "run").values()
    assert max(error_db(left, 1), error_db(right, 6)) < -35
    assert (left.s_se == right.s_se).all()
    assert "serve every state" in right.notes
    assert (tmp_path / "run" / "result-2-right.nc").exists()
    assert "left" not in (tmp_path / "wire.txt").read_text()


def test_s_parameters_can_have_states_and_a_dead_sensor_loses_no_point(tmp_path):
    simulation = {"variants": {"thermometer": {"sensors": "silent"}}}
    given = files(
        tmp_path, {"s_parameters": S_PARAMETERS | {"states": {"beam": [0, 3]}}}, simulation=simulation
    )
    labctl.run(**given, out=tmp_path / "run")
    array = load_antenna(json.dumps(ARRAY | {"ports": 1}))
    for beam, result in zip([0, 3], results(tmp_path / "run").values(), strict=True):
        assert result.s_se.values == pytest.approx(array.with_beam(beam).s(result.sweep_frequency), abs=3e-3)
        assert np.isnan(result.sensor_temperature.values).tolist() == [True, True]
        assert verdicts(result)["sensor temperature"] == "warn"


def test_a_script_steers_the_simulated_beam(tmp_path):
    given = files(tmp_path) | {"procedure": tmp_path / "beams.py"}
    given["procedure"].write_text(
        f"antenna = {{'ports': 1, 'simulated_as': {ARRAY}}}\n"
        "def steps(run):\n"
        "    for n in (2, 7):\n"
        "        yield {'configuration': {'name': str(n)}}\n"
        "        yield {'call': lambda: run.set(beam=n)}\n"
        f"        yield {cut(sensors=[])}\n"
    )
    with pytest.raises(KeyboardInterrupt):
        labctl.run(**given, out=tmp_path / "run", progress=Interrupt(30))
    labctl.resume(tmp_path / "run")
    found = results(tmp_path / "run")
    assert max(error_db(result, int(name)) for name, result in found.items()) < -45
    assert "sensor_temperature" not in found["7"]


def test_a_dry_run_says_when_its_states_do_not_each_select_a_beam(tmp_path):
    assert not any("states" in note for note in labctl.plan(**files(tmp_path, cut(states=EIGHT))).notes)
    notes = labctl.plan(**files(tmp_path, cut(states={"beam": [0, 1], "label": ["a", "b"]}))).notes
    assert any(note.startswith("The 4 states select only 2 beam(s)") for note in notes)


@pytest.mark.parametrize(
    ("fault", "message"), [("stuck", "but reads back"), ("refusing", "Settings conflict")]
)
def test_a_control_that_fails_stops_the_run_before_the_sweep(tmp_path, fault, message):
    simulation = {"variants": {"beamformer": {"controls": fault}}}
    given = files(tmp_path, {"s_parameters": S_PARAMETERS | {"states": {"beam": 1}}}, simulation=simulation)
    with pytest.raises(labctl.InstrumentError, match=message):
        labctl.run(**given, out=tmp_path / "run")
    assert stored_rows(tmp_path / "run") == []


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([cut(states={"baem": 1})], r"line \d+: .* no control 'baem'. Did you mean 'beam'\?"),
        ([cut(states={"beam": [7, 8]})], "beam: 8 is not within its limits"),
        ([cut(states={"label": "a;*RST"})], "more than one value or command"),
        ([cut(states={"label": "a\n*RST"})], "more than one value or command"),
        ([cut(states=[0, 1])], "name the control too"),
        ([cut(states={"beam": [1, 1]})], "two states have the same name"),
        ([cut(states=[{"beam": 1}, {"label": "a"}])], "every state must set the same controls"),
        ([cut(states={"beam": 1}), cut()], "an earlier step changes beam"),
        ([cut(states=[{"name": "a", "beam": n}]) for n in (1, 2)], "would be called 'a'"),
        ([cut(sensors=["humidity"])], "no sensor 'humidity'"),
        ([cut(1, states=EIGHT, scan="continuous", if_bandwidth="0.1 Hz")], "or states.*'scan: stepped'"),
    ],
)
def test_the_plan_refuses_states_that_cannot_be_measured(tmp_path, steps, message):
    with pytest.raises(labctl.InputError, match=message):
        labctl.plan(**files(tmp_path, *steps))
