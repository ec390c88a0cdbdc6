"""The recipe key ``grid_step``: the patterns on another grid, summed from their spherical waves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.near_field.archive import attributes_after_fit, is_whole_scan, scanned_views
from labctl.analysis.near_field.scan import frequency_chunks
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.formats.netcdf_stream import Array
from labctl.physics.pattern.sphere import SAME_ANGLE
from labctl.physics.pattern.views import BOTH, OUTSIDE, View
from labctl.physics.waves.obstacles import COARSE_FOR_DATA, GAPS, why_not_transformable
from labctl.physics.waves.scan_fit import ScanFit
from labctl.physics.waves.wave_expansion import WaveGrid, open_ends


def on_finer_grid(data: SingleEnded, step: float, findings: Findings) -> SingleEnded:
    """Return the data with ``step`` degrees between its directions, over the part of the sphere that it covers."""
    if not len(data.frequency):
        findings.notes.append("There are no patterns, so 'grid_step' is ignored.")
        return data
    views, source = scanned_views(data), data.arrays["field_se"]
    scans = [view for view in dict.fromkeys(views) if is_whole_scan(view)]
    theta = np.linspace(0, 180, round(180 / step) + 1)
    theta = theta[np.any([_covered(view, theta) for view in scans or views[:1]], axis=0)]
    phi = np.arange(round(360 / step)) * 360 / round(360 / step)
    if np.array_equal(theta, data.theta) and np.array_equal(phi, data.phi):
        return data
    first = (scans or views)[0].grid
    reason = why_not_transformable(first.theta, first.phi, has_phase=data.has_phase)
    fits = {} if reason else {view: ScanFit(view.grid.theta, view.grid.phi) for view in scans}
    if reason := reason or _why_unresolved(data, views, fits):
        finding = f"The patterns cannot be put on another grid, because {reason}."
        findings.refuse(
            "grid step", finding, "Leave 'grid_step' out, or give a whole, finely sampled sphere."
        )
        return data
    grids = {view: WaveGrid(theta, phi, fit.grid.order) for view, fit in fits.items()}
    (rows, in_rows), (columns, in_columns) = _nearest(data.theta, theta), _nearest(data.phi, phi)
    is_old = np.outer(in_rows, in_columns)

    def resample(frequencies: slice, field: ComplexArray) -> ComplexArray:
        parts = []
        for view, own in _by_view(views[frequencies], field):
            if view in fits:
                scan = _samples(view, own)
                part = grids[view].synthesise(fits[view].fit(np.nan_to_num(scan)).waves)
                part[np.isnan(scan).all(axis=(2, 3, 4))] = np.nan
                part[:, :, ~_covered(view, theta)] = np.nan
            else:
                part = np.where(is_old[..., None], own[:, :, rows[:, None], columns], np.nan)
            parts.append(part)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    arrays = {
        name: _at_nearest(name, array, data, theta, phi) if {"theta", "phi"} & set(array.dims) else array
        for name, array in data.arrays.items()
        if name not in ("field_se", "theta", "phi")
    }
    arrays |= {name: replace(data.arrays[name], values=new) for name, new in (("theta", theta), ("phi", phi))}
    if data.support.coverage.is_recorded:
        # A step now has the whole new grid where that is fitted, and otherwise only its own directions on it.
        steps = np.where(is_old, arrays["step_components"].read(), OUTSIDE).astype(np.int8)
        for components, own in zip(steps, data.arrays["step_frequencies"].read() > 0, strict=True):
            its = {views[at] for at in np.flatnonzero(own)}
            if its and its <= fits.keys():
                components[np.all([_covered(view, theta) for view in its], axis=0)] = BOTH
        arrays["step_components"] = replace(arrays["step_components"], values=steps)
    arrays["field_se"] = data.transformed_field(resample, (*source.shape[:2], len(theta), len(phi), 2))
    findings.notes.append(f"The patterns are summed from their spherical waves on a {step:g}° grid.")
    if (left := np.array([view not in fits for view in views])).any():
        findings.notes.append(
            f"There is no whole scan {at_frequencies(data.frequency, left)}, so only the measured directions that "
            "lie on the new grid are kept there."
        )
    return replace(data, arrays=arrays, attrs=attributes_after_fit(data, findings), theta=theta, phi=phi)


def _covered(view: View, theta: FloatArray) -> BoolArray:
    """Return which of these angles lie within a scan, or between it and a pole that it all but reaches."""
    old = view.grid.theta
    north, south = open_ends(old)
    return np.asarray(
        (theta >= north * old[0] - SAME_ANGLE) & (theta <= (old[-1] if south else 180) + SAME_ANGLE)
    )


def _by_view(views: Sequence[View], field: ComplexArray) -> Iterator[tuple[View, ComplexArray]]:
    """Divide ``field`` into runs of frequencies that have the same one of ``views``."""
    for view, run in groupby(range(len(views)), key=views.__getitem__):
        places = list(run)
        yield view, field[places[0] : places[-1] + 1]


def _samples(view: View, field: ComplexArray) -> ComplexArray:
    return np.moveaxis(view.take(np.moveaxis(field, -1, 0)), 0, -1)


def _why_unresolved(data: SingleEnded, views: Sequence[View], fits: Mapping[View, ScanFit]) -> str:
    source, resolved = data.arrays["field_se"], []
    for rows in frequency_chunks(source.shape):
        for view, own in _by_view(views[rows], source.read(rows)):
            if view not in fits:
                resolved += [True] * len(own)
                continue
            known = np.isfinite(scan := _samples(view, own))
            if (known.any(axis=(2, 3, 4)) & ~known.all(axis=(2, 3, 4))).any():
                return GAPS
            resolved += fits[view].fit(np.nan_to_num(scan)).spectrum.resolved.tolist()
    return "" if all(resolved) else f"{COARSE_FOR_DATA} {at_frequencies(data.frequency, ~np.array(resolved))}"


def _nearest(old: FloatArray, new: FloatArray) -> tuple[IntArray, BoolArray]:
    """Return the place of the nearest old angle to each new one, and whether it is the same angle."""
    apart = np.abs((new[:, None] - old + 180) % 360 - 180)
    return apart.argmin(axis=1), apart.min(axis=1) < SAME_ANGLE


def _at_nearest(name: str, array: Array, data: SingleEnded, theta: FloatArray, phi: FloatArray) -> Array:
    """Return another variable at the nearest of its directions. A new direction is not ``measured``."""
    values = array.read()
    for dim, old, new in (("theta", data.theta, theta), ("phi", data.phi, phi)):
        if dim in array.dims:
            places, is_same = _nearest(old, new)
            values = np.moveaxis(values, array.dims.index(dim), -1)[..., places]
            values = np.moveaxis(
                values * is_same if name == "measured" else values, -1, array.dims.index(dim)
            )
    return replace(array, values=values)
