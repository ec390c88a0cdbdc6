"""What each pattern's figures refer to at all frequencies: its co-polarisation, and the direction of its delay.

Both are settled from a few frequencies, before the patterns are streamed.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labctl.analysis.pipeline import Chunk, ProcessingStage, Values
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stages.patterns import ModePatterns, PortPatterns
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.needs import Need
from labctl.physics.pattern.co_polar import CoPolarisation, X, Y, Z, fit_co_polarisations
from labctl.physics.pattern.mounted import axis_vector
from labctl.physics.pattern.sphere import Grid
from labctl.physics.pattern.views import View

_SAMPLED_FREQUENCIES = 3
_HANDS = {"right": 1, "left": -1}
_NEAR_AXIS = 5.0


@dataclass(frozen=True)
class PatternReferences:
    """The references of the ports' patterns, or of the modes'."""

    grid: Grid
    co_polar: Sequence[CoPolarisation]
    boresight: IntArray
    """For each pattern, a place in the flattened grid that lies in its beam."""

    @cached_property
    def projections(self) -> ComplexArray:
        """``[n, part, 2, direction]``: the factors that give the co-polar and the cross-polar field."""
        frames = self.grid.axes.reshape(-1, 3, 3)
        return np.array([own.projections(frames) for own in self.co_polar])

    @cached_property
    def is_meaningful(self) -> BoolArray:
        """``[n, direction]``: where a cross-polar level means something."""
        return np.array([own.is_meaningful(self.grid.axes.reshape(-1, 3, 3)) for own in self.co_polar])


def service_axes(recipe: Recipe) -> tuple[FloatArray, ...]:
    """Return the unit vectors that point forward and up; none without a mounting."""
    return tuple(map(axis_vector, (recipe.mounting.forward, recipe.mounting.up))) if recipe.mounting else ()


def pattern_references(
    data: SingleEnded, recipe: Recipe, ports: PortPatterns, modes: ModePatterns | None
) -> dict[str, PatternReferences]:
    """Return the references of the ports under ``se``, and under ``mm`` those of the modes if they can be formed."""
    grid, modes_are_ports = data.support.coverage.grid, ports.network.is_identity
    view, samples = _samples(data, [ports, modes] if modes and not modes_are_ports else [ports])
    found: dict[str, PatternReferences] = {}
    for kind in ("se", "mm") if modes else ("se",):
        if kind == "mm" and modes_are_ports:
            found[kind] = found["se"]
            continue
        none = np.full((1, data.ports, 2, np.prod(grid.shape)), complex(np.nan))
        fields = np.concatenate([own[f"fields_{kind}"] for own in samples] or [none])
        fitted = [CoPolarisation()] * data.ports
        if data.support.has(Need.PHASE | Need.BOTH_POLARISATIONS):
            fitted = fit_co_polarisations(view.fields(fields), view.grid, service_axes(recipe))
        wanted = recipe.co_polar
        if not isinstance(wanted, tuple):
            wanted = (wanted,) * data.ports
        elif kind == "se" and not modes_are_ports:
            wanted = (None,) * data.ports
        chosen = [_chosen(word, own, recipe) for word, own in zip(wanted, fitted, strict=True)]
        found[kind] = PatternReferences(grid, chosen, _boresights(fields, grid, service_axes(recipe)[:1]))
    return found


def _samples(data: SingleEnded, stages: Sequence[ProcessingStage]) -> tuple[View, list[Values]]:
    """Return the best view, and what the stages make of a few frequencies that are spread over those which have it."""
    layouts = data.support.coverage.layouts
    every = ((layout, view) for layout in dict.fromkeys(layouts) for view in (layout.main, *layout.views))
    best, view = max(every, key=lambda pair: (pair[1].has_both, pair[1].rank))
    rows = np.array([row for row, layout in enumerate(layouts) if layout is best])
    samples = []
    # The pipeline reports a file that cannot be read.
    with suppress(OSError), np.errstate(all="ignore"):
        for row in np.unique(
            rows[((np.arange(_SAMPLED_FREQUENCIES) + 0.5) * len(rows) / _SAMPLED_FREQUENCIES).astype(int)]
        ):
            own = slice(int(row), int(row) + 1)
            chunk = Chunk(own, data.frequency[own], {"field_se": data.arrays["field_se"].read(own)}, best)
            for stage in stages:
                chunk.values.update(stage.compute(chunk))
            samples.append({key: chunk.values[key] for key in chunk.values if key.startswith("fields_")})
    return view, samples


def _chosen(word: str | float | None, fitted: CoPolarisation, recipe: Recipe) -> CoPolarisation:
    """Return the co-polarisation that the recipe names."""
    forward, up = service_axes(recipe) or (Z, Y)
    if isinstance(word, float):
        slant = np.radians(word)
        return CoPolarisation.ludwig(forward, np.cos(slant) * np.cross(up, forward) + np.sin(slant) * up)
    if word in _HANDS:
        return replace(fitted, hand=_HANDS[word], slant=0.0)
    if word in ("x", "y"):
        along = axis_vector(word)
        return CoPolarisation.ludwig(Z if along @ forward else forward, along)
    if word in ("theta", "phi", "vertical", "horizontal"):
        axis = Z if word in ("theta", "phi") else up
        return CoPolarisation.about(axis, is_ring=True, slant=90.0 * (word in ("phi", "horizontal")))
    return fitted


def _boresights(fields: ComplexArray, grid: Grid, forward: Sequence[FloatArray]) -> IntArray:
    """Return the first of forward, z, x and y that lies in each half-power beam, or else the strongest direction."""
    power = np.fmax(fields.real**2 + fields.imag**2, 0).sum(axis=(0, 2))
    towards, found = grid.axes[:, :, 2].reshape(-1, 3), power.argmax(axis=-1)
    is_strong = power >= power.max(axis=-1, keepdims=True) / 2
    for axis in (Y, X, Z, *forward):
        near = np.flatnonzero(towards @ axis >= np.cos(np.radians(_NEAR_AXIS)))
        if len(near):
            merit = np.where(is_strong[:, near], (towards[near] @ axis).round(9), 0)
            found = np.where(merit.any(axis=-1), near[merit.argmax(axis=-1)], found)
    return np.asarray(found)
