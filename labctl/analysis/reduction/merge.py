"""Several steps of one antenna as one data set, and whether they agree where they overlap."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from labctl.analysis.reduction.lazy_field import lazy_field
from labctl.analysis.workspace import ScratchArray, Workspace
from labctl.arrays import BoolArray
from labctl.coverage import RECORD
from labctl.dataset import ERROR_TERMS, FIELD_DIMS, Check
from labctl.decibels import amplitude_db
from labctl.physics.pattern.views import OUTSIDE

# Each measured quantity, and the term that states its noise.
_NOISES = {"field_se": "error_additive", "s_se": "error_s"}
_DIFFERENT_DB = -30.0


def joined(parts: Sequence[xr.Dataset], workspace: Workspace | None = None) -> xr.Dataset:
    """Return the steps on the union of their grids: the mean weighted by noise, and the largest of errors."""
    if "s_se" in parts[0]:
        parts = [
            part.assign(step_sweep=(RECORD["step_sweep"], np.ones((1, len(part["s_se"])), np.int8)))
            for part in parts
        ]
    if len(parts) == 1:
        return parts[0]
    if any("wave_order" in part for part in parts):
        parts = [_with_far_field_variables(part) for part in parts]
    fills = {"measured": False, "wave_order": 0, "far_field_valid": 0, "near_missing_cap": 0}
    small = [part.drop_vars(["field_se", *RECORD], errors="ignore") for part in parts]
    stacked = xr.concat(small, "step", join="outer", data_vars="all", fill_value=fills)
    result = stacked.isel(step=0)
    for name, values in stacked.data_vars.items():
        if name in fills or name in ERROR_TERMS:
            merged = values.max("step")
        else:
            weights = values.notnull() / _noise_power(stacked, str(name))
            total = weights.sum("step")
            merged = ((values * weights).sum("step") / total.where(total > 0, 1)).where(total > 0)
        result[name] = merged.assign_attrs(_attributes(parts, name))
    if "field_se" in parts[0]:
        field, all_far = _joined_patterns(parts, result, workspace or Workspace())
        result["field_se"] = lazy_field(field, _attributes(parts, "field_se"))
        if "far_field_valid" in result:
            result["near_missing_cap"].values *= result["far_field_valid"].values == 0
            result["far_field_valid"].values *= all_far
    for name in RECORD.keys() & parts[0].keys():
        step, *axes = RECORD[name]
        fill = OUTSIDE if name == "step_components" else 0
        own = [
            part[name].reindex({axis: result[axis] for axis in axes}, fill_value=fill).values
            for part in parts
        ]
        result[name] = ((step, *axes), np.concatenate(own))
    return result


def _attributes(parts: Sequence[xr.Dataset], name: Hashable) -> dict[Hashable, Any]:
    return {key: value for part in parts if name in part for key, value in part[name].attrs.items()}


def _joined_patterns(
    parts: Sequence[xr.Dataset], union: xr.Dataset, workspace: Workspace
) -> tuple[ScratchArray, BoolArray]:
    """Return the mean field, and ``[frequency, θ]``, where all that a ring holds came from valid far fields.

    A valid far field is never averaged with a field that is not one.
    """
    shape = tuple(union.sizes[dim] for dim in FIELD_DIMS)
    steps = [
        (
            part["field_se"].variable,
            [union.indexes[dim].get_indexer(part.indexes[dim]) for dim in FIELD_DIMS[:-1]],
            part["far_field_valid"].values > 0 if "far_field_valid" in part else None,
            1 / float(_noise_power(part, "field_se")),
        )
        for part in parts
    ]
    stored = workspace.array(shape)

    def join(rows: slice) -> BoolArray:
        here = (rows.stop - rows.start, *shape[1:])
        sums, weights, far = np.zeros(here, dtype=complex), np.zeros(here), np.zeros(here, dtype=bool)
        for field, (frequencies, *others), valid, weight in steps:
            own = slice(*np.searchsorted(frequencies, [rows.start, rows.stop]).tolist())
            values, at = field[own].values, np.ix_(frequencies[own] - rows.start, *others)
            known = np.isfinite(values)
            is_far = known & (False if valid is None else valid[own, None, :, None, None])
            was_far = far[at]
            counts, kept = is_far | (known & ~was_far), was_far | ~is_far
            sums[at] = sums[at] * kept + np.where(counts, values * weight, 0)
            weights[at] = weights[at] * kept + counts * weight
            far[at] = was_far | is_far
        stored[rows] = np.where(weights > 0, sums / np.where(weights > 0, weights, 1), np.nan)
        return np.asarray((far | (weights == 0)).all(axis=(1, 3, 4)))

    return stored, np.concatenate(workspace.map(join, shape[0], prod(shape[1:])))


def _with_far_field_variables(part: xr.Dataset) -> xr.Dataset:
    """Return a step with the variables of a transformed one, and with the rings that rest on a missing cap."""
    if "wave_order" in part:
        valid = part["far_field_valid"] > 0
        return part.assign(near_missing_cap=(~valid & valid.any("theta")).astype(np.int8))
    order = xr.DataArray(np.zeros(part.sizes["frequency"], dtype=int), dims="frequency")
    no_rings = order.astype(np.int8).expand_dims(theta=part.sizes["theta"], axis=-1)
    return part.assign(
        wave_order=order,
        far_field_valid=no_rings,
        near_missing_cap=no_rings,
        order_power=(order * np.nan).expand_dims(port=part.sizes["port"], order=[1], axis=(1, 2)),
    )


def _noise_power(data: xr.Dataset, name: str) -> xr.DataArray | float:
    if name not in _NOISES:
        return 1.0
    # Averaged over the band, since a few sweeps say little of the noise at one frequency.
    power = data[_NOISES[name]].sel(source="noise", drop=True) ** 2
    return power.mean([dim for dim in power.dims if dim != "step"]).clip(1e-20)


def disagreements(parts: Sequence[xr.Dataset]) -> Iterator[Check]:
    """Warn if steps that are averaged did not measure the same antenna."""
    for first, second in combinations(parts, 2):
        if ("wave_order" in first) != ("wave_order" in second):
            continue
        for name in _NOISES.keys() & first.keys():
            if (difference := _difference(first[name], second[name])) is None:
                continue
            mean_square, peak = difference
            noise = 2 * float(_noise_power(first, name) + _noise_power(second, name))
            if (level_db := amplitude_db(np.sqrt(max(mean_square - noise, 0)), peak)) > _DIFFERENT_DB:
                finding = f"Steps that overlap differ by {level_db:.0f} dB of the peak, and are averaged."
                advice = "If the antenna was changed between them, put a 'configuration' step there."
                yield Check("steps", "warn", finding, advice)


def _difference(first: xr.DataArray, second: xr.DataArray) -> tuple[float, float] | None:
    """Return the mean square difference where both are known, and the peak of the first; None if nowhere."""
    along, total, count, peak = first.dims[0], 0.0, 0, 0.0
    each = max(prod(first.shape[1:]), prod(second.shape[1:]))
    for rows in Workspace().slices(len(first), each):
        own = first[rows].compute()
        peak = max(peak, float(np.nan_to_num(np.abs(own.values)).max()))
        shared = np.flatnonzero(np.isin(second[along].values, own[along].values))
        if len(shared):
            # Subtraction keeps only what both have.
            squares = np.abs((own - second[shared].compute()).values) ** 2
            total, count = total + float(np.nansum(squares)), count + int(np.isfinite(squares).sum())
    return (total / count, peak) if count else None
