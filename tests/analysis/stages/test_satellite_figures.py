import numpy as np
import pytest

import labctl
from labctl import dataset
from tests.analysis.ordinary_antennas import turnstile
from tests.test_figure_bounds import verdicts, with_error

L1 = 1.55e9 + np.arange(5) * 15e6
OFFSET = (0.004, -0.007, 0.12)


def decibels(power):
    return 10 * np.log10(power)


def test_limits_on_polarisation_hold_over_a_cone():
    # The hands are (1 ± cos θ)·cos(θ/2)/√2, and the axial ratio is 1/cos θ.
    worst = {
        "axial_ratio": decibels(4),
        "right_hand_gain": decibels(1.5**2 * 0.75 / 2),
        "peak_gain": decibels(1.25 * 0.75),
        "gain": decibels(1.25 * 0.75),
        "cross_polar_level": decibels(0.5**2 * 0.75 / 4),
    }
    limits = [
        {key: round(level + step, 2), "scan_angle": 60}
        for key, level in worst.items()
        for step in (-0.1, 0.1)
    ]
    checks = labctl.checks(labctl.process(turnstile().assign_attrs(active=1), {"limits": limits}), "limits")
    assert [check.details.value for check in checks[::2]] == pytest.approx(list(worst.values()))
    assert [check.verdict for check in checks[::2]] == ["fail", "pass", "pass", "pass", "fail"]
    assert [check.verdict for check in checks[1::2]] == ["pass", "fail", "fail", "fail", "pass"]


def test_an_error_of_scale_guards_a_gain_over_a_cone_but_not_an_axial_ratio():
    limits = {"right_hand_gain": "-0.8 dBic", "scan_angle": 60}, {"axial_ratio": 6.03, "scan_angle": 60}
    for term, expected in (("error_scale", "pass"), ("error_additive", "undecided")):
        assert verdicts(with_error(turnstile(), term, 0.02), *limits, decision="guarded") == [
            "undecided",
            expected,
        ]


def test_the_table_against_elevation_has_its_closed_form_and_comes_only_when_wanted():
    result = labctl.process(turnstile(step=5), {"limits": [{"handedness": "right"}]})
    up = np.sin(np.radians(result.elevation.values))
    for statistic in ("minimum", "mean", "maximum"):
        at = result.sel(statistic=statistic).squeeze()
        assert at.right_hand_gain_se_by_elevation.values == pytest.approx((1 + up) ** 3 / 4)
        assert at.axial_ratio_se_by_elevation.values[:-1] == pytest.approx(up[:-1] ** -2.0)
    assert not {"elevation", "tilt_se", "phase_centre_variation_se"} & set(
        labctl.process(turnstile()).variables
    )


def test_a_line_has_its_delay_in_each_band_whatever_the_phase_does_in_the_gap():
    data = turnstile(np.concatenate([L1 - 370e6, L1, [2.5e9]]), delay=7e-9)
    delay = labctl.process(data).group_delay_se.values[:, 0]
    assert delay[:-1] == pytest.approx(7e-9, rel=1e-9, abs=0)
    assert np.isnan(delay[-1])
    shorter = labctl.process(data, {"port_extension": {"delay": "2 ns"}, "phase_reference": [0, 0, 0.03]})
    assert shorter.group_delay_mm.values[0, 0] == pytest.approx(5e-9 + 0.03 / 299_792_458, rel=1e-9, abs=0)
    assert verdicts(turnstile(L1, delay=7e-9), {"group_delay": "7.1 ns"}, {"group_delay": "6900 ps"}) == [
        "pass",
        "fail",
    ]


@pytest.mark.parametrize("delay", [31e-9, 40e-9])
def test_steps_that_are_too_coarse_for_the_phase_give_no_delay(delay):
    result = labctl.process(turnstile(L1, delay=delay))
    assert "group_delay_se" not in result
    assert "group_delay_se" in {entry["variable"] for entry in dataset.record(result, "withheld")}


def test_a_limit_is_undecided_if_the_steps_could_not_show_so_long_a_delay():
    # 70 ns turns the phase by a little over one turn in each step, and so looks like 3.3 ns.
    assert verdicts(turnstile(L1, delay=70e-9), {"group_delay": "50 ns"}) == ["undecided"]


def test_a_source_has_its_known_offset_and_variation_above_the_mask():
    def ripple(theta, phi):
        return 0.002 * np.sin(theta) ** 2 * np.cos(2 * phi) + 0.02 * (theta > 1.4) * np.cos(phi)

    limit = {"limits": [{"phase_centre_variation": "2 mm"}]}
    result = labctl.process(turnstile(offset=OFFSET, ripple=ripple), {"elevation_mask": 10, **limit})
    assert result.phase_centre_offset_se.values[0, 0] == pytest.approx(OFFSET, abs=1e-9)
    assert result.phase_centre_variation_se.item() == pytest.approx(0.002 * np.sin(np.radians(80)) ** 2)
    assert labctl.checks(result, "limits")[0].details.result == "1.94 mm"
    assert verdicts(turnstile(offset=OFFSET, ripple=ripple), *limit["limits"], elevation_mask=0) == ["fail"]
    moved = labctl.process(
        turnstile(offset=OFFSET, ripple=ripple), {"elevation_mask": 10, "phase_reference": "fitted"}
    )
    assert moved.phase_centre_offset_se.values[0, 0] == pytest.approx(OFFSET, abs=1e-9)
    assert moved.phase_centre.values[0] == pytest.approx(OFFSET, abs=1e-4)


def test_the_uncertainties_of_offset_and_delay_are_the_scatter_that_noise_gives():
    data = turnstile(1.5e9 + np.arange(80) * 1e6, OFFSET, step=15)
    parts = np.random.default_rng(2).normal(size=(2, *data.field_se.shape)) * 0.01 / 2**0.5
    data["field_se"].values += parts[0] + 1j * parts[1]
    result = labctl.process(with_error(data, "error_additive", 0.01), {"elevation_mask": 10})
    for name in ("phase_centre_offset_se", "group_delay_se"):
        scatter, stated = (
            result[name][1:-1].std("frequency"),
            result[f"{name}_uncertainty"][1:-1].mean("frequency"),
        )
        assert (scatter / stated).values == pytest.approx(1, abs=0.25)


def test_coarse_steps_say_what_they_leave_open():
    result = labctl.process(turnstile([1e9, 1.1e9, 1.2e9], delay=12e-9))
    assert result.group_delay_se.values == pytest.approx(2e-9, rel=1e-9, abs=0)
    assert "whole multiples of 10 ns" in result.attrs["notes"]


def test_a_run_gives_its_delay_beyond_the_reference_antennas_unless_that_is_given():
    run = turnstile(1e9 + 1e8 * np.arange(3), delay=-3e-9).assign_attrs(station_file="name: range")
    relative, whole = (labctl.process(run, recipe) for recipe in ({}, {"reference_group_delay": "4 ns"}))
    assert 1e9 * relative.group_delay_se.values == pytest.approx(-3)
    assert 1e9 * whole.group_delay_se.values == pytest.approx(1)
    assert ["relative to the reference" in own.attrs["notes"] for own in (relative, whole)] == [True, False]
