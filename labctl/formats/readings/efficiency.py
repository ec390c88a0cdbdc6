"""Efficiencies against frequency, as a solver or a data sheet states them."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.formats.common.network import ascending
from labctl.formats.common.options import ImportOptions
from labctl.formats.readings.meaning import ANGLES, PARTS
from labctl.formats.readings.sheet import Column, Sheet
from labctl.input_limits import MAX_PORTS

STATED_EFFICIENCIES = {
    "stated_efficiency": "total efficiency",
    "stated_radiation_efficiency": "radiation efficiency",
}
"""The variables that an import makes of them, with their names in words. They are linear ratios."""
EFFICIENCY_DIMS = ("efficiency_frequency", "efficiency_port")

_EFFICIENCY = re.compile(r"efficien|effizienz|wirkungsgrad", re.I)
_OTHER = re.compile(r"apert|beam|spill|taper|illum|pol|match|uncert|\b(?:im|imag\w*|pha\w*|arg)\b", re.I)
_PORT = re.compile(r"(?:\[|port ?)([1-9][0-9]{0,3})\b", re.I)
# Solvers and ranges exceed 100 % by their errors, but not by more than this.
_MAX_EFFICIENCY = 1.25


def mark_efficiencies(sheet: Sheet) -> None:
    """Give the role ``efficiency`` to the columns of a sweep that hold one."""
    if sheet.axis("frequency") and not any(column.varies for column in sheet.having(*ANGLES)):
        for column in sheet.having("aside"):
            name = column.title.partition(" - ")[0]
            if _EFFICIENCY.search(name) and not (_OTHER.search(name) or column.is_empty):
                column.amend(role="efficiency")


def sheet_efficiencies(sheet: Sheet, options: ImportOptions, notes: list[str]) -> list[xr.DataArray]:
    """Return each efficiency of a table. Beside other readings, those that cannot be read are only left out."""
    columns = sheet.having("efficiency")
    said: list[str] = []
    try:
        curves = [curve for column in columns for curve in _curves(sheet, column, options, said)]
        joined_efficiencies(curves, str(sheet.source.path))
    except InputError:
        if not sheet.having(*PARTS):
            raise
        sheet.leave_out(columns)
        return []
    notes += [
        f"{sheet.source.path.name}: {note}" for note in (*said, *sheet.notes * (not sheet.having(*PARTS)))
    ]
    return curves


def joined_efficiencies(curves: Sequence[xr.DataArray], where: str) -> xr.Dataset:
    """Return the curves on all their frequencies and ports, with NaN where one has no value."""
    try:
        return xr.merge(
            curves, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts"
        ).drop_attrs(deep=False)
    except xr.MergeError:
        raise InputError(
            f"{where}: two curves give one port different efficiencies. Keep one of them."
        ) from None


def _curves(sheet: Sheet, column: Column, options: ImportOptions, notes: list[str]) -> Iterator[xr.DataArray]:
    """Yield a column's efficiency for each port that its title or its rows name."""
    title = column.title.partition(" - ")[0].lower()
    is_radiation = bool(re.search(r"rad|strahl", title.replace("wirkungsgrad", ""))) and "tot" not in title
    if not (is_radiation or "tot" in title):
        notes.append(f"{sheet.name(column)} is taken as the total efficiency, which includes the mismatch.")
    ratios, sweep, in_title = _as_ratio(sheet, column, notes), sheet.hertz(options), _PORT.search(title)
    listed = sheet.axis("port")
    ports = (
        sheet.places(listed, "level")
        if listed
        else np.full(len(sweep), float(in_title[1]) if in_title else 1)
    )
    if (wrong := (ports < 1) | (ports > MAX_PORTS) | (ports % 1 > 0)).any():
        raise sheet.error(f"ports count from 1, up to the limit of {MAX_PORTS}.", int(np.argmax(wrong)))
    for port in np.unique(ports[~np.isnan(ratios)]):
        own = (ports == port) & ~np.isnan(ratios)
        hertz, ratio = sweep[own], ratios[own]
        rows, repeats = ascending(hertz, sheet.source.path)
        if repeats and not np.allclose(np.interp(hertz, hertz[rows], ratio[rows]), ratio):
            raise sheet.error(
                f"{sheet.name(column)} has several values at one frequency. Save each curve apart."
            )
        along, across = EFFICIENCY_DIMS
        coordinates = {along: (along, hertz[rows], {"units": "Hz"}), across: [int(port)]}
        name = list(STATED_EFFICIENCIES)[is_radiation]
        yield xr.DataArray(ratio[rows, None], coordinates, EFFICIENCY_DIMS, name, {"units": "1"})


def _as_ratio(sheet: Sheet, column: Column, notes: list[str]) -> FloatArray:
    """Return a column in dB, in per cent or as a ratio. Without a unit in the title, the values show which."""
    title, cells = column.title.lower(), column.cells
    if column.is_text and any("%" in cell for cell in cells):
        title, cells = "%", np.array([cell.rstrip("% ") for cell in cells], dtype=object)
    values = sheet.numbers(Column(column.title, cells, column.meaning))
    unit = "dB" if "db" in title else "%" if re.search("%|per ?cent", title) else ""
    if not unit and not re.search(r"lin|\[\]|\bre(?:al)?\b", title):
        unit = "dB" if np.nanmin(values) < 0 else "%" if np.nanmax(values) > _MAX_EFFICIENCY else ""
        notes.append(
            f"{sheet.name(column)} has no unit, and is taken to be {f'in {unit}' if unit else 'a ratio'}."
        )
    ratio = 10 ** (values / 10) if unit == "dB" else values / (100 if unit else 1)
    if (wrong := (ratio < 0) | (ratio > _MAX_EFFICIENCY)).any() or np.isnan(ratio).all():
        row = int(np.argmax(wrong))
        raise sheet.error(
            f"{sheet.name(column)} is {ratio[row]:.0%} here, which no antenna has. Check its unit.", row
        )
    return np.asarray(ratio)
