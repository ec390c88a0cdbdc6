"""Comparison of an efficiency that a file states with a measured one, or with another stated one."""

import numpy as np
import xarray as xr

from labctl.formats.readings.efficiency import EFFICIENCY_DIMS, STATED_EFFICIENCIES
from labctl.physics.network.sweeps import within

_FREQUENCY, _PORT = EFFICIENCY_DIMS


def compare_efficiencies(
    first: xr.Dataset, second: xr.Dataset, notes: list[str]
) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset] | None:
    """Return both sides' efficiencies at common frequencies, and their ratios. None unless one side states any."""
    sides: tuple[list[xr.DataArray], ...] = ([], [], [])
    for name, label in STATED_EFFICIENCIES.items():
        if name not in first and name not in second:
            continue
        a, b = (_efficiency(data, name) for data in (first, second))
        if a is None or b is None:
            notes.append(f"Only {'B' if a is None else 'A'} has a {label}.")
            continue
        a, b = xr.align(a, b, join="inner", exclude=[_FREQUENCY])
        sweeps = a[_FREQUENCY].values, b[_FREQUENCY].values
        inside = [own[within(own, other[0], other[-1])] for own, other in (sweeps, sweeps[::-1])]
        if not (a.sizes[_PORT] and any(map(len, inside))):
            notes.append(f"No port has a {label} in both at one frequency.")
            continue
        hertz = min(filter(len, inside), key=len)
        if not all(np.isin(hertz, sweep).all() for sweep in sweeps):
            notes.append(f"The {label} is interpolated to the other's frequencies.")
        a, b = (_interpolated(curves, hertz).rename(name) for curves in (a, b))
        ratio = (a / b.where(b > 0)).rename(f"{name.removeprefix('stated_')}_difference")
        for side, variable in zip(sides, (a, b, ratio), strict=True):
            side.append(variable)
    if not sides[0]:
        return None
    own, other, ratios = (xr.merge(side, join="outer", compat="no_conflicts") for side in sides)
    return own, other, ratios


def _efficiency(data: xr.Dataset, name: str) -> xr.DataArray | None:
    """Return the efficiency that the ports' patterns give, or else the stated one."""
    integrated = data.get(f"{name.removeprefix('stated_')}_se")
    if integrated is not None and integrated.notnull().any():
        curves = integrated.rename(frequency=_FREQUENCY, port=_PORT)
    elif name in data:
        curves = data[name]
    else:
        return None
    return curves.transpose(*EFFICIENCY_DIMS).dropna(_FREQUENCY, how="all").dropna(_PORT, how="all")


def _interpolated(curves: xr.DataArray, hertz: np.ndarray) -> xr.DataArray:
    sweep = curves[_FREQUENCY].values
    values = np.full((len(hertz), curves.sizes[_PORT]), np.nan)
    for port, curve in enumerate(curves.values.T):
        known = np.isfinite(curve)
        inside = within(hertz, sweep[known][0], sweep[known][-1])
        values[inside, port] = np.interp(hertz[inside], sweep[known], curve[known])
    coordinates = {_FREQUENCY: (_FREQUENCY, hertz, {"units": "Hz"}), _PORT: curves[_PORT].values}
    return xr.DataArray(values, coordinates, EFFICIENCY_DIMS)
