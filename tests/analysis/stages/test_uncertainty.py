"""The propagation against Monte Carlo: each "frequency" of one data set is another draw of the errors."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import labctl
from labctl.dataset import ERROR_TERMS, pattern_data
from tests.analysis.antennas import QUAD, gain_of, joined, reference, short_dipoles, tangents
from tests.analysis.fixtures import mismatched, write_files
from tests.dry_runs import S_PARAMETERS, dry_run, field_errors, sphere, true_fields, verdicts

DRAWS = 300
THETA, PHI = np.arange(0, 181, 15), np.arange(0, 360, 15)
AXES = np.array([[1, 0, 0.6], [0.2j, 1, 0.5], [-1, 0.3, 0.7j], [0, -0.8, 0.9]]) * 0.3
PLACES = np.array([[0.9, 0, 0], [0, 0.7, 0.2], [-0.8, 0.1, 0], [0, -0.9, -0.3]])
SIZES = {
    "error_additive": np.array([1, 2, 0.5, 3]) * 1e-4,
    "error_relative": np.array([3, 1, 2, 0.5]) * 1e-3,
    "error_scale": 2e-3,
    "error_pointing": 0.1,
    "error_stray": 1e-3,
    "error_s": 1e-3,
    "error_crosstalk": np.array([1, 2, 0.5, 3]) * 1e-3,
    "error_polarisation": 2e-3,
}


def circular(random, *shape):
    return random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def dipoles(turns):
    """Return the patterns of four displaced dipoles, turned by each of the rotation vectors in degrees."""
    along = tangents(THETA, PHI)
    towards = np.cross(*along, axis=0)
    axes, places = (v @ Rotation.from_rotvec(turns, degrees=True).as_matrix() for v in (AXES, PLACES))
    return (
        np.einsum("fnx,cxtp->fntpc", axes, along) * np.exp(1j * np.tensordot(places, towards, 1))[..., None]
    )


def drawn(term, random):
    """Return a data set whose first frequency is exact, and whose others have the error."""
    size, count = SIZES[term], DRAWS + 1
    coupling = circular(np.random.default_rng(1), 4, 4) * 0.03
    s = np.tile(coupling + coupling.T, (count, 1, 1))
    field = np.repeat(dipoles(np.zeros((1, 3))), count, axis=0)
    exact, by_port = field[0].copy(), np.reshape(size, (-1, 1, 1, 1))
    if term == "error_additive":
        field[1:] += by_port * circular(random, DRAWS, *exact.shape)
    elif term == "error_relative":
        field[1:] *= 1 + by_port * circular(random, DRAWS, 4, 1, 1, 1)
    elif term == "error_crosstalk":
        field[1:] += by_port * np.tensordot(circular(random, DRAWS, 4, 4) * (1 - np.eye(4)), exact, 1)
    elif term == "error_polarisation":
        field[1:] += size * circular(random, DRAWS, 1, 1, 1, 2) * exact[..., ::-1]
    elif term == "error_scale":
        field[1:] *= 1 + size * random.normal(size=(DRAWS, 1, 1, 1, 1))
    elif term == "error_pointing":
        field[1:] = dipoles(size * random.normal(size=(DRAWS, 3)))
    elif term == "error_stray":
        chance = (np.sin(np.radians(THETA))[:, None, None] + 0 * exact[0].real).ravel()
        origins = random.choice(chance.size, (DRAWS, *exact.shape[1:]), p=chance / chance.sum())
        field[1:] += size * np.moveaxis(
            exact.reshape(4, -1)[:, origins] * circular(random, *origins.shape), 0, 1
        )
    else:
        s[1:] += size * circular(random, DRAWS, 4, 4)
    frequency = 1e9 + 200.0 * np.arange(count)
    return stating(joined(frequency, s, frequency, THETA, PHI, field), **{"error_additive": 0, term: size})


def stating(data, **terms):
    data = data.assign_coords(source=["noise"])
    shaped = {key: np.broadcast_to(v, [data.sizes[d] for d in ERROR_TERMS[key]]) for key, v in terms.items()}
    return data.assign({key: (ERROR_TERMS[key], values) for key, values in shaped.items()})


def assert_scatters_as_stated(stated, values, name):
    real = np.sqrt(np.mean(np.abs(values[1:] - values[0]) ** 2, axis=0))
    seen = real > 1e-6 * np.abs(values[0])
    if not seen.any():
        assert (stated <= 1e-5 * np.abs(values[0]) + 1e-9).all(), name
        return
    matters = real > 0.2 * np.median(real[seen])
    low, middle, high = np.quantile(stated[matters] / real[matters], [0.05, 0.5, 0.95])
    assert middle == pytest.approx(1, abs=0.1), name
    assert 0.75 < low < high < 1.25, name


@pytest.mark.parametrize("term", SIZES)
def test_each_error_term_scatters_every_quantity_as_much_as_is_stated(tmp_path, term):
    fixture = np.repeat(mismatched([1e9], 4), 2, axis=0)
    recipe = {
        "modes": "quad",
        "mode_impedances": [44, 44, 43, 25],
        "receiver": {"t_min": 37, "r_n": 12, "gamma_opt": "0.2 @ 40"},
        "fixtures": write_files(tmp_path, [0.9e9, 1.1e9], fixture),
        "phase_reference": [0.1, 0, 0.05],
    }
    data = drawn(term, np.random.default_rng(2))
    first = labctl.process(data.isel(frequency=[0]), recipe).isel(frequency=0, sweep_frequency=0)
    assert first.excitations_used == 4
    del recipe["phase_reference"]
    draws = labctl.process(data.drop_dims("source"), recipe)
    area = draws.frequency.values[:, None, None] ** 2 / 1e18
    quiet = np.einsum("pm,mtq->ptq", first.weights_to_ports, first.weights.sel(beamformer="max_snr"))
    held = gain_of(
        np.broadcast_to(quiet, (DRAWS + 1, *quiet.shape)), draws.field_se.values, draws.s_se.values
    )
    for name, stated, values in (
        ("field_se", first.field_se_uncertainty, draws.field_se.values),
        ("field_mm", first.field_mm_uncertainty, draws.field_mm.values),
        ("gain", first.gain_uncertainty[0], draws.gain.values[0]),
        ("gain of the quiet beam", first.gain_uncertainty[1], held),
        ("sensitivity", first.sensitivity_uncertainty[1], draws.sensitivity.values[1] * area),
        ("ixr", first.ixr_uncertainty, draws.ixr.values),
    ):
        assert_scatters_as_stated(stated.values, values, name)
    if term == "error_s":
        for name in ("s_se", "s_mm"):
            assert_scatters_as_stated(first[f"{name}_uncertainty"].values, draws[name].values, name)


def test_an_error_of_scale_also_moves_the_noise_of_the_sky_and_of_the_loss():
    data = short_dipoles([[1, 0, 0], [0, 1, 0]], step=15, efficiency=0.8)
    recipe = {"receiver": QUAD["receiver"], "environment": {"sky": 40, "antenna": 290}}
    stated = labctl.process(stating(data, error_scale=1e-4), recipe)
    moved = labctl.process(data.assign(field_se=data.field_se.copy(data=data.field_se * 1.0001)), recipe)
    np.testing.assert_allclose(
        stated.sensitivity_uncertainty, moved.sensitivity - stated.sensitivity, rtol=1e-2
    )


def test_five_degrees_on_each_cable_limit_the_isolation_and_a_common_gain_does_not():
    data = short_dipoles([[1, 0, 0], [1, 0, 0]], step=30, efficiency=0.5)
    result = labctl.process(stating(data, error_relative=np.radians(5), error_scale=0.5), {"modes": "dual"})
    # The common mode leaks (ε₁ − ε₂)/2 into the other, and the floor is two standard deviations of that.
    assert result.isolation_floor.item() == pytest.approx(4 * np.radians(5) ** 2 / 2)


def test_the_floor_of_s_is_two_standard_deviations_and_needs_no_patterns():
    result = labctl.process(stating(reference("quad").drop_dims("frequency"), error_s=1e-3), QUAD)
    np.testing.assert_allclose(result.s_isolation_floor, 4e-6)


def test_data_that_states_no_errors_gets_no_uncertainty():
    assert not [
        name for name in labctl.process(reference("quad"), QUAD) if "uncertainty" in name or "floor" in name
    ]


def test_uncertainty_is_missing_exactly_where_its_quantity_is():
    data = stating(reference("skewed"), **SIZES).copy(deep=True)
    data.field_se.values[0, 1, 3:5, 2] = data.field_se.values[1, :, 6:] = np.nan
    result = labctl.process(data, QUAD)
    for name in ("field_se", "field_mm", "gain", "sensitivity", "ixr"):
        assert np.isfinite(result[f"{name}_uncertainty"]).equals(np.isfinite(result[name])), name


def test_an_error_term_of_the_wrong_shape_is_refused():
    with pytest.raises(labctl.InputError, match="error_scale must be real, along source, frequency"):
        labctl.process(reference("dual").assign(error_scale=0.01))


@pytest.mark.parametrize("station", ["default", "harsh"])
@pytest.mark.slow
def test_a_dry_run_is_as_good_as_it_says_and_passes_its_checks(tmp_path, station):
    result = dry_run(tmp_path, [S_PARAMETERS, sphere(30)], station)
    errors = np.abs(field_errors(result.field_mm.values, true_fields(result)))
    stated = result.field_mm_uncertainty
    assert (errors <= 2 * stated).mean() >= 0.9
    assert np.sqrt((stated**2).mean() / (errors**2).mean()) <= 3
    peak = abs(result.field_mm).max(["mode", "theta", "phi", "component"])
    total = (stated**2).mean(["theta", "phi", "component"]) / peak**2
    np.testing.assert_allclose((result.uncertainty_budget**2).sum("source"), total)
    assert {name for name, verdict in verdicts(result).items() if verdict != "pass"} == {"symmetry"}


def test_the_power_that_noise_adds_to_the_efficiency_is_within_its_uncertainty():
    exact, size = dipoles(np.zeros((1, 3)))[:, :1], 0.1
    noisy = exact + size * circular(np.random.default_rng(2), *exact.shape)
    true, found = (
        labctl.process(
            pattern_data(1e9, THETA, PHI, field, "realised_gain").assign(
                error_additive=(ERROR_TERMS["error_additive"], [[[size]]]), source=["noise"]
            ),
            {},
        )
        for field in (exact, noisy)
    )
    excess = (found.efficiency_se - true.efficiency_se).item()
    assert excess == pytest.approx(2 * size**2, rel=0.3)
    assert excess == pytest.approx(found.efficiency_se_uncertainty.item(), rel=0.3)
