import csv

import numpy as np
import pytest
import xarray as xr

import labctl
from labctl import dataset
from tests.analysis.antennas import short_dipoles
from tests.report.pages import words, written

NULL_ERROR = 0.01
"""Over the peak field, so that two standard deviations are −34 dB."""


def cut(back=0.001, scale="realised_gain"):
    """A cut with a peak of 1, a side lobe of 0.1 at 90° and this field at the back, in one polarisation."""
    theta = np.arange(0, 181, 15)
    field = np.zeros((1, 1, len(theta), 2, 2), complex)
    field[0, 0, :, :, 0] = np.array(
        [1, 0.8, 0.5, 0.2, 0.01, 0.05, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, back]
    )[:, None]
    field[..., 1, 0] *= -1
    field[..., 1] = 1e-4j * field[..., 0]
    return dataset.pattern_data([1e9], theta, [0, 180], field, scale)


def with_error(data, term, size, source="noise"):
    dims = dataset.ERROR_TERMS[term]
    data = data.assign_coords(source=[source])
    return data.assign({term: (dims, np.full([data.sizes[dim] for dim in dims], size))})


def verdicts(data, *limits, **recipe):
    checks = dataset.checks(labctl.process(data, {"limits": list(limits), **recipe}), "limits")
    return [check.verdict for check in checks]


@pytest.mark.parametrize("scale", ["realised_gain", "relative"])
def test_a_limit_on_a_figure_below_the_noise_is_judged_on_its_bound(scale):
    noisy = with_error(cut(scale=scale), "error_additive", NULL_ERROR)
    # The back lobe is measured at −60 dB, and is known to be below 0.001 + 2 · 0.01, or −33.6 dB.
    limits = [{"front_to_back": level} for level in (33, 34, 59, 61, [10, 33], [33, 70])]
    assert verdicts(noisy, *limits) == ["pass", *["undecided"] * 3, "fail", "undecided"]
    # The cross-polar field is measured at −80 dB, and three standard deviations are −30.5 dB.
    limits = [{"cross_polar_level": level} for level in (-30, -31, -90)]
    assert verdicts(noisy, *limits) == ["pass", "undecided", "undecided"]
    assert verdicts(noisy, {"axial_ratio": 3}, {"axial_ratio": 85}) == ["fail", "undecided"]
    assert verdicts(noisy, {"side_lobe_level": -19}, {"side_lobe_level": -21}) == ["pass", "fail"]


def test_a_verdict_quotes_the_bound_that_the_report_shows(tmp_path):
    result = labctl.process(
        with_error(cut(), "error_additive", NULL_ERROR), {"limits": [{"front_to_back": 40}]}
    )
    assert "only as a bound: more than 33.56 dB for Port 1" in dataset.checks(result, "limits")[0].finding
    assert "> 33.5" in words(written(result, tmp_path))
    assert result.front_to_back_mm_bound.item() == pytest.approx(0.021**-2, rel=1e-4)
    assert result.side_lobe_level_mm_bound.item() == result.side_lobe_level_mm.item()


def test_limits_on_s_parameters_that_are_lost_in_their_error_are_judged_on_the_bound():
    data = with_error(dataset.network_data([1e9], [[[1e-3, 1e-4], [1e-4, 1e-3]]]), "error_s", 0.01)
    # Both are known only to be below about 2 · 0.01, or −34 dB.
    for key, levels in (
        ("return_loss", (33, 50, 70)),
        ("isolation", (33, 70, 90)),
        ("vswr", (1.05, 1.01, 1.001)),
    ):
        assert verdicts(data, *({key: level} for level in levels)) == ["pass", "undecided", "undecided"]


def test_limits_on_gains_that_are_lost_in_their_error_are_judged_on_the_bound():
    weak = with_error(short_dipoles([[1, 0, 0]], step=30, efficiency=1e-4), "error_additive", 0.1)
    # The gain is measured as −38 dBi, and could be anything up to about −16 dBi.
    for limit in (
        {"peak_gain": 0},
        {"gain": 0, "scan_angle": 30},
        {"gain": 0, "modes": "P1", "scan_angle": 30},
    ):
        key = next(iter(limit))
        assert verdicts(weak, limit | {key: -45}, limit | {key: -30}, limit) == ["undecided"] * 2 + ["fail"]
    horn = xr.Dataset(
        {
            name: (("antenna", "gain_frequency"), [[1.0]])
            for name in ("antenna_gain", "antenna_gain_uncertainty")
        },
        {"antenna": ["A"], "gain_frequency": [1e9]},
    )
    assert verdicts(horn, {"antenna_gain": -3}, {"antenna_gain": 5}) == ["undecided", "fail"]


@pytest.mark.parametrize(
    ("source", "term", "is_hidden"),
    [
        ("adapter", "error_scale", False),
        ("adapter", "error_relative", False),
        ("adapter", "error_phase", False),
        ("adapter", "error_additive", True),
        ("repeatability", "error_additive", True),
    ],
)
def test_the_kind_of_an_error_decides_whether_it_hides_a_side_lobe_whatever_its_source(
    tmp_path, source, term, is_hidden
):
    result = labctl.process(with_error(cut(), term, 0.2, source))
    labctl.export(result, tmp_path / "figures.csv", table="figures")
    (row,) = csv.DictReader((tmp_path / "figures.csv").read_text().splitlines())
    if is_hidden:
        assert float(row["side_lobe_level_bound_db"]) == pytest.approx(20 * np.log10(0.1 + 3 * 0.2), abs=0.01)
    else:
        assert not row["side_lobe_level_bound_db"]


def test_a_result_that_stores_no_bounds_still_shows_them(tmp_path):
    result = labctl.process(with_error(cut(), "error_additive", NULL_ERROR))
    older = result.drop_vars([name for name in result if name.endswith("_bound")])
    assert "> 33.5" in words(written(older, tmp_path))
