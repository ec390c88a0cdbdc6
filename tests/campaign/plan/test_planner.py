import re

import pytest

import labctl
from labctl.engine.files.procedure import load_procedure
from labctl.engine.files.station import load_station
from labctl.engine.planning import Planning
from tests.dry_runs import S_PARAMETERS, sphere, write_procedure, write_station


def blocks(folder, steps, station="default", **process):
    planning = Planning(load_procedure(write_procedure(folder, steps, **process)), load_station(station))
    planning.preview()
    return planning.plan.blocks


def seconds(folder, station, **keys):
    return labctl.plan(
        write_procedure(folder, [S_PARAMETERS, sphere(5, **keys)]), station=station
    ).chamber_seconds


def test_the_fast_ways_beat_the_textbooks_seven_hours_by_5_15_and_40_times(tmp_path):
    textbook = seconds(tmp_path, "default", ports="one-at-a-time")
    assert textbook / 3600 == pytest.approx(7.4, rel=0.04)
    assert textbook / seconds(tmp_path, "default", scan="continuous") > 5
    assert textbook / seconds(tmp_path, "switched", scan="continuous") > 15
    assert textbook / seconds(tmp_path, "switched", scan="continuous", sampling="band-limited") > 40
    assert textbook / seconds(tmp_path, "harsh", scan="continuous", sampling="band-limited") > 18


def test_five_cables_on_four_ports_take_two_hookups_that_name_every_cable_and_load():
    *_, first, second = labctl.plan("quad-mode", station="default").stages
    assert "range cable 3 (analyser port 4) to antenna port 3" in first.action
    assert "load 4 (50 ohm) on antenna port 4" in first.action
    assert "range cable 1 (analyser port 2) to antenna port 4" in second.action
    assert "load 1 (50 ohm) on antenna port 1" in second.action


@pytest.mark.parametrize(
    ("azimuth", "roll"), [([-2, 181], [-2, 360]), ([-185, 185], [-95, 95]), ([0, 360], [0, 180])]
)
def test_no_pose_lies_beyond_the_cable_wrap_limits(tmp_path, azimuth, roll):
    station = write_station(tmp_path, axes={"azimuth": {"limits": azimuth}, "roll": {"limits": roll}})
    poses = [pose for block in blocks(tmp_path, [sphere(30)], station) for pose in block.poses]
    assert all(
        azimuth[0] <= pose["azimuth"] <= azimuth[1] and roll[0] <= pose["roll"] <= roll[1] for pose in poses
    )


def test_stepped_cuts_go_to_and_fro_unless_there_is_backlash(tmp_path):
    def rising(station):
        cuts = [
            block.poses for block in blocks(tmp_path, [sphere(30)], station) if block.purpose == "pattern"
        ]
        return {sum(cut[-1].values()) > sum(cut[0].values()) for cut in cuts}

    assert rising("switched") == {True, False}
    assert rising("harsh") == {True}


def test_gating_sweeps_guard_bands_only_inside_the_antennas_band(tmp_path):
    swept = blocks(tmp_path, [S_PARAMETERS, sphere()], "harsh")[-1].stimulus.frequencies
    assert (swept[0], swept[-1]) == (700e6, 1400e6)
    assert {900e6, 1000e6, 1100e6} < set(swept)


def test_steps_at_different_frequencies_share_the_reference_hookups(tmp_path):
    planned = blocks(tmp_path, [sphere(), sphere(frequencies="1.3 GHz")], "switched")
    references = [block for block in planned if block.purpose == "reference"]
    assert [block.hookup.cables[0][0] for block in references] == [1, 1, 2, 2, 3, 3, 4, 4]


def test_the_plan_warns_of_the_near_field_and_of_coarse_steps_and_offers_faster_ways(tmp_path):
    found = labctl.plan(write_procedure(tmp_path, [sphere(20)], radius="600 mm"), station="default")
    assert any("far field begins at 10.6 m" in warning for warning in found.warnings)
    assert any("Steps of 20°" in warning for warning in found.warnings)
    assert any("scan: continuous" in way for way in found.faster)


