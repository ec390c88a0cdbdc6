"""Speeds that are not known are left alone, and measured on request."""

import re

import pytest
import yaml

import labctl
from labctl.engine.files.station import load_station
from tests.dry_runs import dry_run, pattern_error, sphere, write_station
from tests.mishaps import POSITIONERS

pytestmark = pytest.mark.usefixtures("no_reports")

RELATIVE = ["ets-emcenter", "ets-2090", "ets-ethernet", "maturo"]
SPEED_SETTINGS = r"SPEED \d|(?<!AXI)S+\d|LD \S+ N?SP"
OTHER_SETTINGS = r"N2|\*ESE \d|G21|O1"


def azimuth(**keys):
    return {"axes": {"azimuth": {"options": None} | keys}}


def seconds_to_turn(lab, degrees):
    began = lab.clock.now()
    lab.move({"azimuth": degrees})
    return lab.motors["azimuth"].arrival - began


@pytest.mark.parametrize("driver", RELATIVE)
def test_a_cautious_first_move_leaves_an_unknown_speed_alone_and_says_so(laboratory, driver, caplog):
    lab = laboratory(driver, **azimuth(speed="1 deg/s"))
    assert seconds_to_turn(lab, 20) > 20
    assert not re.search(SPEED_SETTINGS, lab.sent())
    assert re.search(r"azimuth.*(max_speed|speeds).*check --move", caplog.text)


@pytest.mark.parametrize("setting", [1, 40])
def test_a_drive_left_far_from_the_stations_speed_still_arrives(laboratory, setting):
    lab = laboratory("ets-emcenter", **azimuth())
    lab.twin.drives["1A"].speed = setting
    assert lab.move({"azimuth": 25})["azimuth"] == lab.angle("azimuth") == 25


@pytest.mark.parametrize("driver", POSITIONERS)
def test_a_command_that_only_reads_sends_no_setting(laboratory, driver):
    described = {"ets-emcenter": {"max_speed": 12}, "maturo": {"speeds": "6 12"}}.get(driver)
    lab = laboratory(driver, **({"axes": {"azimuth": {"options": described}}} if described else {}))
    lab.move()
    assert lab.check()[1] == ""
    assert not re.search(f"{SPEED_SETTINGS}|{OTHER_SETTINGS}", lab.sent())


@pytest.mark.parametrize("driver", RELATIVE)
def test_init_writes_no_speeds_of_the_controller(tmp_path, driver):
    path, _ = labctl.init(tmp_path, positioner=driver)
    assert [axis.options for axis in load_station(path).station.axes.values()] == [{}] * 3


@pytest.mark.parametrize("driver", RELATIVE)
def test_check_measures_the_speed_and_prints_a_line_that_works(laboratory, driver):
    lab = laboratory(driver, **azimuth(speed="4 deg/s"))
    lab.edit(**azimuth(speed="5 deg/s"))
    facts, problems = lab.check(move=True)
    assert problems == ""
    assert not re.search(SPEED_SETTINGS, lab.sent())
    line = yaml.safe_load(re.search(r"azimuth.*(options: \{.*\})", facts)[1])
    # The simulated drive was left at the fourth preset, or half its top speed, which is 4°/s.
    ((key, value),) = line["options"].items()
    form, true = {"max_speed": (r"(\S+) deg/s", 8), "speeds": (r"- - - (\S+)", 4)}[key]
    assert float(re.fullmatch(form, value)[1]) == pytest.approx(true, rel=0.03)
    lab.edit(**azimuth(**line))
    assert lab.check(move=True)[1] == ""
    assert re.search(SPEED_SETTINGS, lab.sent())


def test_check_finds_a_drive_that_was_left_faster_than_the_station_allows(laboratory):
    lab = laboratory("ets-2090", **azimuth())
    lab.edit(**azimuth(speed="3 deg/s"))
    assert re.search("12°/s.*above.*3°/s", lab.check(move=True)[1])


@pytest.mark.parametrize("driver", ["ets-2090", "ets-emcenter"])
def test_a_two_speed_table_has_its_fast_speed_first(laboratory, driver):
    lab = laboratory(driver, {"two_speed": True}, **azimuth(speed=5, options={"speeds": "12 4"}))
    assert seconds_to_turn(lab, 40) > 10
    assert re.findall(SPEED_SETTINGS, lab.sent()) == ["S2"]


@pytest.mark.parametrize(
    ("driver", "options"),
    [("ets-2090", {"speeds": "1.5 3 4.5 6 7.5 9 10.5 12"}), ("ets-emcenter", {"max_speed": 12})],
)
def test_a_two_speed_table_that_is_described_otherwise_is_left_alone(laboratory, driver, options, caplog):
    lab = laboratory(driver, {"two_speed": True}, **azimuth(options=options))
    assert lab.move({"azimuth": 20})["azimuth"] == 20
    assert not re.search(SPEED_SETTINGS, lab.sent())
    assert "two speeds" in caplog.text


def test_a_continuous_scan_at_an_unknown_speed_is_planned_and_taken_in_steps(tmp_path):
    station = write_station(tmp_path, axes={name: {"options": None} for name in ("azimuth", "roll")})
    cut = sphere(theta={"start": 0, "stop": 60, "step": 10}, phi=[30], scan="continuous")
    result = dry_run(tmp_path, [cut], station, "single-port", procedure={"ports": 1})
    assert pattern_error(result, "single-port") < -40
    (warning,) = labctl.plan(tmp_path / "procedure.yaml", station=station).warnings
    assert re.search("azimuth.*in steps.*max_speed", warning)
