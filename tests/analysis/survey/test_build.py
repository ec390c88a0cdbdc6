from dataclasses import replace

import numpy as np
import pytest

import labctl
from labctl.analysis.survey.build import make_survey
from labctl.analysis.survey.room import SurveyedRoom
from labctl.analysis.survey.stored import Survey
from labctl.errors import InputError
from labctl.formats.netcdf_stream import set_attributes
from labctl.physics.survey.design import Mounting
from labctl.physics.survey.poses import Scan
from tests.analysis.survey.surveyed import BETWEEN, REFERENCE, ROOM, SURVEYED, scans, survey
from tests.dipole_rooms import Room, horn, placed, turn


def found(name, of=None):
    return (of or survey()).variables[name].values


def troubles(made):
    return {check.name: (check.verdict, check.finding) for check in made.checks if check.verdict != "pass"}


def test_the_echoes_are_listed_strongest_first_with_their_directions_and_levels():
    azimuth, elevation, _, level = np.array(ROOM.echoes, float).T
    assert np.abs((found("echo_azimuth")[:5] - azimuth + 180) % 360 - 180).max() < 3
    assert found("echo_elevation")[:5] == pytest.approx(elevation, abs=3)
    assert found("echo_level")[:5] == pytest.approx(level, abs=1)
    row, column = np.unravel_index(found("echo_map").argmax(), found("echo_map").shape)
    assert (found("map_azimuth")[column], found("map_elevation")[row]) == pytest.approx((0, -42), abs=5)


def test_the_axes_the_probe_and_the_reference_antenna_are_found():
    assert not troubles(survey())
    assert survey().room.axes_miss == pytest.approx(ROOM.miss, abs=3e-5)
    assert found("probe_cross_polar") == pytest.approx(20 * np.log10(0.04), abs=1)
    true = REFERENCE.far_field(SURVEYED[0], found("theta"), found("phi"))
    assert np.abs(found("reference_field")[0]) == pytest.approx(np.abs(true), abs=0.005)


def test_the_ripple_is_that_of_the_field_in_the_zone():
    points = np.stack(np.broadcast_arrays(found("zone_x"), found("zone_y")[:, None], 0.0), axis=-1)
    whole, direct = (
        room.sources(1).field_at(SURVEYED[0], points)[..., 1] for room in (ROOM, Room(echoes=()))
    )
    inside = np.isfinite(found("zone_amplitude")[0, 1])
    true = 20 * np.log10(np.abs(whole / direct))[inside]
    assert found("zone_amplitude")[0, 1][inside] == pytest.approx(true, abs=0.1)
    assert found("ripple_amplitude")[0, 1] == pytest.approx(np.ptp(true), abs=0.1)


def test_the_reference_antenna_s_reading_is_predicted_in_any_mounting_between_surveyed_frequencies():
    mounting, pose = Mounting((0.05, -0.09, 0.01), 30.0), (np.array([-70.0]), np.array([110.0]))
    quiet, moved = replace(ROOM, noise=0), placed(REFERENCE, turn("z", 30.0), mounting.offset)
    true = quiet.scan(moved, BETWEEN, *pose).values[0, 0, 0]
    at_rest = quiet.scan(REFERENCE, BETWEEN, np.zeros(1), np.zeros(1)).values[0, 0, 0, 0]
    room = survey().room
    predicted = room.reference_reading(BETWEEN, -70, 110, mounting)[0] / room.reference_reading(BETWEEN)[0, 0]
    assert predicted == pytest.approx(true / at_rest, abs=0.005)


@pytest.mark.slow
def test_a_third_antenna_finds_the_gain_and_the_polarisation_and_contradicts_a_wrong_data_sheet():
    given = scans(third=horn(0.08, 1e9, cross=-0.05))
    made = make_survey(
        replace(given, reference=replace(given.reference, gain_dbi=given.reference.gain_dbi + 1))
    )
    x, y = REFERENCE.far_field(1e9, [0], [0])[0, 0]
    assert found("reference_gain", made) == pytest.approx(20 * np.log10(abs(x)), abs=0.03)
    assert found("reference_polarisation", made) == pytest.approx(y / x, abs=0.003)
    assert (
        list(troubles(made)) == ["reference gain"]
        and "differs by up to 1." in troubles(made)["reference gain"][1]
    )


