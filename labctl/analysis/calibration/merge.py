"""Several steps of one antenna as one data set, and whether they agree where they overlap."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from labctl.analysis.calibration.checks.common import amplitude_db
from labctl.dataset import ERROR_TERMS, Check

# Each measured quantity, and the term that states its noise.
_NOISES = {"field_se": "error_additive", "s_se": "error_s"}
_DIFFERENT_DB = -30.0


def joined(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Return the steps on the union of their grids: the mean weighted by noise, and the largest of errors."""
    if len(parts) == 1:
        return parts[0]
    if any("wave_order" in part for part in parts):
        parts = [_with_far_field_variables(part) for part in parts]
    fills = {"measured": False, "wave_order": 0, "far_field_valid": 0}
    stacked = xr.concat(parts, "step", join="outer", data_vars="all", fill_value=fills)
    result = stacked.isel(step=0)
    for name, values in stacked.data_vars.items():
        if name in fills or name in ERROR_TERMS:
            merged = values.max("step")
        else:
            weights = _usable(stacked, str(name)) / _noise_power(stacked, str(name))
            total = weights.sum("step")
            merged = ((values * weights).sum("step") / total.where(total > 0, 1)).where(total > 0)
        attrs = {key: value for part in parts if name in part for key, value in part[name].attrs.items()}
        result[name] = merged.assign_attrs(attrs)
    if "far_field_valid" in result:
        # A ring is valid only if all that it holds came from a step that is valid there.
        far = (stacked["field_se"].notnull() & (stacked["far_field_valid"] > 0)).any("step")
        whole = (far | result["field_se"].isnull()).all(["port", "phi", "component"])
        result["far_field_valid"].values *= whole.transpose("frequency", "theta").values
    return result


def _with_far_field_variables(part: xr.Dataset) -> xr.Dataset:
    """Return a step that was not transformed with the variables of one that was, which say so."""
    if "wave_order" in part:
        return part
    order = xr.DataArray(np.zeros(part.sizes["frequency"], dtype=int), dims="frequency")
    return part.assign(
        wave_order=order,
        far_field_valid=order.astype(np.int8).expand_dims(theta=part.sizes["theta"], axis=-1),
        order_power=(order * np.nan).expand_dims(port=part.sizes["port"], order=[1], axis=(1, 2)),
    )


def _usable(stacked: xr.Dataset, name: str) -> xr.DataArray:
    """Return where each step counts. A valid far field is never averaged with a field that is not one."""
    known = stacked[name].notnull()
    if name != "field_se" or "far_field_valid" not in stacked:
        return known
    far = known & (stacked["far_field_valid"] > 0)
    return far | (known & ~far.any("step"))


def _noise_power(data: xr.Dataset, name: str) -> xr.DataArray | float:
    if name not in _NOISES:
        return 1.0
    # Averaged over the band, since a few sweeps say little of the noise at one frequency.
    power = data[_NOISES[name]].sel(source="noise", drop=True) ** 2
    return power.mean([dim for dim in power.dims if dim != "step"]).clip(1e-20)


def disagreements(parts: Sequence[xr.Dataset]) -> Iterator[Check]:
    """Warn if steps that are averaged did not measure the same antenna."""
    for first, second in pairwise(parts):
        if ("wave_order" in first) != ("wave_order" in second):
            continue
        for name in _NOISES.keys() & first.keys():
            # Subtraction keeps only what both have.
            squares = np.abs((first[name] - second[name]).values) ** 2
            if not np.isfinite(squares).any():
                continue
            noise = 2 * float(_noise_power(first, name) + _noise_power(second, name))
            change = np.sqrt(max(np.nanmean(squares) - noise, 0))
            if (level_db := amplitude_db(change, np.nanmax(np.abs(first[name].values)))) > _DIFFERENT_DB:
                finding = f"Steps that overlap differ by {level_db:.0f} dB of the peak, and are averaged."
                advice = "If the antenna was changed between them, put a 'configuration' step there."
                yield Check("steps", "warn", finding, advice)
