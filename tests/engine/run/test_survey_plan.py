import re

import numpy as np
import pytest

import labctl
from labctl.campaign.plan.purposes import Purpose
from labctl.engine.request import RunRequest
from labctl.engine.run.preflight import check_run
from tests.dry_runs import sphere, write_procedure, write_station

TURNTABLE = {"geometry": "turntable", "axes": {"roll": None}}


def actions(plan):
    return [stage.action for stage in plan.stages]


def test_the_probe_is_disturbed_first_and_the_centred_mounting_comes_last_but_one():
    plan = labctl.plan_survey("quad-mode", station="switched", third_antenna=True, stepped=True)
    joined, swapped, restored, nearer, centred, third = actions(plan)
    assert joined.startswith("Join the probe cable")
    assert "along its +y" in swapped
    assert "Put the third antenna in its place" in swapped
    assert restored.startswith("Put the probe back")
    assert "Mount" not in restored
    far, near = (np.hypot(*map(float, re.findall(r"(\d+) mm along", text))) for text in (swapped, nearer))
    assert far == pytest.approx(240, rel=0.05)
    assert 0.5 < near / far < 0.8
    assert "Centre it" in centred
    assert third.startswith("Mount the third antenna")


def test_each_mounting_is_read_at_every_pair_of_the_axes_own_angles():
    request = RunRequest.of("single-port", "switched", False, None, None, None, None, band="1GHz")
    blocks = check_run(request.to_survey("100mm", third_antenna=False, stepped=True)).planning.plan.blocks
    poses = {}
    for block in (block for block in blocks if block.purpose == Purpose.PATTERN):
        poses.setdefault(block.hookup, []).extend((p["azimuth"] % 360, p["roll"] % 360) for p in block.poses)
    assert len(poses) == 3
    for own in poses.values():
        circle = np.unique(own)
        assert np.allclose(np.diff(circle, append=360), 360 / len(circle))
        assert len(set(own)) == len(own) == len(circle) ** 2


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (TURNTABLE, "its geometry is turntable"),
        ({"axes": {"roll": {"limits": [-5, 185]}}}, "its roll axis is limited"),
    ],
)
def test_a_station_that_cannot_scan_a_double_sphere_is_offered_cuts(tmp_path, changes, reason):
    station = write_station(tmp_path, "switched", plane_wave=False, **changes)
    plan = labctl.plan_survey("quad-mode", station=station, stepped=True)
    assert any(reason in warning and "bounded and not removed" in warning for warning in plan.warnings)
    with pytest.raises(labctl.InputError, match=reason):
        labctl.plan_survey("quad-mode", station=station, third_antenna=True)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"reference": "none"}, {}, "has 'reference: none'"),
        ({}, {"band": "40GHz"}, "is too large"),
        ({}, {"radius": "wide"}, "cannot be read"),
        ({"plane_wave": True}, {"third_antenna": True}, "compact range"),
        ({"reference": {"polarisation": [["1 GHz", 0.01, 0.0]]}}, {}, "Extend the table"),
        ({"axes": {"azimuth": {"limits": [-45, 45]}}}, {}, "180° of azimuth"),
    ],
)
def test_a_survey_that_cannot_be_made_is_refused_before_anything_moves(tmp_path, changes, options, message):
    station = write_station(tmp_path, "switched", **{"plane_wave": False} | changes)
    with pytest.raises(labctl.InputError, match=message):
        labctl.survey("quad-mode", station=station, out=tmp_path / "survey", **options)
    assert not (tmp_path / "survey").exists()


def test_a_procedure_cannot_hold_a_survey_step(tmp_path):
    with pytest.raises(labctl.InputError, match="Make it with 'labctl survey'"):
        labctl.plan(write_procedure(tmp_path, [{"survey": {"frequencies": "1 GHz"}}]))


def test_a_station_may_name_its_survey_before_that_is_made(tmp_path):
    station, procedure = write_station(tmp_path, survey="later"), write_procedure(tmp_path, [sphere()])
    with pytest.raises(labctl.InputError, match=r"chamber.yaml, line \d+: .*later holds no survey"):
        labctl.plan(procedure, station=station)
    assert labctl.plan(procedure, station=station, survey="none").points


def test_a_range_that_reaches_the_far_field_gets_no_warning_for_a_small_error(tmp_path):
    cut = {"pattern": {"frequencies": "1.606 GHz", "theta": [-30, 0, 30], "phi": 0}}
    for radius, warned in (("70 mm", False), ("400 mm", True)):
        plan = labctl.plan(write_procedure(tmp_path, [cut], ports=1, radius=radius), antenna="patch")
        assert any("cannot be transformed" in warning for warning in plan.warnings) == warned
