"""Where an axis stands is known across commands, restarts and power cuts, or else nothing moves."""

import os
from pathlib import Path

import pytest

import labctl
from labctl.errors import LabctlError, MotionError
from labctl.testing.positioners import PositionerRig

pytestmark = pytest.mark.usefixtures("no_reports")

ARDUINO = {"resets_on_open": True}
COUNTERS = ["grbl", "velmex-vxm"]
CUT = {"pattern": {"frequencies": ["1 GHz"], "theta": [20, 40], "phi": [20]}}


def controller(**options):
    return {"controllers": {"positioner": {"options": options}}}


def kill_during(lab, pose, seconds, monkeypatch):
    """End a move as a killed process does, with no stop and no last word to the memory."""

    def kill():
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("labctl.bench.motion.mount.Mount.abort", lambda _: None)
        lab.simulator.host.scheduler.at(lab.clock.now() + seconds, kill)
        lab.move(pose)


def test_a_board_that_restarts_does_not_make_the_same_move_twice(laboratory):
    lab = laboratory("grbl", ARDUINO, **controller(zero_on_open=True))
    lab.move({"azimuth": 20})
    with pytest.raises(MotionError, match=r"azimuth was left at 20°.*--zero.*stays_put"):
        lab.move({"azimuth": 20})
    assert lab.angle("azimuth") == 20


def test_axes_that_stay_put_go_on_from_where_they_were_left(laboratory):
    lab = laboratory("grbl", ARDUINO, **controller(zero_on_open=True, stays_put=True))
    for target in (20, 20, 170, -185, 0):
        assert lab.move({"azimuth": target})["azimuth"] == target == pytest.approx(lab.angle("azimuth"))
        assert lab.move()["azimuth"] == target


def test_a_run_on_a_board_that_restarts_ends_at_zero(laboratory):
    lab = laboratory("grbl", ARDUINO, **controller(zero_on_open=True))
    lab.run(CUT)
    assert [lab.angle(name) for name in lab.motors] == [0, 0, 0]
    assert lab.check()[1] == ""


def test_homing_and_the_work_after_it_share_one_open_port(laboratory):
    lab = laboratory("grbl", ARDUINO | {"not_homed": True})
    lab.motors["azimuth"].place(70)
    assert lab.move({"azimuth": -30}, home=True)["azimuth"] == lab.angle("azimuth") == -30
    with pytest.raises(MotionError, match="--home"):
        lab.move({"azimuth": 10})
    assert lab.run(CUT).attrs["finished"]
    assert max(lab.motors["azimuth"].extremes) == 70
    lab.edit(**controller(home_on_open=True))
    assert lab.check(move=True)[1] == ""
    assert lab.move({"azimuth": 10})["azimuth"] == lab.angle("azimuth") == 10


@pytest.mark.parametrize("driver", COUNTERS)
def test_a_power_cut_between_commands_is_noticed_until_the_axes_are_zeroed(laboratory, driver):
    lab = laboratory(driver)
    lab.move({"azimuth": 150})
    assert lab.check()[1] == ""
    lab.power_cut()
    assert "azimuth was left at 150°" in lab.check()[1]
    with pytest.raises(MotionError, match="--zero"):
        lab.move({"azimuth": 100})
    assert lab.angle("azimuth") == 150
    # The operator jogs it back to its mark, where the controller now counts -150.
    lab.motors["azimuth"].place(-150)
    assert lab.move(zero=True)["azimuth"] == 0
    assert lab.move({"azimuth": 100})["azimuth"] == 100 == pytest.approx(lab.angle("azimuth"))


@pytest.mark.parametrize("driver", COUNTERS)
def test_a_kill_in_motion_keeps_the_position_unless_the_power_fails_too(laboratory, driver, monkeypatch):
    lab = laboratory(driver, **controller(stays_put=True))
    kill_during(lab, {"azimuth": 150}, 10, monkeypatch)
    assert 10 < lab.move()["azimuth"] == pytest.approx(lab.angle("azimuth"), abs=0.01)
    kill_during(lab, {"azimuth": -150}, 10, monkeypatch)
    lab.power_cut()
    with pytest.raises(MotionError, match="--zero"):
        lab.move({"azimuth": 0})


def test_ctrl_c_leaves_the_position_known(laboratory):
    lab = laboratory("grbl", ARDUINO, **controller(zero_on_open=True, stays_put=True))

    def interrupt():
        raise KeyboardInterrupt

    lab.simulator.host.scheduler.at(lab.clock.now() + 12, interrupt)
    with pytest.raises(KeyboardInterrupt):
        lab.move({"azimuth": 170})
    assert 10 < lab.move()["azimuth"] == pytest.approx(lab.angle("azimuth"), abs=0.01)