@pytest.mark.slow
def test_swapped_mountings_are_found_where_they_were_and_named():
    made = make_survey(scans(really=lambda stated: (stated[0], stated[2], stated[1])))
    verdict, finding = troubles(made).pop("mountings")
    assert (
        list(troubles(made)) == ["mountings"] and verdict == "warn" and "the place of mounting 3" in finding
    )
    assert found("mounting_offset", made) == pytest.approx(found("stated_offset", made)[[0, 2, 1]], abs=0.004)


@pytest.mark.slow
def test_a_turn_the_wrong_way_is_found():
    made = make_survey(scans(really=lambda stated: (*stated[:2], replace(stated[2], turn=-90.0))))
    assert list(troubles(made)) == ["mountings"]
    assert found("mounting_turn", made)[2] == pytest.approx(-90, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "check"),
    [
        (lambda: scans(really=lambda stated: (stated[0],) * 3), "mountings"),
        (lambda: replace(scans(), scans=[scans().scans[n] for n in (2, 1, 0)]), "mountings"),
        (
            lambda: replace(scans(), scans=scans(reference=placed(REFERENCE, turn("z", 90.0))).scans),
            "reference polarisation",
        ),
        (lambda: scans(room=replace(ROOM, noise=0.03)), "survey fit"),
        (
            lambda: replace(scans(), reference=replace(scans().reference, gain_dbi=np.array([15.0]))),
            "reference gain",
        ),
    ],
)
def test_a_survey_that_cannot_be_right_fails_and_tells_its_runs(make, check):
    made = make_survey(make())
    assert troubles(made)[check][0] == "fail" and check in made.room.failed_checks


def kept(given, which):
    return replace(
        given,
        scans=[Scan(s.azimuth[which(s)], s.roll[which(s)], s.values[:, :, which(s)]) for s in given.scans],
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda given: kept(given, lambda s: s.azimuth >= 0), "not a whole double sphere"),
        (lambda given: kept(given, lambda s: np.arange(len(s.roll)) % 2 == 0), "has steps of"),
        (lambda given: replace(given, mountings=given.mountings[1:], scans=given.scans[1:]), "at the centre"),
        (lambda given: replace(given, radius=0.5), "do not survey a radius of 500 mm"),
        (
            lambda given: replace(given, scans=[replace(s, values=0 * s.values) for s in given.scans]),
            "cannot be fitted",
        ),
    ],
)
def test_scans_that_cannot_give_a_survey_are_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        make_survey(spoil(scans()))


@pytest.mark.slow
def test_a_few_lost_readings_do_no_harm():
    made = make_survey(kept(scans(), lambda s: np.arange(len(s.roll)) % 97 != 5))
    assert not troubles(made) and made.room.axes_miss == pytest.approx(ROOM.miss, abs=3e-5)


def test_a_survey_comes_back_from_its_file_and_its_room_from_a_run_s_copy(tmp_path):
    replace(survey(), attrs={"station": "ours"}).save(tmp_path)
    loaded = Survey.load(tmp_path)
    copy = SurveyedRoom.from_bytes(loaded.room.near(SURVEYED[:1]).to_bytes(), "the run")
    assert loaded.attrs["station"] == "ours" and loaded.checks == survey().checks
    assert len(copy.frequency) == 1 and np.array_equal(copy.at(SURVEYED[0]), survey().room.at(SURVEYED[0]))
    assert labctl.load(tmp_path / "survey.nc")["echo_azimuth"].dims == ("echo",)


def test_what_is_not_a_whole_survey_of_this_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="there is no survey"):
        Survey.load(tmp_path)
    with pytest.raises(InputError, match="whole survey"):
        SurveyedRoom.from_bytes(survey().room.to_bytes()[:-40], "the run")
    path = survey().save(tmp_path)
    for attrs, message in (
        ({"radius": -1.0}, "whole survey"),
        ({"survey_format_version": 2}, "newer labctl"),
    ):
        set_attributes(path, attrs)
        with pytest.raises(InputError, match=message):
            Survey.load(tmp_path)
