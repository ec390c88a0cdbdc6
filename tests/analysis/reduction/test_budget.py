"""Each term of the budget against a hand calculation.

The range is 3 m long, at 1 GHz, so k = 20.958 rad/m and kr = 62.875. The horns have a gain of 10.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from labctl.analysis.reduction.budget import Budget
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.patterns import calibrate_pattern
from labctl.analysis.reduction.raw import RawSweeps
from labctl.campaign.store import StoredRun
from labctl.formats.netcdf import to_xarray
from labctl.formats.netcdf_stream import Contents
from tests.dry_runs import dry_run, field_errors, true_fields, write_station

TOLERANCES = {
    "alignment": "0.3 deg",
    "cable_phase": "2 deg",
    "reflectivity": "-30 dB",
    "support": "-40 dB",
    "load_return_loss": "40 dB",
    "cable_return_loss": "20 dB",
    "probe_cross_polar": "-40 dB",
    "leakage": "-40 dB",
    "crosstalk": "-60 dB",
    "switch_repeatability": "0.1 dB",
    "compression": "0.2 dB",
    "axis_intersection": "2 mm",
    "centring": "1 mm",
    "phase_centre": "60 mm",
    "multiple_reflections": None,
    "terms": {"own": {"gain": "0.1 dB", "port_gain": "0.1 dB", "port_phase": "2 deg", "stray": "-40 dB"}},
}
REFERENCE = {"gain": [["0.5 GHz", 10], ["2 GHz", 10]], "uncertainty": "0.2 dB", "cross_polar": "-40 dB"}
CUT = {"frequencies": "1 GHz", "theta": [-60, 0, 60], "phi": 0}
DUAL = {"antenna": "dual-mode", "procedure": {"ports": 2, "radius": "300 mm"}}


def station(folder, **changes):
    return write_station(
        folder, "switched", plane_wave=False, tolerances=TOLERANCES, reference=REFERENCE, **changes
    )


@pytest.fixture(scope="module")
def cut(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cut")
    return folder / "run", dry_run(folder, [{"pattern": CUT}], station(folder), **DUAL).load()


@pytest.mark.parametrize(
    ("source", "term", "expected"),
    [
        ("reference gain", "error_scale", 0.02303),  # 0.2 dB × ln 10 / 20
        ("residual echo", "error_stray", 0.03162),
        ("residual echo", "error_scale", 0.005),  # 0.03162 / √(4 × 10)
        ("support", "error_stray", 0.01),
        ("support", "error_scale", 0.001581),
        ("mismatch", "error_relative", 0.03606),  # 0.1 × √(0.3² + 0.2²)
        ("mismatch", "error_crosstalk", 0.003),  # 0.01 × 0.3
        ("crosstalk", "error_crosstalk", 0.001),
        ("repeatability", "error_relative", 0.03852),  # √(0.03491² + 2 × 0.01151²)
        ("compression", "error_scale", 0.01628),  # 0.02303 / √2
        ("compression", "error_distortion", 0.01628),
        ("polarisation", "error_polarisation", 0.00707),  # 0.01 × 0.01 / √(0.01² + 0.01²)
        ("position", "error_phase", 0.03630),  # k × √(2²/2 + 1²) mm
        ("alignment", "error_pointing", 0.3),
        ("phase centre", "error_scale", 0.02),  # 60 mm / 3 m
        ("distance", "error_scale", 0.003162),  # (20 / 4kr)² / 2
        ("distance", "error_distortion", 0.08460),  # √(k²s²/2 + s) / r, with s = (0.3 m)² / 6
        ("probe pattern", "error_distortion", 0.003200),  # 10/8 × (s + 2/k²) / r² and 0.0846 × 0.02
        ("multiple reflections", "error_scale", 0.002236),  # 10 × 10 / (2kr)² / 2 / √2
        ("own", "error_scale", 0.01151),
        ("own", "error_relative", 0.03852),
        ("own", "error_stray", 0.01),
    ],
)
def test_a_term_of_a_pattern(cut, source, term, expected):
    np.testing.assert_allclose(cut[1][term].sel(source=source), expected, rtol=0.01)


@pytest.mark.parametrize(
    ("source", "term", "factor", "power"),
    [
        ("leakage", "error_additive", 0.01, 1),
        ("leakage", "error_relative", 0.003162, 1),  # 0.01 / √10
        ("multiple reflections", "error_distortion", 0.0002236, 2),  # 10 / (2kr)² / 2 / √2
    ],
)
def test_a_term_that_follows_the_peak(cut, source, term, factor, power):
    peak = abs(cut[1].field_se).max().item()
    np.testing.assert_allclose(cut[1][term].sel(source=source), factor * peak**power, rtol=0.01)


def test_what_the_data_shows_beyond_its_noise_is_an_error_too(cut):
    with StoredRun(cut[0]) as store:
        context = CalibrationContext.of(RawSweeps(store), (), "")
        pattern = calibrate_pattern(context, 0)
        noise = Budget(context, pattern).noise
        gridded = replace(pattern.gridded, beyond=np.sqrt(10) * noise, disagreement=None)
        terms = to_xarray(
            Contents(
                Budget(context, replace(pattern, gridded=gridded, scatter=np.sqrt(5) * noise)).terms(), {}
            )
        )
    np.testing.assert_allclose(terms.error_additive.sel(source="sampling"), 3 * noise)
    np.testing.assert_allclose(terms.error_additive.sel(source="repeatability"), 2 * noise)


def sweeps(folder, purpose):
    """Return ``[sweep, parameter]`` of the first pose and state of each block of this purpose, as stored."""
    with StoredRun(folder) as store:
        return [
            np.array([point.values[0] for point in store.points(at)[: block.sweeps]], dtype=complex)
            for at, block in enumerate(store.blocks())
            if block.purpose == purpose
        ]


def relative_error_of_mean(values):
    return np.std(values, ddof=1) / np.sqrt(len(values)) / abs(values.mean())


def test_the_calibrations_noise_is_the_standard_error_of_the_reference_sweeps(cut):
    expected = [relative_error_of_mean(values) for values in sweeps(cut[0], "reference")]
    np.testing.assert_allclose(cut[1].error_relative.sel(source="noise")[0], expected, rtol=0.01)


@pytest.mark.parametrize(("left_by_gate", "expected"), [(0.001, 0.03162), (0.05, 0.05)])
def test_gated_echoes_are_the_larger_of_the_early_ones_and_what_the_gate_leaves(cut, left_by_gate, expected):
    with StoredRun(cut[0]) as store:
        context = CalibrationContext.of(RawSweeps(store), (), "")
        gated = SimpleNamespace(residual=np.array([left_by_gate]))
        terms = to_xarray(
            Contents(Budget(context, replace(calibrate_pattern(context, 0), gated=gated)).terms(), {})
        )
    # The default of early_echoes, −27 dB, counts as no more than the reflectivity of −30 dB.
    np.testing.assert_allclose(terms.error_stray.sel(source="residual echo"), expected, rtol=0.001)


def test_the_noise_of_repeats_is_their_real_scatter_about_the_truth(tmp_path):
    noisy = {
        "frequencies": {"start": "0.9 GHz", "stop": "1.1 GHz", "points": 21},
        "power": "-40 dBm",
        "repeats": 4,
    }
    result = dry_run(tmp_path, [{"pattern": CUT | noisy}], "switched", **DUAL)
    true = true_fields(result, "dual-mode")
    # The calibration's noise is a factor on the field, so it hardly shows where the field is weak.
    errors = field_errors(result.field_mm.values, true)[abs(true) < 0.1]
    stated = result.error_additive.sel(source="noise")
    assert np.sqrt((stated**2).mean() / np.mean(abs(errors) ** 2)) == pytest.approx(1, abs=0.2)


def test_the_terms_of_s_parameters(tmp_path):
    chamber = station(tmp_path, vna={"ports": 2, "s_uncertainty": 0.004})
    result = dry_run(tmp_path, [{"s_parameters": {"frequencies": "1 GHz"}}], chamber)
    coupling = np.mean(abs(result.s_se.values[0][~np.eye(4, dtype=bool)]) ** 2)
    np.testing.assert_allclose(result.error_s.sel(source="analyser calibration"), 0.004)
    variances = [
        np.var(values, axis=0, ddof=1) / len(values) for values in sweeps(tmp_path / "run", "s-parameters")
    ]
    np.testing.assert_allclose(result.error_s.sel(source="noise"), np.sqrt(np.mean(variances)), rtol=0.01)
    # Two of the four ports have loads of 40 dB.
    np.testing.assert_allclose(result.error_s.sel(source="mismatch"), 0.01 * np.sqrt(2) * coupling, rtol=0.01)


def test_the_error_of_a_cable_that_is_compared_with_cable_1(tmp_path):
    chamber = station(tmp_path, vna={"s_uncertainty": 0})
    steps = [{"s_parameters": {"frequencies": "1 GHz"}}, {"pattern": CUT}]
    errors = dry_run(tmp_path, steps, chamber).error_relative.sel(source="analyser calibration")
    # √(0.03491² + 2 × 0.01151² + (0.05 × 0.1)²)
    np.testing.assert_allclose(errors[0], [0, 0.03884, 0.03884, 0.03884], rtol=0.005)


@pytest.fixture(scope="module")
def gain_budget(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gain")
    step = {"method": "two-antenna", "antennas": ["A", "B"], "frequencies": "1 GHz", "mismatch": False}
    result = dry_run(folder, [{"gain": step}], station(folder, simulation={"gains": {"A": 10, "B": 10}}))
    return folder / "run", result.antenna_gain_budget_db.load()


@pytest.mark.parametrize(
    ("source", "share"),
    [
        ("phase centre", 0.04),  # 2 × 60 mm / 3 m
        ("repeatability", 0.01628),  # two connections of 0.01151
        ("mismatch", 0.02121),  # √((0.1 × 0.1)²/2 + 2 × (0.1 × 0.2)²/2)
        ("compression", 0.02303),
        ("multiple reflections", 0.002236),
        ("leakage", 0.00707),
        ("distance", 0.003162),
        ("residual echo", 0.005),
        ("support", 0.001581),
        ("own", 0.02308),  # 0.1 dB of power, and a stray wave like the support's
    ],
)
def test_a_term_of_a_gain_step(gain_budget, source, share):
    np.testing.assert_allclose(gain_budget[1].sel(gain_source=source), 4.343 * share, rtol=0.02)


def test_half_the_noise_of_each_reading_is_in_the_gain(gain_budget):
    folder, budget = gain_budget
    share = np.sqrt(sum(relative_error_of_mean(values) ** 2 / 2 for values in sweeps(folder, "gain")))
    np.testing.assert_allclose(budget.sel(gain_source="noise"), 4.343 * share, rtol=0.01)
