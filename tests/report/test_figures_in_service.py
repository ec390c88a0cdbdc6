"""The report's tables of the phase centre, the group delay, the elevations and the mounting."""

import re

import numpy as np
import pytest

import labctl
from labctl import dataset
from tests.analysis.antennas import short_dipoles
from tests.report.pages import array, embedded, words, written


def numbers(text, after, count):
    found = re.search(after + r" (\S+)" * count, text)
    return [float(number.replace("−", "-")) for number in found.groups()]


def test_a_circular_source_of_known_offset_and_delay_has_them_and_its_elevations_in_tables(tmp_path):
    crossed, hertz = (
        short_dipoles([[0.5**0.5, -(0.5**0.5) * 1j, 0]], step=15),
        np.array([1.56e9, 1.58e9, 1.6e9]),
    )
    theta = np.radians(crossed.theta.values)[:, None, None]
    delay = 2e-9 - 0.02 * np.cos(theta) / 299792458
    field = crossed.field_se.values * (1.2 + np.cos(theta)) / 2.2
    field = field * np.exp(-2j * np.pi * hertz[:, None, None, None, None] * delay)
    data = dataset.pattern_data(hertz, crossed.theta, crossed.phi, field, "realised_gain")
    text = words(written(labctl.process(data, {"phase_reference": "fitted", "elevation_mask": 10}), tmp_path))
    assert numbers(text, r"Phase centre variation \(mm\) 1.56 GHz", 4) == pytest.approx(
        [0, 0, 20, 0], abs=0.02
    )
    assert numbers(text, r"Group delay Frequency .*? 1.58 GHz", 1) == pytest.approx([2], abs=0.08)
    # Crossed dipoles have an axial ratio of 1 / cos θ, which is 6.02 dB at an elevation of 30°.
    assert numbers(text, r"mean \(minimum to maximum\) .*? 30°", 4)[3] == pytest.approx(6.0)


def test_a_mounted_antenna_has_its_tilt_and_beamwidths_by_name(tmp_path):
    dipole = short_dipoles([[0, np.cos(np.radians(10)), np.sin(np.radians(10))]])
    forward = np.where(dipole.theta < 100, 1, 0.1)[:, None, None]
    result = labctl.process(
        dipole.assign(field_se=dipole.field_se * forward), {"mounting": {"forward": "z", "up": "y"}}
    )
    text = words(written(result, tmp_path))
    assert "As mounted at 1 GHz (z forward and y up; a positive tilt is down) Port Tilt (°)" in text
    assert numbers(text, r"As mounted .*? Port 1", 1) == pytest.approx([10], abs=0.1)


def test_a_discrimination_below_the_noise_is_drawn_as_the_bound_that_the_table_gives(tmp_path):
    dipole = short_dipoles([[1e-4, 1, 0]], step=15)
    data = dataset.pattern_data(
        [1e9, 1.1e9], dipole.theta, dipole.phi, [dipole.field_se[0]] * 2, "realised_gain"
    )
    data["error_additive"] = ("source", "frequency", "port"), np.full((1, 2, 1), 0.01)
    recipe = {"mounting": {"forward": "z", "up": "y"}}
    page = written(labctl.process(data.assign_coords(source=["noise"]), recipe), tmp_path)
    charts = embedded(page)["sections"]["merits"]["views"]["0"]
    ((curve,),) = (chart["curves"] for chart in charts if chart["title"] == "XPD on boresight")
    level = array(embedded(page), curve["y"])[0]
    assert (curve["label"], 30 < level < 42) == ("Port 1, at least", True)
    assert f"> {np.floor(10 * level) / 10:g}" in words(page)
