import numpy as np
import pytest

from labctl.errors import InputError, LinkError, MotionError
from labctl.testing.positioners import PositionerRig


def emcenter(**settings):
    return PositionerRig("ets-emcenter", **settings)


def later(rig, seconds, action):
    rig.host.scheduler.at(rig.clock.now() + seconds, action)


def test_a_five_degree_step_costs_little_more_than_its_travel_and_settling():
    rig = emcenter()
    with rig.open() as mount:
        began, sent = rig.clock.now(), len(rig.sent)
        for angle in range(5, 185, 5):
            mount.move_to({"roll": angle})
        assert 5 / 12 + 0.5 + 0.3 < (rig.clock.now() - began) / 36 < 1.28
        # The speed is set once, before the first move.
        assert len(rig.sent) - sent == 1 + 36 * 8


def test_axes_move_together_and_one_that_is_there_already_costs_nothing():
    rig = emcenter()
    with rig.open() as mount:
        began = rig.clock.now()
        mount.move_to({"azimuth": 60.04, "roll": -60})
        assert rig.clock.now() - began < 60 / 12 + 0.5 + 0.3 + 0.5
        before = rig.clock.now(), len(rig.sent)
        assert mount.move_to({"azimuth": 60.04, "probe": 0}) == {"azimuth": 60, "roll": -60, "probe": 0}
        assert (rig.clock.now(), len(rig.sent)) == before


@pytest.mark.parametrize("pose", [{"roll": 10, "azimuth": 186}, {"roll": float("nan")}, {"rol": 1}])
def test_a_bad_pose_is_refused_before_anything_is_sent(pose):
    rig = emcenter()
    with rig.open() as mount:
        sent = len(rig.sent)
        with pytest.raises(InputError, match=r"Nothing has moved|Did you mean 'roll'"):
            mount.move_to(pose)
        assert len(rig.sent) == sent


@pytest.mark.parametrize("target", [186, -186, float("nan")])
def test_a_scan_beyond_a_limit_is_refused_before_anything_is_sent(target):
    rig = emcenter()
    with rig.open() as mount:
        sent = len(rig.sent)
        with pytest.raises(InputError, match="limits it to -185° to 185°"), mount.scan("azimuth", target, 5):
            pass
        assert len(rig.sent) == sent
    assert rig.motors["azimuth"].extremes == (0, 0)


@pytest.mark.parametrize("silent", [True, False])
def test_ctrl_c_warns_to_use_the_emergency_stop_only_if_the_stop_is_not_confirmed(silent, caplog):
    rig = emcenter()

    def interrupt():
        rig.faults.rates = {"truncated": 1} if silent else {}
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), rig.open() as mount:
        later(rig, 2, interrupt)
        mount.move_to({"roll": 180})
    warnings = [record for record in caplog.records if "use the emergency stop" in record.getMessage()]
    assert [record.levelname for record in warnings] == (["WARNING"] if silent else [])
    assert all("roll" in record.getMessage() for record in warnings)


def test_rounding_to_the_controllers_steps_never_passes_a_limit():
    rig = emcenter(limits=(-10.07, 10.07))
    with rig.open() as mount:
        assert [mount.move_to({"azimuth": end})["azimuth"] for end in (10.07, -10.07)] == [10, -10]


@pytest.mark.parametrize("sign", [1, -1])
def test_with_backlash_every_angle_is_approached_from_below(sign):
    rig = emcenter(play=0.8, backlash=0.8, sign=sign)
    rig.motors["azimuth"].go(-20 * sign, 12)
    rig.clock.sleep(5)
    with rig.open() as mount:
        for target in (-20, 30, 10, 10.3, -183):
            mount.move_to({"azimuth": target})
            assert rig.truth()["azimuth"] == pytest.approx(target, abs=0.01)
        with pytest.raises(InputError, match="below its limit"):
            mount.move_to({"azimuth": -184})
        with pytest.raises(InputError, match="only upwards"), mount.scan("azimuth", -184, 5):
            pass
    rig.assert_within_limits()


def test_without_that_setting_the_backlash_shows():
    rig = emcenter(play=0.8)
    with rig.open() as mount:
        assert mount.move_to({"azimuth": -10})["azimuth"] == -10
        assert rig.truth()["azimuth"] == pytest.approx(-9.2, abs=0.01)


def test_a_stall_on_one_controller_stops_the_axes_of_the_others():
    rig = PositionerRig("ets-2090")
    with rig.open() as mount:
        later(rig, 2, rig.motors["azimuth"].halt)
        with pytest.raises(MotionError, match=r"azimuth on .* stalled at .* Every axis has stopped"):
            mount.move_to({"azimuth": 100, "roll": 180})
        assert rig.motors["roll"].direction == 0
        assert rig.truth()["roll"] < 110
        with pytest.raises(MotionError, match="stalled"):
            mount.move_to({"probe": 90})


def test_an_axis_that_runs_the_wrong_way_is_stopped():
    rig = emcenter()
    with rig.open() as mount:
        later(rig, 0.5, lambda: rig.motors["roll"].go(-180, 12))
        with pytest.raises(MotionError, match="left its path"):
            mount.move_to({"roll": 90})
    assert rig.truth()["roll"] > -30


def test_an_axis_that_crawls_runs_out_of_time():
    rig = emcenter()
    with rig.open() as mount:
        later(rig, 0.5, lambda: rig.motors["roll"].go(90, 0.5))
        with pytest.raises(MotionError, match="ran out of time"):
            mount.move_to({"roll": 90})
        assert rig.clock.now() < 60


