"""Only named axes move, each arrives or says why not, and unusual stations can be described."""

import re
from contextlib import suppress

import pytest

import labctl
from labctl.campaign.store import StoredRun
from labctl.errors import InputError, MotionError
from labctl.testing.positioners import PositionerRig
from tests.dry_runs import dry_run, pattern_error, sphere, write_procedure, write_station
from tests.mishaps import POSITIONERS

pytestmark = pytest.mark.usefixtures("no_reports")

ETS = ["ets-emcenter", "ets-2090", "ets-ethernet"]


def options(name, **given):
    return {"axes": {name: {"options": given}}}


def planned_over_taken(folder, station):
    with StoredRun(folder / "run") as store:
        taken = store.last_time() - store.about()["began"]
    planned = labctl.plan(folder / "procedure.yaml", station=station)
    waiting = 60 * len(planned.stages)
    return (planned.chamber_seconds - waiting) / (taken - waiting)


def test_an_axis_beyond_rotctlds_limits_is_not_dragged_in_by_a_move_of_the_other(laboratory):
    lab = laboratory("rotctld")
    lab.motors["elevation"].place(170)
    lab.twin.drives["EL"].upper = 90
    with pytest.raises(MotionError, match=r"EL.*170°"):
        lab.move({"azimuth": 5})
    assert lab.angle("elevation") == 170
    assert lab.move({"azimuth": 5, "elevation": 80})["elevation"] == 80


def test_a_rotator_is_not_sent_across_its_end_stop_at_south(laboratory):
    lab = laboratory("rotctld", {"south_zero": True}, axes={"azimuth": {"offset": 175}})
    with pytest.raises(MotionError, match="own limits"):
        lab.move({"azimuth": 10})
    assert lab.motors["azimuth"].extremes == (0, 0)
    assert lab.move({"azimuth": -10})["azimuth"] == -10


def test_hamlibs_azimuth_offset_is_taken_out_of_the_limits_that_it_reports(laboratory):
    lab = laboratory("rotctld", {"azimuth_offset": True})
    lab.edit(controllers={"positioner": {"options": {"az_offset": -180}}})
    assert lab.move({"azimuth": 100})["azimuth"] == 100


@pytest.mark.parametrize(
    ("driver", "variants"), [("rotctld", {}), ("rotctld", {"gs232": True}), ("grbl", {}), ("innco", {})]
)
def test_an_axis_that_is_found_turning_is_stopped_and_reported(laboratory, driver, variants, caplog):
    lab = laboratory(driver, variants)
    lab.move({"azimuth": 1})
    motor = lab.motors["azimuth"]
    motor.go(motor.axis.to_controller(180), 2)
    assert re.search("azimuth.*turning.*stopped", lab.check()[1])
    assert (rested := lab.angle("azimuth")) < 30
    motor.go(motor.axis.to_controller(180), 2)
    assert lab.move()["azimuth"] == pytest.approx(lab.angle("azimuth"), abs=0.5)
    assert lab.angle("azimuth") < rested + 30
    assert re.search("azimuth.*turning.*stopped", caplog.text)


def test_steps_too_coarse_for_the_tolerance_are_named_before_the_move(laboratory):
    lab = laboratory("grbl", {"coarse_steps": True})
    with pytest.raises(MotionError, match=r"steps of 0.45°.*\$100.*tolerance: 0.23"):
        lab.move({"azimuth": 20})
    assert lab.angle("azimuth") == 0
    assert "tolerance: 0.23" in lab.check()[0]
    lab.edit(axes={"azimuth": {"tolerance": 0.23}})
    assert lab.move({"azimuth": 20})["azimuth"] == 19.802


def test_a_feed_that_grbl_caps_is_named_and_allowed_for(laboratory):
    lab = laboratory("grbl", {"slow_feed": True}, axes={"azimuth": {"speed": 60}})
    assert re.search(r"azimuth.*8.33°/s.*\$110", lab.check()[0])
    assert lab.move({"azimuth": 180})["azimuth"] == 180


def test_a_rotator_that_coasts_is_aimed_short_and_then_keeps_to_its_limits():
    rig = PositionerRig("rotctld", variants={"coasts": True})
    with rig.open() as mount:
        for target in (20, 25, -40, -40.5, 185, -185):
            mount.move_to({"azimuth": target})
            rig.assert_at({"azimuth": target})
    assert rig.motors["azimuth"].extremes == pytest.approx((-185, 185), abs=0.02)


def test_a_rotator_that_coasts_keeps_to_its_limit_after_a_near_miss_there():
    rig = PositionerRig("rotctld", variants={"coasts": True})
    with rig.open() as mount:
        mount.move_to({"azimuth": 20})
        rig.faults.rates = {"near-miss": 1}
        with suppress(MotionError):
            mount.move_to({"azimuth": 185})
    assert rig.faults.struck["near-miss"]
    assert rig.motors["azimuth"].extremes[1] <= 185.02


@pytest.mark.parametrize("driver", POSITIONERS)
def test_a_near_miss_gets_a_second_approach(driver):
    rig = PositionerRig(driver)
    with rig.open() as mount:
        rig.faults.rates = {"near-miss": 1}
        mount.move_to({"azimuth": 30})
    rig.assert_at({"azimuth": 30})
    assert rig.faults.struck["near-miss"] == 1


