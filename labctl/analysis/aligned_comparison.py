"""Turning one of two results so that their patterns fit best, before they are compared."""

import numpy as np
import xarray as xr

from labctl.arrays import ComplexArray
from labctl.physics.pattern.alignment import Patterns, as_turns, best_rotation
from labctl.physics.pattern.rotation import Turning, rotation_matrix
from labctl.physics.pattern.sphere import Grid

Turns = list[dict[str, str | float]]


def aligned(
    first: xr.DataArray, second: xr.DataArray, notes: list[str]
) -> tuple[xr.DataArray, xr.DataArray, Turns] | None:
    """Return both fields on one grid, and the turns of the first that fit it to the second; None if there are none.

    They have the same frequencies, and the fit is made at the middle one.
    """
    sides = first, second
    grids = [Grid(side["theta"].values, side["phi"].values) for side in sides]
    # Only a surface has values in every direction, so a cut stays as it is and the other is turned to meet it.
    moved = int(grids[1].is_surface and not grids[0].is_surface)
    as_vectors = all(side.attrs.get("phase") != "absent" for side in sides) and _has_both(sides[moved])
    source, target = (
        Patterns(grids[at], _fitted(sides[at], as_vectors=as_vectors)) for at in (moved, 1 - moved)
    )
    fits = min(source.power.max(), target.power.max()) > 0
    if not fits or (matrix := best_rotation(source, target, has_phase=as_vectors)) is None:
        notes.append("No turn gives the patterns enough directions in common, so A is not turned.")
        return None
    turns = as_turns(matrix.T if moved else matrix)
    matrix = rotation_matrix(turns).T if moved else rotation_matrix(turns)
    new = _turned(
        sides[moved],
        source.grid,
        Turning(source.grid, target.grid.axes.reshape(-1, 3, 3) @ matrix),
        target.grid,
    )
    written = ", ".join(f"{{about: {axis}, by: {by:g}}}" for axis, by in turns)
    notes.append(
        f"A fits B best after the further turns 'rotate: [{written}]', and is compared so, in {'BA'[moved]}'s axes."
        if turns
        else "A fits B best as it is."
    )
    return (
        (first if moved else new),
        (new if moved else second),
        [{"about": axis, "by": by} for axis, by in turns],
    )


def _has_both(field: xr.DataArray) -> bool:
    return bool(np.isfinite(field[len(field) // 2].values).all(axis=-1).any())


def _fitted(field: xr.DataArray, *, as_vectors: bool) -> ComplexArray:
    values = field[len(field) // 2].values.astype(complex)
    if as_vectors:
        return np.asarray(values)
    total = np.where(
        np.isfinite(values).any(axis=-1), np.sqrt(np.nansum(np.abs(values) ** 2, axis=-1)), np.nan
    )
    return np.stack([total, np.nan * total], axis=-1, dtype=complex)


def _turned(field: xr.DataArray, own: Grid, turning: Turning, grid: Grid) -> xr.DataArray:
    attrs, held = dict(field.attrs), str(field.attrs.get("polarisation", "theta-phi"))
    if attrs.get("phase") != "absent":
        values = [turning.fields(row.values) for row in field]
    else:
        known = np.asarray(np.isfinite(field[len(field) // 2].values).any(axis=(0, 3))).reshape(own.shape)
        wanted = turning.polarisation_without_phase(held, known)
        attrs |= {} if wanted == held else {"polarisation": wanted}
        values = [turning.magnitudes(row.values, held, wanted) for row in field]
    coords = {dim: field[dim] for dim in field.dims} | {
        name: (name, getattr(grid, name), field[name].attrs) for name in ("theta", "phi")
    }
    shape = (*field.shape[:2], *grid.shape, 2)
    return xr.DataArray(np.reshape(values, shape), coords, field.dims, field.name, attrs)
