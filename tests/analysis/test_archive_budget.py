"""The recipe's tolerances give an archive its uncertainty."""

import numpy as np
import pytest

import labctl
from tests.analysis.antennas import notes, short_dipoles

LEVELS = ["reflectivity", "support", "probe_cross_polar", "leakage", "crosstalk"]
SIZES = [
    "alignment",
    "cable_phase",
    "switch_repeatability",
    "compression",
    "drift",
    "centring",
    "axis_intersection",
]
PERFECT = dict.fromkeys(LEVELS, -200) | dict.fromkeys([*SIZES, "reference_gain"], 0)
PERFECT |= {"load_return_loss": 200, "cable_return_loss": 200}


def processed(data=None, **tolerances):
    data = short_dipoles([[0, 0, 1]], step=15) if data is None else data
    return labctl.process(data, {"tolerances": PERFECT | tolerances})


def gain_db(result):
    return 10 / np.log(10) * (result.peak_gain_se_uncertainty / result.peak_gain_se).item()


def test_errors_of_gain_add_in_power_and_leave_the_directivity_alone():
    result = processed(reference_gain="0.3 dB", terms={"adapter": {"gain": "0.4 dB"}})
    assert gain_db(result) == pytest.approx(0.5, abs=0.02)
    assert result.peak_gain_budget_db.sel(source="adapter").item() == pytest.approx(0.4, abs=0.02)
    assert result.directivity_se_uncertainty.item() < 0.01
    assert "finite distance" in notes(result)


def test_leakage_is_a_floor_under_the_null():
    result = processed(leakage="-40 dB")
    in_null = result.field_se_uncertainty.sel(theta=0).values
    assert in_null == pytest.approx(0.01 * np.sqrt(1.5), rel=0.01)


def test_new_tolerances_replace_the_old_ones_and_none_leave_them():
    first = processed(terms={"adapter": {"gain": "0.4 dB"}})
    assert (
        gain_db(labctl.process(first)) == gain_db(labctl.process(first, {})) == pytest.approx(gain_db(first))
    )
    assert gain_db(processed(first, reference_gain=0.1)) == pytest.approx(0.1, abs=0.01)


def test_errors_that_the_data_states_itself_stand():
    data = short_dipoles([[0, 0, 1]], step=15)
    data = data.assign(error_scale=(("source", "frequency"), [[0.046]])).assign_coords(
        source=["reference gain"]
    )
    result = processed(data, reference_gain=2, terms={"adapter": {"gain": 0.3}})
    assert gain_db(result) == pytest.approx(0.5, abs=0.02)


def test_a_range_length_brings_the_errors_of_a_finite_distance():
    recipe = {"tolerances": PERFECT | {"phase_centre": "30 mm"}, "near_field": {"distance": 3}}
    result = labctl.process(short_dipoles([[0, 0, 1]], step=15), recipe)
    # The amplitude goes as one over the distance, so 1 % of it is 0.087 dB.
    assert result.peak_gain_budget_db.sel(source="phase centre").item() == pytest.approx(0.087, abs=0.002)
