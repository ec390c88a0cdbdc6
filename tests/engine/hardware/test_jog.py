import json

import pytest

import labctl
from labctl.errors import InputError, MotionError


def test_angles_may_carry_units_and_every_axis_is_reported():
    reached = labctl.move({"Azimuth": "-0,5 rad", "roll": 12}, station="default")
    assert reached == {"azimuth": -28.6, "roll": 12, "probe": 0}


def test_a_relative_move_starts_from_the_reported_angle_and_keeps_to_the_limits(tmp_path):
    path, _ = labctl.init(tmp_path, positioner="rotctld")
    path.write_text(path.read_text().replace("[0, 180]", "[20, 80]"))
    reached = labctl.move({"elevation": 15}, station=path, relative=True)
    assert reached == {"azimuth": 0, "elevation": 35, "probe": None}
    with pytest.raises(InputError, match="cannot go to 90°"):
        labctl.move({"elevation": 70}, station=path, relative=True)
    with pytest.raises(InputError, match="by hand"):
        labctl.move({"probe": 5}, station=path, relative=True)


def test_a_controller_that_is_not_homed_moves_only_after_homing(tmp_path):
    path, _ = labctl.init(tmp_path, positioner="ets-ethernet")
    path.write_text(path.read_text() + "simulation: {variants: {positioner: {not_homed: true}}}\n")
    with pytest.raises(MotionError, match="--home"):
        labctl.move({"roll": 10}, station=path)
    assert labctl.move({"roll": 10}, station=path, home=True)["roll"] == 10


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ({"pose": {"azimut": 1}}, "Did you mean 'azimuth'"),
        ({"pose": {"roll": "nan"}}, "not a number"),
        ({"pose": {"roll": 1, "ROLL": 2}}, "twice"),
        ({"pose": {"probe": 96}}, "-5° to 95°"),
        ({"home": True}, "at the controller"),
    ],
)
def test_bad_requests_name_their_cure(arguments, cure):
    with pytest.raises(InputError, match=cure):
        labctl.move(station="default", **arguments)


def test_the_command_prints_json(cli):
    printed = json.loads(cli("move", "roll=-45", "--json").stdout)
    assert printed == {"simulated": True, "angles": {"azimuth": 0, "roll": -45, "probe": 0}}
