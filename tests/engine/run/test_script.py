"""When a Python procedure's code runs, and what it can reach."""

import json
import sqlite3
import sys
from contextlib import closing

import pytest

import labctl
from labctl.campaign.store import StoredRun
from tests.dry_runs import Interrupt, write_station

pytestmark = pytest.mark.usefixtures("no_reports")
HEAD = """
from functools import partial
from pathlib import Path

antenna = {"name": "Array", "ports": 1}
CUT = {"pattern": {"frequencies": "1 GHz", "theta": [-30, 0, 30], "phi": 0}}

def say(word):
    with Path(__file__).with_name("diary.txt").open("a") as diary:
        print(word, file=diary)

def steps(run):
"""
PLAIN_CALLS = """
    for n in range(3):
        yield {"configuration": {"name": f"beam{n}"}}
        say(n)
        yield CUT
"""
YIELDED_CALLS = """
    yield {"call": partial(say, "on")}
    yield {"call": partial(say, "load"), "repeat_on_resume": False}
    for n in range(3):
        yield {"call": lambda: say(n)}
        yield CUT
"""


class Scripted:
    """A script whose diary also gets a line for each stretch of pattern points."""

    def __init__(self, folder, body):
        self.path, self.out, self._diary = folder / "script.py", folder / "run", folder / "diary.txt"
        self.path.write_text(HEAD + body)
        self.station = write_station(folder, "switched")
        self._diary.touch()

    def watch(self, stop=lambda _: None):
        def progress(progress):
            if progress.activity == "pattern" and self._diary.read_text().split()[-1:] != ["cut"]:
                with self._diary.open("a") as diary:
                    print("cut", file=diary)
            stop(progress)

        return progress

    def run(self, stop=lambda _: None):
        return labctl.run(self.path, station=self.station, out=self.out, progress=self.watch(stop))

    def diary(self):
        text = " ".join(self._diary.read_text().split())
        self._diary.write_text("")
        return text


def test_a_plain_call_acts_just_before_its_own_pattern_and_the_calibration_is_shared(tmp_path, caplog):
    script = Scripted(tmp_path, PLAIN_CALLS)
    script.run()
    assert script.diary() == "0 1 2 " + "0 cut 1 cut 2 cut"
    assert "its plain code acts then too" in caplog.text
    with StoredRun(script.out) as store:
        assert {block.step for block in store.blocks() if block.purpose == "reference"} == {1}


def test_a_yielded_call_is_made_once_never_in_a_plan_and_again_only_to_restore_the_state(tmp_path):
    script = Scripted(tmp_path, YIELDED_CALLS)
    assert any("plain code" in text for text in labctl.plan(script.path, station=script.station).warnings)
    assert script.diary() == ""
    with pytest.raises(KeyboardInterrupt):
        script.run(Interrupt(10))
    assert script.diary() == "on load 0 cut 1 cut"
    labctl.resume(script.out, progress=script.watch())
    assert script.diary() == "on 1 cut 2 cut"
    with StoredRun(script.out) as store:
        kinds = [event.kind for event in store.events("called", "re-measured")]
    assert kinds[-4:] == ["called", "called", "re-measured", "called"]


def test_a_call_that_fails_stops_the_run_and_is_made_again_once_it_is_mended(tmp_path):
    script = Scripted(tmp_path, '    yield {"call": lambda: say(1 // 0)}\n    yield CUT')
    with pytest.raises(labctl.InputError, match=r"script.py, line 13: ZeroDivision(.|\n)*labctl resume"):
        script.run()
    script.path.write_text(HEAD + '\n    yield {"call": partial(say, 1)}')
    with pytest.raises(labctl.InputError, match="yields other steps"):
        labctl.resume(script.out)
    script.path.write_text(script.path.read_text() + "\n    yield CUT")
    # A run of an earlier release lacks the keys that steps have gained since.
    with closing(sqlite3.connect(script.out / "raw.sqlite")) as db, db:
        planned_step = json.loads(db.execute("SELECT goal FROM steps WHERE id = 1").fetchone()[0])
        del planned_step["states"], planned_step["written"]["pattern"]["sampling"]
        db.execute("UPDATE steps SET goal = ? WHERE id = 1", [json.dumps(planned_step)])
    labctl.resume(script.out, progress=script.watch())
    assert script.diary() == "1 1 cut"


def test_steps_after_a_result_use_the_calibration_that_the_run_has(tmp_path):
    script = Scripted(tmp_path, "    yield CUT\n    run.result()\n    say(run.checking)\n    yield CUT")
    script.run()
    assert script.diary() == "cut False cut"
    with StoredRun(script.out) as store:
        assert {block.step for block in store.blocks() if block.purpose == "reference"} == {0}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('yield {"call": say("x")}', "line 13: give an ordinary function"),
        ('yield {"call": say}', "needs no arguments"),
        ('yield {"call": print, "note": "x"}', "beside 'call'"),
        ("run.set(beam=1); yield CUT", "line 13: station 'switched' has no control 'beam'"),
    ],
)
def test_a_wrong_call_is_refused_by_the_plan(tmp_path, line, message):
    script = Scripted(tmp_path, f"    {line}")
    with pytest.raises(labctl.InputError, match=message):
        labctl.plan(script.path, station=script.station)


def test_a_yaml_procedure_cannot_call(tmp_path):
    (tmp_path / "p.yaml").write_text("antenna: {ports: 1}\nsteps:\n  - call: os.getcwd\n")
    with pytest.raises(labctl.InputError, match="line 3: call: only a Python procedure"):
        labctl.plan(tmp_path / "p.yaml", station="default")


def test_each_script_imports_its_own_neighbours(tmp_path):
    path = list(sys.path)
    for name in ("first", "second"):
        (folder := tmp_path / name).mkdir()
        (folder / "neighbour.py").write_text(f"NAME = {name!r}")
        (folder / "late.py").write_text("from neighbour import NAME")
        script = Scripted(folder, "    import late\n    yield CUT\n    import neighbour\n    say(late.NAME)")
        labctl.plan(script.path, station=script.station)
        assert script.diary() == name
    assert sys.path == path
    assert "neighbour" not in sys.modules


def test_a_scripts_result_is_the_runs_own(tmp_path):
    body = """
    yield CUT
    say(run.result().peak_gain_se.item())

process = {"near_field": {"distance": "1.5 m"}}
"""
    script = Scripted(tmp_path, body)
    write_station(tmp_path, "switched", plane_wave=False, reference={"phase_centre": "100 mm"})
    gain = script.run().peak_gain_se.item()
    assert float(script.diary().split()[-1]) == pytest.approx(gain, rel=1e-6)
    assert gain != pytest.approx(labctl.process(script.out, {}).peak_gain_se.item(), rel=0.01)


def test_a_script_is_resumed_after_its_project_has_been_moved(tmp_path):
    (before := tmp_path / "before").mkdir()
    (before / "pad.s2p").write_text("# GHz S RI R 50\n0.5 0 0 .9 0 .9 0 0 0\n2 0 0 .9 0 .9 0 0 0\n")
    body = '    yield {"configuration": {"name": "a", "process": {"fixtures": "pad.s2p"}}}\n    yield CUT\n'
    with pytest.raises(KeyboardInterrupt):
        Scripted(before, body).run(Interrupt(2))
    assert labctl.resume(before.rename(tmp_path / "after") / "run").attrs["finished"]
