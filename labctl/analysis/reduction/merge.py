"""Several steps of one antenna as one data set, and whether they agree where they overlap."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.workspace import ScratchArray, Workspace
from labctl.arrays import BoolArray, IntArray
from labctl.coverage import RECORD
from labctl.dataset import ERROR_TERMS, FIELD_DIMS, Check
from labctl.decibels import amplitude_db
from labctl.formats.netcdf_stream import Array, Variables
from labctl.physics.pattern.views import OUTSIDE

# Each measured quantity, and the term that states its noise.
_NOISES = {"field_se": "error_additive", "s_se": "error_s"}
_DIFFERENT_DB = -30.0


def joined(parts: Sequence[Variables], workspace: Workspace | None = None) -> Variables:
    """Return the steps on the union of their grids: the mean weighted by noise, and the largest of errors."""
    if len(parts) == 1:
        return parts[0]
    parts = [part | _near_missing_cap(part) for part in parts]
    attrs: dict[str, dict[str, Any]] = {}
    dims: dict[str, tuple[str, ...]] = {}
    for name, array in (item for part in parts for item in part.items()):
        attrs[name], dims[name] = attrs.get(name, {}) | dict(array.attrs), array.dims
    values: dict[str, Any] = {name: _union(parts, name) for name in dims if dims[name] == (name,)}
    places = [
        {dim: _places(values[dim], part[dim].values) for dim in values if dim in part} for part in parts
    ]
    sizes = {dim: len(labels) for dim, labels in values.items()}
    for name in dims.keys() - {*sizes, "field_se"}:
        having = [(part, own) for part, own in zip(parts, places, strict=True) if name in part]
        layers = [_spread(name, part[name], own, sizes) for part, own in having]
        if name in RECORD:
            values[name] = np.concatenate(layers)
        elif name in ERROR_TERMS or layers[0].dtype.kind == "i":
            values[name] = np.fmax.reduce(layers)
        else:
            values[name] = _weighted_mean(layers, [1 / _noise_power(part, name) for part, _ in having])
    if "field_se" in dims:
        shape = tuple(sizes[dim] for dim in FIELD_DIMS)
        values["field_se"], all_far = _joined_patterns(parts, places, shape, workspace or Workspace())
        if "far_field_valid" in dims:
            values["near_missing_cap"] *= values["far_field_valid"] == 0
            values["far_field_valid"] *= all_far
    return {name: Array(own, values[name], attrs[name]) for name, own in dims.items()}


def _near_missing_cap(part: Variables) -> Variables:
    """Return the variable that marks the rings of a transformed step which rest on a cap that was not scanned."""
    if "far_field_valid" not in part:
        return {}
    valid = part["far_field_valid"].values > 0
    rings = (~valid & valid.any(axis=1, keepdims=True)).astype(np.int8)
    return {"near_missing_cap": Array(("frequency", "theta"), rings, {"units": "1"})}


def _union(parts: Sequence[Variables], dim: str) -> NDArray[Any]:
    """Return a dimension's numbers in ascending order, or its names in the order in which they first come."""
    labels = np.concatenate([part[dim].values for part in parts if dim in part])
    distinct, first = np.unique(labels, return_index=True)
    return distinct if labels.dtype.kind in "iuf" else labels[np.sort(first)]


def _places(union: NDArray[Any], labels: NDArray[Any]) -> IntArray:
    order = np.argsort(union)
    return order[np.searchsorted(union, labels, sorter=order)]


def _spread(name: str, array: Array, places: dict[str, IntArray], sizes: dict[str, int]) -> NDArray[Any]:
    """Return a step's variable on the union of the grids."""
    axes = list(zip(array.dims, array.shape, strict=True))
    absent = OUTSIDE if name == "step_components" else 0 if array.values.dtype.kind == "i" else np.nan
    values = np.full([sizes.get(dim, size) for dim, size in axes], absent, array.values.dtype)
    values[np.ix_(*(places.get(dim, np.arange(size)) for dim, size in axes))] = array.values
    return values


