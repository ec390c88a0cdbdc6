"""What a result lacks although one of its steps supports it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from tests.generator.case import values
from tests.generator.comparisons import PEAK_ALLOWANCE, PLANES, cut_of, truth_of
from tests.generator.truth import CUT_ANGLES, gain, lobe_edges


def _directions(keys):
    """Return θ and φ of each direction of a step, as they are stored."""
    theta, phi = (np.ravel(a) for a in np.meshgrid(values(keys["theta"]), values(keys["phi"])))
    return abs(theta), (phi + 180 * (theta < 0)) % 360


def missing_values(case, configuration, result):
    """Yield a sentence for each step whose own points are not all in the result."""
    # Beside steps with states, a gain step gets a result of its own.
    has_states = any("states" in keys for keys in configuration.of_kind("pattern"))
    if has_states and "antenna_gain" in result and "field_se" not in result:
        return
    for keys in configuration.of_kind("s_parameters"):
        sweep = values(keys["frequencies"])
        if "s_se" not in result or result.s_se.reindex(sweep_frequency=sweep).isnull().any():
            yield f"S-parameters are missing from {sweep[0]:g} to {sweep[-1]:g} Hz"
    if (
        configuration.of_kind("gain")
        and not has_states
        and ("antenna_gain" not in result or result.antenna_gain.isnull().any())
    ):
        yield "antenna_gain is missing"
    for keys in configuration.of_kind("pattern"):
        theta, phi = _directions(keys)
        # A pole need not be stored at every φ.
        away = theta % 180 > 0
        grid = {"frequency": keys["frequencies"], "theta": np.unique(theta), "phi": np.unique(phi)}
        known = np.isfinite(result.field_se.reindex(grid).values).sum(axis=-1)
        known = known[
            :, :, np.searchsorted(grid["theta"], theta[away]), np.searchsorted(grid["phi"], phi[away])
        ]
        if (known < (2 if keys["polarisation"] == "both" else 1)).any():
            yield f"field_se lacks points of the step with theta {keys['theta']} and phi {keys['phi']}"
        if case.has_reference and _lacking(result, "peak_gain_se", keys).any():
            yield f"peak_gain_se is missing at {keys['frequencies']}"


def _lacking(result, name, keys, **choice):
    """Return ``[frequency, port or mode]``: where a figure is absent at a step's frequencies."""
    if name not in result:
        return np.ones((len(keys["frequencies"]), result.sizes["port"]), dtype=bool)
    return result[name].sel(frequency=keys["frequencies"], **choice).isnull().values


def _holds_peak(result, kind, keys):
    """Return ``[frequency, n]``: whether a step has the strongest direction, at which polarisation is defined."""
    fields, (theta, phi) = result[f"field_{kind}"].sel(frequency=keys["frequencies"]), _directions(keys)
    own = fields.sel(theta=xr.DataArray(theta), phi=xr.DataArray(phi), method="nearest").values
    return gain(own).max(axis=-1) * PEAK_ALLOWANCE >= gain(fields.values).max(axis=(-2, -1))


def _holds_main_lobe(truth, result, keys, plane):
    """Return ``[frequency, n]``: whether a step spans the lobe that is strongest in the whole result's cut."""
    theta, found = values(keys["theta"]), []
    if len(values(keys["phi"])) > 4:
        theta = np.r_[-theta, theta]
    for frequency in keys["frequencies"]:
        fields = result[f"field_{truth.kind}"].sel(frequency=frequency).values
        for pattern, power in zip(fields, gain(truth.fields(frequency, CUT_ANGLES, plane)), strict=True):
            angles, cut = cut_of(pattern, result.theta.values, result.phi.values, plane)
            best = angles[gain(cut).argmax()] if angles.size else np.inf
            start = int(np.abs(CUT_ANGLES - best).argmin())
            before, after = lobe_edges(power, start, power[start] / 2)
            spans = np.ptp(theta) == 360 or theta.min() <= best - before < best + after <= theta.max()
            found.append(spans and not _is_cross_polar(result, keys, pattern, plane))
    return np.reshape(found, (len(keys["frequencies"]), -1))


def _is_cross_polar(result, keys, pattern, plane):
    """Return whether a step in one polarisation sees under 1 % of the peak, so that its lobe is not the beam."""
    if keys["polarisation"] == "both":
        return False
    _, cut = cut_of(pattern, result.theta.values, result.phi.values, plane)
    powers = np.abs(cut) ** 2
    own = np.isfinite(powers).sum(axis=0).argmax()
    return np.nanmax(powers[:, own], initial=0) < 0.01 * gain(pattern).max()


def _suspects(case, configuration, result, keys):
    """Yield each figure that a step might support, with where the result lacks it."""
    phi = values(keys["phi"])
    for kind in ("se", "mm") if "modes" in case.recipe and "field_mm" in result else ("se",):
        names = ["peak_gain"] * case.has_reference
        if keys["polarisation"] == "both":
            for name in (f"axial_ratio_{kind}", f"handedness_{kind}"):
                yield name, {}, _lacking(result, name, keys) & _holds_peak(result, kind, keys)
            if len(phi) >= 4 and values(keys["theta"]).max() == 180:
                names += ["directivity", "front_to_back"] + ["efficiency"] * case.has_reference
        for name in names:
            yield f"{name}_{kind}", {}, _lacking(result, f"{name}_{kind}", keys)
        for cut, plane in PLANES.items():
            if plane in phi and (lacking := _lacking(result, f"beamwidth_{kind}", keys, cut=cut)).any():
                spans = _holds_main_lobe(truth_of(case, configuration, kind), result, keys, plane)
                yield f"beamwidth_{kind}", {"cut": cut}, lacking & spans


def lost_figures(case, configuration, result, run):
    """Yield a sentence for each figure that the result lacks, but that ``run`` gives for one pattern step alone."""
    patterns = [step for step in configuration.steps if "pattern" in step]
    for number, step in enumerate(patterns if len(patterns) > 1 else (), 1):
        keys = step["pattern"]
        suspects = [each for each in _suspects(case, configuration, result, keys) if each[-1].any()]
        if not suspects:
            continue
        steps = [each for each in configuration.steps if each is step or "s_parameters" in each]
        only = [replace(configuration, name="", steps=steps)]
        alone = run(replace(case, configurations=only, earlier_steps=[], interrupt_after=None))
        for name, choice, lacking in suspects:
            if (lacking & ~_lacking(alone, name, keys, **choice)).any():
                yield f"{' '.join([name, *choice.values()])} is lost, though pattern step {number} alone gives it"
