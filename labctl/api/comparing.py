"""Two results set side by side."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from labctl.analysis.comparison import compare_results, same_modes
from labctl.analysis.sources import Source
from labctl.api.processing import process
from labctl.api.reporting import check_page_name, write_page
from labctl.api.results import as_result, name_of
from labctl.errors import InputError
from labctl.layout import recipe_of
from labctl.report.comparison_page import Side, comparison_page

_MODE_KEYS = ("modes", "mode_impedances")


def compare(
    first: Source, second: Source, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> xr.Dataset:
    """Return the figures of difference between two results, data sets or runs. ``second`` is the reference.

    They are compared on their common frequencies and directions: as modes if either has modes, and else as
    ports. Every figure is a power ratio. With ``out``, a page of overlaid plots is written too.
    """
    if out is not None:
        check_page_name(Path(out), overwrite=overwrite)
    with as_result(first) as a, as_result(second) as b, np.errstate(all="ignore"):
        notes = [
            f"{letter} is an unfinished run." for letter, data in zip("AB", (a, b), strict=True)
            if not data.attrs.get("finished", 1)
        ]  # fmt: skip
        pair = _in_one_basis(a, b, notes)
        found = compare_results(*(pair or (a, b)), modal=pair is not None, notes=notes)
        if out is not None:
            sides = Side(name_of(first, "A"), a, found.first), Side(name_of(second, "B"), b, found.second)
            write_page(comparison_page(*sides, found.figures), Path(out), overwrite=overwrite)
        return found.figures


def _in_one_basis(a: xr.Dataset, b: xr.Dataset, notes: list[str]) -> tuple[xr.Dataset, xr.Dataset] | None:
    """Return both in the same modes, or None if they must be compared as ports."""
    modes = [{key: value for key, value in recipe_of(data).items() if key in _MODE_KEYS} for data in (a, b)]
    if not any(modes) or not a.sizes.get("port") or a.sizes["port"] != b.sizes.get("port"):
        return None
    lacks_modes = any("field_se" in data and "field_mm" not in data for data in (a, b))
    if all(modes) and same_modes(a, b) and not lacks_modes:
        return a, b
    giver = 0 if modes[0] else 1
    with suppress(InputError):
        made = process((a, b)[1 - giver], modes[giver])
        pair = (a, made) if giver == 0 else (made, b)
        if same_modes(*pair) and not any("field_se" in data and "field_mm" not in data for data in pair):
            notes.append(f"{'BA'[giver]} is taken into {'AB'[giver]}'s modes.")
            return pair
    notes.append("The two cannot be put in the same modes, so their ports are compared.")
    return None
