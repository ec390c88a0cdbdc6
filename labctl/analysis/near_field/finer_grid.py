"""The recipe key ``grid_step``: the patterns on another grid, summed from their spherical waves."""

from dataclasses import replace

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.near_field.archive import attributes_after_fit, measured_rings
from labctl.analysis.near_field.scan import frequency_chunks
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import ComplexArray, FloatArray
from labctl.formats.netcdf_stream import Array
from labctl.physics.pattern.sphere import SAME_ANGLE
from labctl.physics.waves.obstacles import COARSE_FOR_DATA, GAPS, why_not_transformable
from labctl.physics.waves.scan_fit import ScanFit
from labctl.physics.waves.wave_expansion import WaveGrid, open_ends


def on_finer_grid(data: SingleEnded, step: float, findings: Findings) -> SingleEnded:
    """Return the data with ``step`` degrees between its directions, over the part of the sphere that it covers."""
    if not len(data.frequency):
        findings.notes.append("There are no patterns, so 'grid_step' is ignored.")
        return data
    rings = measured_rings(data)
    old, source = data.theta[rings], data.arrays["field_se"]
    theta, phi = (
        np.linspace(0, 180, round(180 / step) + 1),
        np.arange(round(360 / step)) * 360 / round(360 / step),
    )
    north, south = open_ends(old)
    theta = theta[
        (theta >= north * old[0] - SAME_ANGLE) & (theta <= (old[-1] if south else 180) + SAME_ANGLE)
    ]
    if np.array_equal(theta, data.theta) and np.array_equal(phi, data.phi):
        return data
    reason = why_not_transformable(old, data.phi, has_phase=data.has_phase)
    if reason or (reason := _why_unresolved(data, fit := ScanFit(old, data.phi), rings)):
        finding = f"The patterns cannot be put on another grid, because {reason}."
        findings.refuse(
            "grid step", finding, "Leave 'grid_step' out, or give a whole, finely sampled sphere."
        )
        return data
    grid = WaveGrid(theta, phi, fit.grid.order)

    def resample(_: slice, field: ComplexArray) -> ComplexArray:
        result = grid.synthesise(fit.fit(np.nan_to_num(field[:, :, rings])).waves)
        result[np.isnan(field).all(axis=(2, 3, 4))] = np.nan
        return result

    arrays = {
        name: _at_nearest(name, array, data, theta, phi) if {"theta", "phi"} & set(array.dims) else array
        for name, array in data.arrays.items()
        if name not in ("field_se", "theta", "phi")
    }
    arrays |= {name: replace(data.arrays[name], values=new) for name, new in (("theta", theta), ("phi", phi))}
    arrays["field_se"] = data.transformed_field(resample, (*source.shape[:2], len(theta), len(phi), 2))
    findings.notes.append(f"The patterns are summed from their spherical waves on a {step:g}° grid.")
    return replace(data, arrays=arrays, attrs=attributes_after_fit(data, findings), theta=theta, phi=phi)


def _why_unresolved(data: SingleEnded, fit: ScanFit, rings: slice) -> str:
    source = data.arrays["field_se"]
    resolved = np.empty(len(data.frequency), dtype=bool)
    for rows in frequency_chunks(source.shape):
        field = source.read(rows)[:, :, rings]
        known = np.isfinite(field)
        if (known.any(axis=(2, 3, 4)) & ~known.all(axis=(2, 3, 4))).any():
            return GAPS
        resolved[rows] = fit.fit(np.nan_to_num(field)).spectrum.resolved
    return "" if resolved.all() else f"{COARSE_FOR_DATA} {at_frequencies(data.frequency, ~resolved)}"


def _at_nearest(name: str, array: Array, data: SingleEnded, theta: FloatArray, phi: FloatArray) -> Array:
    """Return another variable at the nearest of its directions. A new direction is not ``measured``."""
    values = array.read()
    for dim, old, new in (("theta", data.theta, theta), ("phi", data.phi, phi)):
        if dim in array.dims:
            apart = np.abs((new[:, None] - old + 180) % 360 - 180)
            values = np.moveaxis(values, array.dims.index(dim), -1)[..., apart.argmin(axis=1)]
            if name == "measured":
                values = values * (apart.min(axis=1) < SAME_ANGLE)
            values = np.moveaxis(values, -1, array.dims.index(dim))
    return replace(array, values=values)
