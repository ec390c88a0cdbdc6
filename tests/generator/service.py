"""Comparisons of the figures of an antenna in service: group delay, tilt, phase centre and limits over a cone."""

import numpy as np

import labctl
from tests.generator.comparisons import PEAK_ALLOWANCE, SIGMAS, Comparison, cut_of, truth_of
from tests.generator.truth import CUT_ANGLES, gain, lobe_edges

HORN_DELAY = 0.8e-9
"""That of the simulator's reference antenna."""
STEP_ALLOWANCE = 0.2
"""The share of a step by which interpolation may misplace an angle."""


def compare_in_service(case, configuration, result):
    """Return the comparisons of the ports' figures."""
    if "field_se" not in result:
        return []
    truth = truth_of(case, configuration, "se")
    kinds = _delays, _elevation_cuts, _phase_centres, _cones
    return [comparison for kind in kinds for comparison in kind(case, truth, result)]


def _known(result, name):
    """Yield the frequency's and the port's place, the value and the margin, wherever a figure is known."""
    for f, n in np.argwhere(np.isfinite(result[name].values)) if name in result else ():
        yield f, n, result[name].values[f, n], SIGMAS * result[f"{name}_uncertainty"].values[f, n]


def _delays(case, truth, result):
    """The delay lies between the true slopes of phase to the two neighbouring frequencies."""
    hertz, added = result.frequency.values, case.recipe.get("reference_group_delay", 0)
    for f, n, value, margin in _known(result, "group_delay_se"):
        aim = [np.atleast_1d(result.group_delay_se.attrs[angle])[n] for angle in ("theta", "phi")]
        known = np.isfinite(result.field_se.sel(theta=aim[0], phi=aim[1]).values[f, n])
        slopes = []
        for other in {max(f - 1, 0), min(f + 1, len(hertz) - 1)} - {f}:
            between = np.linspace(hertz[f], hertz[other], 21)
            fields = np.array([truth.fields(each, *aim)[n][known] for each in between])
            lag = np.angle((fields[:-1] * fields[1:].conj()).sum(axis=-1)).sum()
            slopes.append(lag / (2 * np.pi * (hertz[other] - hertz[f])) - HORN_DELAY + added)
        # The result says when its steps leave whole turns open.
        if "whole multiples" in result.attrs["notes"]:
            period = 1 / np.abs(np.delete(hertz, f) - hertz[f]).min()
            value += period * round((slopes[0] - value) / period)
        yield Comparison(
            "group_delay", "se", f"se[{n}]", value, min(slopes) - margin, max(slopes) + margin, hertz[f]
        )


def _elevation_cuts(case, truth, result):
    """With z forward and y up, the vertical cut is yz. Its lobe is the one that the tilt points into."""
    for f, n, tilt, margin in _known(result, "tilt_se"):
        hertz = result.frequency.values[f]
        angles, cut = cut_of(result.field_se.values[f, n], result.theta.values, result.phi.values, 90)
        intervals = {"tilt": [], "elevation_beamwidth": []}
        fine = truth.fields(hertz, CUT_ANGLES, 90)[n]
        if gain(fine).max() < truth.peak_gain(hertz)[n] / 1.9:
            continue
        for components in {tuple(known) for known in np.isfinite(cut)}:
            power, start = gain(fine[:, list(components)]), round(10 * (180 - tilt)) % len(fine)
            before, after = lobe_edges(power, start, power[start] / 1.1)
            near = np.arange(-10 * before, 10 * after + 1)
            top = power[(start + near.astype(int)) % len(power)].max()
            before, after = lobe_edges(power, start, min(top * 10**-0.1, power[start]))
            intervals["tilt"].append(tilt + (before - after) / 2)
            levels = (top / 2 * PEAK_ALLOWANCE**sign for sign in (1, -1))
            intervals["elevation_beamwidth"] += [sum(lobe_edges(power, start, level)) for level in levels]
        allowance = STEP_ALLOWANCE * np.diff(np.unique(angles)).clip(max=30).max()
        for name, true in intervals.items():
            if f"{name}_se" in result and np.isfinite(value := result[f"{name}_se"].values[f, n]):
                margin = SIGMAS * result[f"{name}_se_uncertainty"].values[f, n] + allowance
                yield Comparison(name, "se", f"se[{n}]", value, min(true) - margin, max(true) + margin, hertz)


def _phase_centres(case, truth, result):
    """A single source is its own phase centre, about which nothing varies."""
    places = np.concatenate([port.places for port in truth.antenna.ports])
    if len(places) > 1 or "co_polar" in case.recipe:
        return
    for f, n, value, margin in _known(result, "phase_centre_variation_se"):
        hertz = result.frequency.values[f]
        yield Comparison("phase_centre_variation", "se", f"se[{n}]", value, 0, margin, hertz)
        offsets, margins = (
            result.phase_centre_offset_se[f, n],
            SIGMAS * result.phase_centre_offset_se_uncertainty[f, n],
        )
        for axis, offset, true, reach in zip("xyz", offsets.values, places[0], margins.values, strict=True):
            if np.isfinite(offset):
                yield Comparison("phase_centre_offset", "se", axis, offset, true - reach, true + reach, hertz)


def _cones(case, truth, result):
    """The worst gain of the first port inside a cone is no higher than in any direction that was measured there."""
    for limit, check in zip(case.recipe.get("limits", ()), labctl.checks(result, "limits"), strict=True):
        if "scan_angle" not in limit or check.details.value is None or check.details.is_bound:
            continue
        inside = result.isel(port=0, theta=result.theta.values <= limit["scan_angle"])
        true = np.array(
            [
                truth.fields(f, inside.theta.values[:, None], inside.phi.values)[0]
                for f in inside.frequency.values
            ]
        )
        errors = SIGMAS * np.sqrt((inside.field_se_uncertainty.values**2).sum(axis=-1))
        if np.isfinite(errors).any():
            # A guarded verdict quotes the direction that is worst with its uncertainty, which may not be the lowest.
            highest = np.nanmin(np.sqrt(gain(true)) + errors) + np.nanmax(errors) * (
                "decision" in case.recipe
            )
            yield Comparison("gain in a cone", "se", "se[0]", 10 ** (check.details.value / 10), 0, highest**2)
