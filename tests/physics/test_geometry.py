import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.physics.geometry import poses_towards, room_axes, spherical_axes

GEOMETRIES = ["roll-over-azimuth", "azimuth-over-elevation", "elevation-over-azimuth"]


def test_the_spherical_unit_vectors_are_the_textbooks():
    t, p = np.radians([40, 110])
    expected = [
        [np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)],
        [-np.sin(p), np.cos(p), 0],
        [np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)],
    ]
    assert spherical_axes(40, 110) == pytest.approx(np.array(expected))


def test_the_two_elevation_geometries_point_where_their_closed_forms_say():
    a, e = np.radians([30, 20])
    angles = {"azimuth": 30, "elevation": 20}
    over_elevation = [np.sin(a) * np.cos(e), np.sin(e), np.cos(a) * np.cos(e)]
    over_azimuth = [np.sin(a), np.cos(a) * np.sin(e), np.cos(a) * np.cos(e)]
    assert room_axes("azimuth-over-elevation", angles)[2] == pytest.approx(over_elevation)
    assert room_axes("elevation-over-azimuth", angles)[2] == pytest.approx(over_azimuth)


@given(st.sampled_from(GEOMETRIES), st.floats(0, 180), st.floats(0, 359))
def test_both_poses_towards_a_direction_point_there(geometry, theta, phi):
    for pose in poses_towards(geometry, theta, phi):
        assert room_axes(geometry, pose)[2] == pytest.approx(spherical_axes(theta, phi)[2], abs=1e-5)


def test_a_turntable_has_no_pose_off_its_plane():
    assert poses_towards("turntable", 30, 90) == []
    assert poses_towards("turntable", 30, 180) == [{"azimuth": -30}]
