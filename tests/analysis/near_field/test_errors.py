"""The budget of an archive that is transformed with simple models of the probe and the reference."""

import numpy as np
import pytest

import labctl
from tests.analysis.antennas import short_dipoles
from tests.analysis.stages.test_uncertainty import stating

RECIPE = {"near_field": {"distance": "2 m"}}


@pytest.fixture
def scan():
    return short_dipoles([[1, 0, 0]], step=15)


def test_the_models_join_the_sources_that_the_data_states(scan, tmp_path):
    labctl.process(stating(scan, error_additive=1e-3), RECIPE, out=tmp_path / "far.nc")
    result = labctl.load(tmp_path / "far.nc")
    assert result.source.values.tolist() == ["noise", "distance", "probe pattern", "phase centre", "sampling"]
    # An unknown phase centre of 100 mm is a twentieth of the distance.
    np.testing.assert_allclose(
        result.peak_gain_budget_db.sel(source="phase centre"), 20 * np.log10(1.05), rtol=0.03
    )
    assert (result.error_distortion.sel(source="distance") == 0).all()
    again = labctl.process(result, RECIPE)
    np.testing.assert_allclose(again.field_mm_uncertainty, result.field_mm_uncertainty, rtol=1e-4)


def test_what_the_waves_cannot_fit_counts_in_an_archive_as_in_a_run(scan):
    scan.field_se.values += (
        0.01 * np.random.default_rng(0).normal(size=(*scan.field_se.shape, 2)) @ [0.6, 0.8j]
    )
    result = labctl.process(stating(scan, error_additive=1e-4), RECIPE)
    error = np.sqrt(
        np.mean(np.abs(result.field_se - short_dipoles([[1, 0, 0]], step=15).field_se.values) ** 2)
    )
    stated = result.error_additive.sel(source="sampling").item()
    assert 0.3 * error < stated < 0.01


def test_data_that_states_no_errors_gets_none(scan):
    assert "source" not in labctl.process(scan, RECIPE).dims


def test_directions_beside_an_unscanned_cap_are_as_uncertain_as_they_are_strong(scan):
    result = labctl.process(stating(scan.sel(theta=slice(0, 135)), error_additive=1e-3), RECIPE)
    ratio = np.sqrt(
        (result.field_mm_uncertainty**2).mean(["phi", "component"]) / (abs(result.field_mm) ** 2).mean()
    )
    valid = result.far_field_valid == 1
    assert ratio.where(~valid).min() > 0.7
    assert ratio.where(valid).max() < 0.1