def test_an_axis_that_something_else_has_moved_is_not_trusted():
    rig = emcenter()
    with rig.open() as mount:
        rig.motors["roll"].relabel(40)
        with pytest.raises(MotionError, match="left at 0° but now reads 40°"):
            mount.move_to({"roll": -170})
    assert rig.motors["roll"].extremes == (0, 0)


def test_a_reset_whose_report_is_lost_is_still_found_when_zero_is_the_target():
    rig = emcenter()

    def reset_unreported():
        rig.twins["positioner"].reset()
        for drive in rig.twins["positioner"].drives.values():
            drive.fault = 0

    with rig.open() as mount:
        mount.move_to({"roll": 5})
        later(rig, 0.4, reset_unreported)
        with pytest.raises(MotionError, match="was reset"):
            mount.move_to({"roll": 0})


def test_a_reset_between_the_last_reading_and_the_command_is_found_at_once():
    rig = PositionerRig("ets-ethernet")
    twin = rig.twins["positioner"]
    answer = twin.answer

    def reset_before_seeking(command):
        if ":SK" in command:
            twin.reset()
        return answer(command)

    with rig.open() as mount:
        mount.move_to({"roll": 150})
        twin.answer = reset_before_seeking
        with pytest.raises(MotionError, match="was reset"):
            mount.move_to({"roll": 100})
    assert rig.truth()["roll"] == pytest.approx(150, abs=0.1)


def test_opening_stops_an_axis_that_was_left_turning():
    rig = emcenter()
    rig.motors["roll"].go(180, 12)
    with rig.open() as mount:
        assert mount.where()["roll"] == pytest.approx(rig.truth()["roll"], abs=0.06)
        assert rig.truth()["roll"] < 30


@pytest.mark.parametrize("false_angle", [60.0, 900.0])
def test_one_false_reading_neither_ends_a_scan_nor_stops_it(false_angle):
    rig = emcenter()
    motor = rig.motors["roll"]
    with rig.open() as mount:
        with mount.scan("roll", 60, 12) as scan:
            rig.clock.sleep(1)
            scan.read()
            motor.relabel(false_angle)
            assert scan.read().degrees >= false_angle
            assert not scan.arrived
            motor.find_reference()
        assert mount.where()["roll"] == 60


def test_a_scan_finds_a_stall_from_its_readings():
    rig = emcenter()
    with rig.open() as mount, pytest.raises(MotionError, match="stalled"), mount.scan("roll", 90, 6) as scan:
        later(rig, 2, rig.motors["roll"].halt)
        for _ in range(300):
            scan.read()
        pytest.fail("six seconds of readings showed nothing")


def test_an_analysers_error_in_a_scan_stops_the_axis_and_stays_what_it_is():
    rig = emcenter()
    with rig.open() as mount:
        with pytest.raises(LinkError, match="vna"), mount.scan("roll", 180, 4):
            rig.clock.sleep(3)
            raise LinkError("vna is gone")
        assert rig.motors["roll"].direction == 0
        began = rig.clock.now()
        mount.move_to({"roll": 130})
        assert rig.clock.now() - began < 12


def test_a_scan_slower_than_the_slowest_preset_is_refused():
    with PositionerRig("ets-2090").open() as mount:  # noqa: SIM117
        with pytest.raises(InputError, match="as slowly as 1°/s"), mount.scan("roll", 10, 1):
            pass


def test_a_hand_turned_axis_is_asked_for_once_in_its_own_marks():
    rig = PositionerRig("manual", sign=-1, offset=100)
    with rig.open() as mount:
        mount.move_to({"azimuth": 0})
        assert mount.move_to({"azimuth": 30, "roll": 5})["azimuth"] == 30
        mount.move_to({"azimuth": 30})
    assert [request.text for request in rig.requests] == [
        "Turn azimuth to 100°.",
        "Turn azimuth to 70° and roll to 5°.",
    ]
    assert rig.truth() == {"azimuth": 30, "roll": 5, "probe": 0}


def test_a_move_and_a_scan_work_on_the_real_clock():
    rig = emcenter(real_time=True, ramp=0.1, settle=0.1)
    with rig.open() as mount:
        rig.assert_at(mount.move_to({"azimuth": -2}))
        with mount.scan("azimuth", 6, 10) as scan:
            readings = [scan.read()]
            while not scan.arrived:
                readings.append(scan.read())
        rig.assert_at({"azimuth": 6})
    assert np.all(np.diff([reading.degrees for reading in readings]) >= 0)


@pytest.mark.parametrize("method", ["stop", "position"])
def test_any_exception_of_one_axis_leaves_the_others_stopped_and_is_warned_of(method, monkeypatch, caplog):
    rig = emcenter()

    def interrupt():
        driver = mount.driven["azimuth"].driver
        sound = getattr(driver, method)

        def broken(axis):
            if axis is mount.driven["azimuth"].axis:
                raise OSError("the library has crashed")
            return sound(axis)

        monkeypatch.setattr(driver, method, broken)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), rig.open() as mount:
        later(rig, 2, interrupt)
        mount.move_to({"azimuth": 170, "roll": 170})
    rig.clock.sleep(60)
    assert rig.motors["roll"].still_since(rig.clock.now()) < 40
    assert "but azimuth did not confirm it: use the emergency stop" in caplog.text
