from dataclasses import replace

import numpy as np
import pytest

from labctl.analysis.survey import apply
from labctl.analysis.survey.apply import remove_room
from tests.analysis.survey.surveyed import ANTENNA, BETWEEN, RADIUS, REFERENCE, ROOM, survey
from tests.dipole_rooms import calibrated_scan, error_db, poses, sphere

THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 360, 20.0)
AZIMUTH, ROLL = sphere(15)
RANDOM = np.random.default_rng(0)
OTHER_SIDE = RANDOM.random(len(ROLL)) < 0.5
SCANS = {
    "positive azimuths": (AZIMUTH, ROLL),
    "whole circles through the poles": poses(np.arange(-180, 181, 15), np.arange(0, 180, 15)),
    "either side at random": (np.where(OTHER_SIDE, -AZIMUTH, AZIMUTH), ROLL - 180 * OTHER_SIDE),
    "few cuts": poses(np.arange(0, 181, 5), np.arange(17) * 360 / 17),
    "no poles": poses(np.arange(7.5, 180, 15), np.arange(0, 360, 15)),
    "irregular poses": (AZIMUTH + RANDOM.normal(size=len(ROLL)), ROLL + RANDOM.normal(size=len(ROLL))),
}


def scanned(angles, room=ROOM):
    return calibrated_scan(survey().room, room, REFERENCE, ANTENNA, BETWEEN, *angles)


def solved(scan, **more):
    return remove_room(survey().room, BETWEEN, scan, THETA, PHI, **more)


@pytest.mark.parametrize("layout", SCANS)
def test_the_far_field_is_found_from_any_layout_and_an_unchanged_room_passes(layout):
    field, removal = solved(scanned(SCANS[layout]), radius=RADIUS)
    assert error_db(field[:, 0], ANTENNA, BETWEEN, THETA, PHI) < -48
    assert removal.valid.all() and removal.checks()[0].verdict == "pass"


def test_a_missing_cap_stays_empty_and_the_valid_part_is_named():
    field, removal = solved(scanned(poses(np.arange(0, 141, 10), np.arange(0, 360, 15))))
    valid = removal.valid[0]
    assert np.isnan(field[:, :, THETA > 140]).all() and "from 0° to 135°" in removal.checks()[0].finding
    assert error_db(field[:, 0, valid], ANTENNA, BETWEEN, THETA[valid], PHI) < -48


def test_a_cable_s_flex_with_the_roll_is_taken_out():
    scan = scanned((AZIMUTH, ROLL))
    bent = scan.values * np.exp(1j * np.radians(3) * ((ROLL + 180) % 360 - 180) / 180)[:, None]
    field, removal = solved(replace(scan, values=bent))
    assert error_db(field[:, 0], ANTENNA, BETWEEN, THETA, PHI) < -44 and removal.checks()[0].verdict == "pass"


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"echoes": tuple((*echo[:3], echo[3] + 20 * np.log10(1.3)) for echo in ROOM.echoes)}, "warn"),
        ({"echoes": (*ROOM.echoes, (70, -30, 1.2, -33))}, "warn"),
        ({"noise": 0.01}, "pass"),
    ],
)
def test_a_changed_room_warns_and_noise_does_not_and_the_budget_follows_both(changes, verdict):
    field, removal = solved(scanned(SCANS["whole circles through the poles"], replace(ROOM, **changes)))
    true = ANTENNA.far_field(BETWEEN[0], THETA, PHI)
    error = np.abs(field[0, 0] * np.exp(1j * np.angle(np.vdot(field, true))) - true)
    stated = np.linalg.norm([size for _, term, size in removal.entries() if term == "error_additive"])
    assert removal.checks()[0].verdict == verdict
    assert 0.6 < stated / np.sqrt(np.mean(error**2)) < 2


def test_each_port_is_solved_from_the_readings_that_it_has():
    scan = scanned((AZIMUTH, ROLL))
    values = np.tile(scan.values, (1, 3, 1, 1))
    values[:, 1, ::31], values[:, 2] = np.nan, np.nan
    field, _ = solved(replace(scan, values=values))
    assert error_db(field[:, 1], ANTENNA, BETWEEN, THETA, PHI) < -48 and np.isnan(field[:, 2]).all()


@pytest.mark.parametrize(
    ("angles", "channels", "obstacle"),
    [
        (poses(np.arange(-180, 180, 10), [0, 90]), [1, 1], apply.CUTS),
        (poses(np.arange(0, 181, 15), np.arange(0, 181, 15)), [1, 1], apply.CUTS),
        (sphere(45), [1, 1], apply.TOO_COARSE),
        (sphere(15), [1, np.nan], apply.ONE_CHANNEL),
    ],
)
def test_a_scan_that_cannot_be_solved_gives_no_field_and_says_why(angles, channels, obstacle):
    scan = scanned(angles)
    field, removal = solved(replace(scan, values=scan.values * channels), radius=RADIUS)
    assert np.isnan(field).all() and obstacle in removal.checks()[0].finding


def test_a_survey_that_failed_its_own_checks_fails_the_run_s():
    room = replace(survey().room, failed_checks="mountings")
    (check,) = remove_room(room, BETWEEN, scanned((AZIMUTH, ROLL)), THETA, PHI)[1].checks()
    assert check.verdict == "fail" and "mountings" in check.finding
