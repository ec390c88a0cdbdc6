import numpy as np
import pytest

import labctl
from tests.analysis.ordinary_antennas import SPHERE, TWO_CUTS, panel, panel_power
from tests.test_figure_bounds import with_error

UPRIGHT = {"mounting": {"forward": "z", "up": "y"}}
FINE = np.arange(-180, 180, 0.01)


def width(power):
    return 0.01 * np.count_nonzero(power[np.abs(FINE) < 90] >= power.max() / 2)


def figures(result):
    return {
        name[:-3]: result[name].values[0, 0] for name in result if result[name].dims == ("frequency", "port")
    }


@pytest.mark.parametrize(("grid", "cone"), [(SPHERE, 6), (TWO_CUTS, 0)])
def test_a_panel_has_the_figures_of_its_closed_form_from_a_sphere_and_from_two_cuts(grid, cone):
    found, down = figures(labctl.process(panel(grid), UPRIGHT)), panel_power(0, FINE)
    # The elements' own pattern pulls the array's 6° back to 5.7°.
    assert found["tilt"] == pytest.approx(FINE[down.argmax()], abs=0.05)
    assert found["elevation_beamwidth"] == pytest.approx(width(down), abs=0.1)
    assert found["azimuth_beamwidth"] == pytest.approx(width(panel_power(FINE, cone)), abs=0.1)
    behind = panel_power(np.arange(150, 211)[:, None], np.arange(-10, 11)).max()
    assert 10 * np.log10(found["sector_front_to_back"] * behind / down.max()) == pytest.approx(0, abs=0.4)
    # On the horizon at 60°, the horizontal part is halved: (1 + ½)² over (1 − ½)², or 9.5 dB.
    assert 10 * np.log10(found["sector_xpd"]) == pytest.approx(9.54, abs=0.6 if cone else 0.01)
    assert found["boresight_xpd"] > 1e5


def test_the_figures_do_not_depend_on_the_axes_in_which_the_panel_was_measured():
    on_its_side = panel(turn=np.array([[0, 0, -1], [1, 0, 0], [0, -1, 0]]))
    turned = figures(labctl.process(on_its_side, {"mounting": {"forward": "-X", "up": "-z"}}))
    upright = figures(labctl.process(panel(), UPRIGHT))
    for name in ("tilt", "azimuth_beamwidth", "elevation_beamwidth", "sector_front_to_back", "sector_xpd"):
        assert turned[name] == pytest.approx(upright[name], rel=0.01), name


def test_discrimination_is_taken_against_the_nominal_slant():
    askew = np.array([[np.cos(0.05), -np.sin(0.05), 0], [np.sin(0.05), np.cos(0.05), 0], [0, 0, 1]])
    found = figures(labctl.process(panel(TWO_CUTS, askew), UPRIGHT))
    assert found["boresight_xpd"] == pytest.approx(np.tan(0.05) ** -2, rel=1e-3)


def test_the_uncertainties_are_the_scatter_that_noise_gives_and_a_turn_moves_only_the_tilt():
    clean, noise, draws = panel(TWO_CUTS).isel(port=[0]), 0.02, 60
    stated = labctl.process(with_error(clean, "error_additive", noise), UPRIGHT)
    parts = np.random.default_rng(1).normal(size=(2, draws, *clean.field_se.shape[1:])) * noise / 2**0.5
    field = clean.field_se.values + parts[0] + 1j * parts[1]
    many = labctl.from_arrays(
        frequency=1e9 + 1e6 * np.arange(draws), theta=clean.theta, phi=clean.phi, field=field
    )
    scattered = labctl.process(many, UPRIGHT)
    for name in ("tilt_se", "azimuth_beamwidth_se", "elevation_beamwidth_se", "sector_xpd_se"):
        assert stated[f"{name}_uncertainty"].item() == pytest.approx(
            scattered[name].std().item(), rel=0.35
        ), name
    turned = labctl.process(with_error(panel().isel(port=[0]), "error_pointing", 0.5), UPRIGHT)
    assert turned.tilt_se_uncertainty.item() == pytest.approx(0.5, rel=0.1)
    assert turned.elevation_beamwidth_se_uncertainty.item() < 0.1


def test_one_cut_gives_only_its_own_figures():
    limits = [{"tilt": ["5 deg", 7]}, {"azimuth_beamwidth": 90}]
    result = labctl.process(panel((SPHERE[0], [90, 270])), UPRIGHT | {"limits": limits})
    assert [check.verdict for check in labctl.checks(result, "limits")] == ["pass", "not checked"]


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ({"limits": [{"tilt": 7}]}, "Add 'mounting'"),
        ({"mounting": {"forward": "z", "up": "-z"}}, "along one axis"),
        ({"co_polar": "vertical"}, "Add 'mounting'"),
        ({"co_polar": "slanted"}, "not a polarisation"),
        ({"co_polar": [45, -45, 0]}, "list 2"),
    ],
)
def test_a_mounting_or_polarisation_that_cannot_be_meant_is_refused(recipe, words):
    with pytest.raises(labctl.InputError, match=words):
        labctl.process(panel(TWO_CUTS), recipe)


def test_a_relative_pattern_in_one_polarisation_still_has_its_tilt():
    data = panel(TWO_CUTS)
    data["field_se"].values[..., 1] = np.nan
    data["field_se"].attrs["scale"] = "relative"
    result = labctl.process(data, UPRIGHT | {"elevation_mask": 10})
    assert result.tilt_se.values == pytest.approx(5.7, abs=0.2)
    assert "boresight_xpd_se" not in result