@pytest.mark.parametrize("content", [b"", b"\xff\xfe{", b"[]", b'{"format_version": 2, "axes": {}}'])
def test_a_record_that_cannot_be_read_is_a_lost_position(laboratory, content):
    lab = laboratory("grbl")
    lab.move({"azimuth": 5})
    (record,) = Path(os.environ["LABCTL_STATE_DIR"]).iterdir()
    record.write_bytes(content)
    with pytest.raises(MotionError, match=rf"{record.name}.*--zero"):
        lab.move({"azimuth": 10})
    assert lab.move(zero=True)["azimuth"] == 0


def test_nothing_moves_if_the_move_cannot_be_recorded(laboratory, tmp_path, monkeypatch):
    lab = laboratory("grbl")
    monkeypatch.setenv("LABCTL_STATE_DIR", str(lab.path / "below-a-file"))
    with pytest.raises(LabctlError, match="LABCTL_STATE_DIR"):
        lab.move({"azimuth": 10})
    assert lab.angle("azimuth") == 0


def test_simulated_instruments_leave_no_record():
    with PositionerRig("grbl").open() as mount:
        mount.move_to({"azimuth": 5})
    assert not Path(os.environ["LABCTL_STATE_DIR"]).exists()


def test_a_limit_alarm_without_homing_is_cured_as_the_message_says(laboratory):
    lab = laboratory("grbl")
    lab.simulator.faults.rates = {"limit-switch": 1}
    with pytest.raises(MotionError, match=r"limit switch.*--zero") as raised:
        lab.move({"azimuth": 90})
    assert "--home" not in str(raised.value)
    lab.simulator.faults.rates = {}
    lab.send(b"\x18")
    assert "--zero" in lab.check()[1]
    with pytest.raises(MotionError, match=r"\$22.*--zero"):
        lab.move(home=True)
    lab.motors["azimuth"].place(0)
    assert lab.move({"azimuth": 10}, zero=True)["azimuth"] == lab.angle("azimuth") == 10


def test_a_start_up_line_does_not_spoil_homing(laboratory):
    lab = laboratory("grbl", {"not_homed": True, "startup_line": True})
    assert lab.move({"roll": 10}, home=True)["roll"] == 10


def test_homing_that_fails_for_want_of_a_z_switch_says_so(laboratory):
    with pytest.raises(MotionError, match="seeks Z first"):
        laboratory("grbl", {"not_homed": True, "no_z_switch": True}).move(home=True)


def test_grblhal_with_its_origin_at_the_home_switch_has_positive_travel(laboratory):
    lab = laboratory(
        "grbl", {"set_origin": True}, axes={n: {"limits": [0, 350]} for n in ("azimuth", "roll", "probe")}
    )
    facts, problems = lab.check()
    assert ("allows 0° to 360°" in facts, problems) == (True, "")


def test_grblhals_banner_is_not_taken_for_a_restart(laboratory):
    lab = laboratory("grbl", {"banner_on_open": True})
    lab.move({"azimuth": 20})
    lab.simulator.faults.rates = {"dropped": 0.03}
    assert lab.move({"azimuth": 170})["azimuth"] == lab.angle("azimuth") == 170
    assert lab.simulator.faults.struck["dropped"]


def unhomed_grbl(laboratory):
    return laboratory("grbl", ARDUINO | {"not_homed": True}, **controller(home_on_open=True))


def test_the_operator_is_asked_before_homing_and_may_refuse(laboratory, monkeypatch):
    lab, asked = unhomed_grbl(laboratory), []

    def refuse(request):
        asked.append(request.text)
        raise labctl.LabctlError("no")

    with monkeypatch.context() as patch, pytest.raises(labctl.LabctlError, match="no"):
        patch.setattr(lab.simulator, "ask", refuse)
        lab.run(CUT, confirm=True, wire_log=lab.log)
    assert "$H" not in lab.sent()
    assert "positioner is clear. It will be homed first" in asked[0]
    lab.run(CUT, confirm=True, wire_log=lab.log)
    assert "$H" in lab.sent()


def test_calibrating_and_measuring_s_parameters_leave_the_positioner_alone(laboratory):
    lab = unhomed_grbl(laboratory)
    lab.run({"s_parameters": {"frequencies": "1 GHz"}}, wire_log=lab.log)
    options = {"station": lab.path, "operator": lab.simulator, "wire_log": lab.log}
    labctl.calibrate(
        lab.path.with_name("procedure.yaml"), kit="ideal", out=lab.path.with_name("cal"), **options
    )
    assert lab.sent() == ""