def _weighted_mean(layers: Sequence[NDArray[Any]], weights: Sequence[float]) -> NDArray[Any]:
    known = np.isfinite(layers)
    total = np.tensordot(weights, known, 1)
    sums = np.tensordot(weights, np.where(known, layers, 0), 1)
    return np.where(total > 0, sums / np.where(total > 0, total, 1), np.nan)


def _joined_patterns(
    parts: Sequence[Variables],
    places: Sequence[dict[str, IntArray]],
    shape: tuple[int, ...],
    workspace: Workspace,
) -> tuple[ScratchArray, BoolArray]:
    """Return the mean field, and ``[frequency, θ]``, where all that a ring holds came from valid far fields.

    A valid far field is never averaged with a field that is not one.
    """
    stored, step_weights = workspace.array(shape), [1 / _noise_power(part, "field_se") for part in parts]

    def join(rows: slice) -> BoolArray:
        here = (rows.stop - rows.start, *shape[1:])
        sums, weights, far = np.zeros(here, dtype=complex), np.zeros(here), np.zeros(here, dtype=bool)
        for part, where, weight in zip(parts, places, step_weights, strict=True):
            frequencies, *others = (where[dim] for dim in FIELD_DIMS[:-1])
            own = slice(*np.searchsorted(frequencies, [rows.start, rows.stop]).tolist())
            values, at = part["field_se"].read(own), np.ix_(frequencies[own] - rows.start, *others)
            known, valid = np.isfinite(values), part.get("far_field_valid")
            is_far = known & (False if valid is None else valid.read(own)[:, None, :, None, None] > 0)
            was_far = far[at]
            counts, kept = is_far | (known & ~was_far), was_far | ~is_far
            sums[at] = sums[at] * kept + np.where(counts, values * weight, 0)
            weights[at] = weights[at] * kept + counts * weight
            far[at] = was_far | is_far
        stored[rows] = np.where(weights > 0, sums / np.where(weights > 0, weights, 1), np.nan)
        return np.asarray((far | (weights == 0)).all(axis=(1, 3, 4)))

    return stored, np.concatenate(workspace.map(join, shape[0], prod(shape[1:])))


def _noise_power(part: Variables, name: str) -> float:
    if name not in _NOISES:
        return 1.0
    # Averaged over the band, since a few sweeps say little of the noise at one frequency.
    noise = part[_NOISES[name]].values[part["source"].values == "noise"]
    return max(float(np.mean(np.nan_to_num(noise) ** 2)), 1e-20)


def disagreements(parts: Sequence[Variables]) -> Iterator[Check]:
    """Warn if steps that are averaged did not measure the same antenna."""
    for first, second in combinations(parts, 2):
        if ("wave_order" in first) != ("wave_order" in second):
            continue
        for name in _NOISES.keys() & first.keys():
            if (difference := _difference(first, second, name)) is None:
                continue
            mean_square, peak = difference
            noise = 2 * (_noise_power(first, name) + _noise_power(second, name))
            if (level_db := amplitude_db(np.sqrt(max(mean_square - noise, 0)), peak)) > _DIFFERENT_DB:
                finding = f"Steps that overlap differ by {level_db:.0f} dB of the peak, and are averaged."
                advice = "If the antenna was changed between them, put a 'configuration' step there."
                yield Check("steps", "warn", finding, advice)


def _difference(first: Variables, second: Variables, name: str) -> tuple[float, float] | None:
    """Return the mean square difference where both are known, and the higher of their peaks; None if nowhere."""
    shared = [
        np.intersect1d(first[dim].values, second[dim].values, return_indices=True) for dim in first[name].dims
    ]
    if not all(len(labels) for labels, _, _ in shared):
        return None
    total, count, peak = 0.0, 0, 0.0
    each = max(prod(part[name].shape[1:]) for part in (first, second))
    for rows in Workspace().slices(len(shared[0][0]), each):
        sides = []
        for side, part in enumerate((first, second), 1):
            values = part[name].values[shared[0][side][rows]]
            peak = max(peak, float(np.nan_to_num(np.abs(values)).max()))
            sides.append(values[:, *np.ix_(*(axis[side] for axis in shared[1:]))])
        squares = np.abs(sides[0] - sides[1]) ** 2
        total, count = total + float(np.nansum(squares)), count + int(np.isfinite(squares).sum())
    return (total / count, peak) if count else None