def test_a_scan_that_ends_just_short_is_finished_by_another(laboratory):
    lab = laboratory("innco")

    def miss_once(progress):
        armed = progress.activity == "pattern" and not lab.simulator.faults.struck["near-miss"]
        lab.simulator.faults.rates = (
            {"near-miss": 1}
            if armed and progress.seconds_done > begun.setdefault(0, progress.seconds_done)
            else {}
        )

    begun = {}
    cut = {"frequencies": ["1 GHz"], "theta": {"start": 0, "stop": 60, "step": 5}, "phi": [30]}
    result = lab.run({"pattern": cut | {"scan": "continuous"}}, progress=miss_once)
    assert lab.simulator.faults.struck["near-miss"] == 1
    assert pattern_error(result, "single-port") < -35


def test_a_second_approach_takes_up_the_backlash_again():
    rig = PositionerRig("ets-emcenter", play=0.8, backlash=0.8)
    with rig.open() as mount:
        rig.host.scheduler.at(rig.clock.now() + 2, lambda: rig.motors["azimuth"].go(41, 12))
        mount.move_to({"azimuth": 40})
    assert rig.truth()["azimuth"] == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize("seconds", [0.4, 60])
def test_a_cut_during_which_the_computer_slept_is_taken_again(laboratory, seconds):
    lab = laboratory("ets-emcenter", **options("azimuth", max_speed=12))
    motor, slept = lab.motors["azimuth"], []

    def suspend(progress):
        # The axis runs on while no clock of the process does.
        if not slept and progress.activity == "pattern" and motor.direction and 25 < motor.reading() < 35:
            target, speed = motor._strokes[-1].target, motor._strokes[-1].top_speed
            slept.append(motor.reading())
            motor.place(
                motor.reading() + motor.direction * min(seconds * speed, abs(target - motor.reading()))
            )
            motor.go(target, speed, 1e6)

    cut = {"frequencies": ["1 GHz"], "theta": {"start": 0, "stop": 60, "step": 5}, "phi": [30]}
    result = lab.run({"pattern": cut | {"scan": "continuous"}}, progress=suspend)
    assert slept
    with StoredRun(lab.path.with_name("run")) as store:
        cuts = [at for at, block in enumerate(store.blocks()) if block.scan_axis]
        assert [store.points(at)[-1].take for at in cuts] == [1, 0]
    assert pattern_error(result, "single-port") < -35


@pytest.mark.parametrize("driver", ["ets-emcenter", "ets-2090", "innco", "maturo"])
def test_a_mast_flips_between_horizontal_and_vertical(laboratory, driver):
    lab = laboratory(driver, **options("probe", mast=True))
    for angle in (90, 0):
        assert lab.move({"probe": angle})["probe"] == lab.angle("probe") == angle
    with pytest.raises(InputError, match="mast"):
        lab.move({"probe": 30})
    assert re.findall(r"P[HV]|SK|NP|SP\b(?<=\d SP)", lab.sent()) == ["PV", "PH"]
    assert lab.check(move=True)[1] == ""


@pytest.mark.parametrize("driver", ETS)
def test_a_table_in_continuous_mode_keeps_to_its_cable_limits_across_commands(laboratory, driver):
    lab = laboratory(driver, **options("azimuth", continuous=True))
    for target in (170, -170, -183, 183, 0):
        assert lab.move({"azimuth": target})["azimuth"] == target == pytest.approx(lab.angle("azimuth"))
    assert lab.motors["azimuth"].extremes == pytest.approx((-183, 183))
    lab.motors["azimuth"].place(100)
    with pytest.raises(MotionError, match="--zero"):
        lab.move({"azimuth": 0})
    assert lab.move(zero=True)["azimuth"] == 100


def test_an_axis_with_slip_rings_goes_the_short_way(laboratory):
    lab = laboratory("ets-emcenter", **options("azimuth", slip_ring=True))
    for target, wound in ((170, 170), (-170, 190), (-20, 340), (90, 450)):
        assert lab.move({"azimuth": target})["azimuth"] == target
        assert lab.angle("azimuth") == pytest.approx(wound)


def test_axes_that_must_move_one_at_a_time_do(laboratory):
    lab = laboratory("ets-2090", one_axis_at_a_time=True)
    lab.move({"azimuth": 60, "roll": 60})
    assert abs(lab.motors["roll"].arrival - lab.motors["azimuth"].arrival) > 60 / 12


@pytest.mark.parametrize(
    ("changes", "scan"),
    [
        (options("probe", mast=True, max_speed=None) | {"one_axis_at_a_time": True}, "stepped"),
        ({"axes": {name: {"options": {"continuous": True}} for name in ("azimuth", "roll")}}, "continuous"),
        ({"axes": {name: {"options": {"slip_ring": True}} for name in ("azimuth", "roll")}}, "stepped"),
    ],
)
def test_unusual_stations_measure_rightly_in_the_planned_time(tmp_path, changes, scan):
    station = write_station(tmp_path, "default", **changes)
    grid = (
        sphere(theta=[60], phi={"start": 0, "stop": 350, "step": 10}) if scan == "continuous" else sphere(90)
    )
    step = {"pattern": grid["pattern"] | {"scan": scan, "frequencies": ["1 GHz"]}}
    result = dry_run(tmp_path, [step], station, "single-port", procedure={"ports": 1})
    assert pattern_error(result, "single-port") < -40
    assert planned_over_taken(tmp_path, station) == pytest.approx(1, abs=0.05)


def test_the_plan_adds_up_the_moves_of_a_controller_that_runs_one_motor_at_a_time(tmp_path):
    procedure = write_procedure(tmp_path, [sphere(theta=[120], phi=[120])])
    seconds = {}
    for driver in ("innco", "velmex-vxm"):
        station, _ = labctl.init(tmp_path / driver, positioner=driver)
        seconds[driver] = labctl.plan(procedure, station=station).chamber_seconds
    assert seconds["velmex-vxm"] > seconds["innco"] + 120 / 12
