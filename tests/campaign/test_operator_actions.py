"""What the operator is asked, in the plan and in the run."""

import pytest

import labctl
from labctl.campaign.plan.cabling import cabling_request
from labctl.campaign.store import StoredRun
from labctl.engine.files.station import load_station
from labctl.hookups import AUT, REFERENCE, Hookup
from labctl.report.live.state import LiveRun
from tests.dry_runs import Interrupt, write_procedure, write_station

CUT = {"pattern": {"frequencies": "2.4 GHz", "theta": [0, 30], "phi": [0, 90]}}


def prompts(folder):
    with StoredRun(folder) as store:
        return [event.detail for event in store.events("asked")]


def change(previous, hookup):
    return cabling_request(load_station("default").station, hookup, "Quad", previous)


def test_a_prompt_names_only_what_changes_and_carries_the_whole_set_up():
    first = Hookup(AUT, cables=((1, 1), (2, 2), (3, 3)), loads=(4,))
    request = change(first, Hookup(AUT, cables=((1, 4), (2, 2), (3, 3)), loads=(1,)))
    assert request.text.splitlines() == [
        "Disconnect load 4.",
        "Connect range cable 1 (analyser port 2) to antenna port 4.",
        "Put load 1 (50 ohm) on antenna port 1.",
    ]
    assert request.whole_setup == change(None, request.hookup).text
    assert all(words in request.whole_setup for words in ("Mount Quad", "probe cable", "range cable 3"))


def test_another_antenna_is_connected_again_but_a_turned_one_is_not():
    cabled = {"cables": ((1, 1),), "loads": (2,)}
    exchanged = change(Hookup(AUT, "a", **cabled), Hookup(AUT, "b", **cabled)).text.splitlines()
    assert [line.split()[0] for line in exchanged] == ["Mount", "Connect", "Put"]
    turned = change(Hookup(REFERENCE, cables=((1, 1),)), Hookup(REFERENCE, turn=90, cables=((1, 1),))).text
    assert "along its +y" in turned
    assert "cable" not in turned


def test_the_plan_lists_exactly_the_prompts_of_the_run(tmp_path):
    by_hand = {"controller": "hand", "channel": None, "options": None}
    station = write_station(
        tmp_path,
        controllers={"hand": {"driver": "manual"}},
        axes={"azimuth": {"controller": "positioner"}, "roll": by_hand, "probe": by_hand},
    )
    steps = [{"s_parameters": {"frequencies": "2.4 GHz"}}, CUT, {"prompt": "Fit the radome."}, CUT]
    path = write_procedure(tmp_path, steps, ports=1)
    plan = labctl.plan(path, station=station)
    labctl.run(path, station=station, out=tmp_path / "run")
    asked = prompts(tmp_path / "run")
    assert [stage.action for stage in plan.stages] == [prompt["text"] for prompt in asked]
    assert sum(stage.by_hand for stage in plan.stages) == len(asked) - 4 > 4
    assert sum(stage.seconds for stage in plan.stages) == pytest.approx(plan.chamber_seconds)
    assert asked[-1]["text"].startswith("Turn")
    assert (
        "Connect the probe cable (analyser port 1) to the probe." in LiveRun(tmp_path / "run").look()["setup"]
    )


def test_after_resuming_the_whole_set_up_is_asked_for(tmp_path):
    path, folder = write_procedure(tmp_path, [CUT], ports=1), tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        labctl.run(path, station=write_station(tmp_path), out=folder, progress=Interrupt(2))
    with pytest.raises(KeyboardInterrupt):
        labctl.resume(folder, progress=Interrupt(2))
    *_, before, after = prompts(folder)
    assert "probe cable" not in before["text"]
    assert after["text"] == before["whole_setup"]