def test_the_plan_says_what_the_distance_costs_only_where_it_stays(tmp_path):
    def warned(step, station="default"):
        found = labctl.plan(write_procedure(tmp_path, [step]), station=station).warnings
        return " ".join(warning for warning in found if "far field" in warning)

    # NEC-2 puts the pattern error of an antenna this size at -27 dB, and the plan should not promise better.
    assert re.search(r"about -2[2-7] dB .* whole sphere in steps of 1\d", warned(sphere(10, phi=[0, 90])))
    assert not warned(sphere(10))
    assert not warned(sphere(10, phi=[0, 90]), write_station(tmp_path, plane_wave=True))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"theta": [0, 200]}, r"line \d+: theta runs to 200°.*-185\.\.185°"),
        ({"frequencies": "50 GHz"}, r"line \d+: 50 GHz is out of range.*43\.5 GHz"),
        ({"power": "13 dBm"}, r"line \d+: 13 dBm is above the station's max_power"),
        ({"scann": "stepped"}, r"line \d+: unknown key 'scann'. Did you mean 'scan'\?"),
        ({"frequencies": 900}, "Give the unit"),
        ({"theta": {"start": 0, "stop": 100, "step": 7}}, "does not divide"),
        ({"theta": [0], "phi": [0], "scan": "continuous"}, "scan: stepped"),
        ({"theta": [10, 10.1, 10.2], "phi": [0], "scan": "continuous"}, "over 4°"),
    ],
)
def test_a_step_that_cannot_be_taken_is_refused_with_its_line(tmp_path, keys, message):
    with pytest.raises(labctl.InputError, match=message):
        labctl.plan(write_procedure(tmp_path, [sphere(**keys)]), station="default")


def test_a_direction_beyond_the_limits_is_refused(tmp_path):
    station = write_station(tmp_path, axes={"azimuth": {"limits": [-100, 100]}})
    with pytest.raises(labctl.InputError, match=r"theta 135°.* out of reach.*azimuth to -100\.\.100°"):
        labctl.plan(write_procedure(tmp_path, [sphere()]), station=station)


def test_a_recipe_for_another_number_of_ports_is_refused_before_the_run(tmp_path):
    with pytest.raises(labctl.InputError, match=r"line \d+: these modes are for 2 ports"):
        labctl.plan(write_procedure(tmp_path, [sphere()], modes="dual"), station="default")


def test_an_antenna_of_unknown_band_is_gated_over_30_percent_to_either_side(tmp_path):
    swept = blocks(tmp_path, [sphere(90)], "harsh")[-1].stimulus.frequencies
    assert (swept[0], swept[-1]) == (700e6, 1300e6)


def test_steps_that_share_a_calibration_have_it_taken_with_the_least_noise(tmp_path):
    planned = blocks(tmp_path, [sphere(90, power="-40 dBm"), sphere(90)], "switched")
    assert {block.stimulus.power_dbm for block in planned if block.purpose == "reference"} == {0}


def test_cables_that_wait_for_their_turn_are_revisited_too(tmp_path):
    planned = blocks(tmp_path, [sphere(90, ports="one-at-a-time")], "harsh")
    first = next(block for block in planned if block.purpose == "revisit")
    assert {state.cables for state in first.states} == {(1,), (2,), (3,), (4,)}


def test_a_prompt_costs_one_visit_to_the_chamber(tmp_path):
    without, prompted = (
        labctl.plan(write_procedure(tmp_path, [S_PARAMETERS, *between, S_PARAMETERS]), station="default")
        for between in ([], [{"prompt": "Close the door"}])
    )
    assert prompted.chamber_seconds - without.chamber_seconds == pytest.approx(60)


def test_a_fixture_that_misses_part_of_the_s_sweep_is_refused_before_the_run(tmp_path):
    rows = [f"{gigahertz} 0 0 1 0 1 0 0 0" for gigahertz in (0.8, 1.2)]
    (tmp_path / "line.s2p").write_text("\n".join(["# GHz S RI R 50", *rows, ""]))
    with pytest.raises(labctl.InputError, match=r"line \d+: .*has no data"):
        blocks(tmp_path, [S_PARAMETERS, sphere(90)], fixtures="line.s2p")
