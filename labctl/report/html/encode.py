"""Drawings as compact JSON for a page's script. Each distinct array is stored once."""

import json
from base64 import b64encode
from dataclasses import replace
from typing import Any

import numpy as np

from labctl.arrays import FloatArray, IntArray
from labctl.report.spec import Axis, Chart, Curve, Drawing, Map, is_blank

_MAX_POINTS = 1000
_HALF_FLOAT_ROOM = 3e4


class Packer:
    """Encodes drawings for a page. ``max_directions`` limits the numbers of θ and φ values in a map."""

    def __init__(self, max_directions: tuple[int, int] = (91, 121)) -> None:
        self._max_directions = max_directions
        self._arrays: dict[tuple[Any, ...], int] = {}
        self._colour_maps: set[str] = set()
        self.size = 0
        """Bytes so far, near enough."""
        self.count = 0
        self.thinned_maps = False
        self.thinned_curves = False

    def pack(self, drawing: Drawing) -> dict[str, Any]:
        """Return the drawing, with each array replaced by its index in :meth:`shared`."""
        own = self._map(drawing) if isinstance(drawing, Map) else self._chart(drawing)
        packed: dict[str, Any] = {"blank": is_blank(drawing)}
        for key, value in (vars(drawing) | own).items():
            if value is not None:
                packed[key] = _axis(value) if isinstance(value, Axis) else value
        self.size += len(json.dumps(packed))
        self.count += 1
        return packed

    def shared(self) -> dict[str, Any]:
        """Return what all the packed drawings refer to."""
        return {"arrays": list(self._arrays), "colours": {n: _colours(n) for n in sorted(self._colour_maps)}}

    def _chart(self, chart: Chart) -> dict[str, Any]:
        curves = []
        for whole in chart.curves:
            curve = thinned(whole, chart.kind == "smith")
            self.thinned_curves |= curve is not whole
            band = curve.band and [self._halves(edge) for edge in curve.band]
            phase = None if curve.phase is None else self._keep(curve.phase.astype("<f2"), 0.0, 1.0)
            arrays = {"x": self._singles(curve.x), "y": self._halves(curve.y), "band": band, "phase": phase}
            curves.append(vars(curve) | arrays)
        return {"curves": curves}

    def _map(self, drawing: Map) -> dict[str, Any]:
        theta, phi, values = drawing.theta, drawing.phi, drawing.values
        if len(theta) > self._max_directions[0] or len(phi) > self._max_directions[1]:
            known = np.isfinite(values)
            rows, columns = (_spread(known.any(axis=1 - axis), self._max_directions[axis]) for axis in (0, 1))
            theta, phi, values = theta[rows], phi[columns], values[np.ix_(rows, columns)]
        self.thinned_maps |= values.size < drawing.values.size
        self._colour_maps.add(drawing.colours)
        return {
            "theta": self._singles(theta),
            "phi": self._singles(phi),
            "values": self._halves(values),
        }

    def _singles(self, values: FloatArray) -> int:
        return self._keep(values.astype("<f4"))

    def _halves(self, values: FloatArray) -> int:
        """Encode as half-precision offsets from the median, which keeps detail despite a few huge values."""
        known = np.sort(values[np.isfinite(values)])
        low, middle, high = map(known.item, (0, known.size // 2, -1)) if known.size else (0.0, 0.0, 0.0)
        scale = max(middle - low, high - middle) / _HALF_FLOAT_ROOM or 1.0
        return self._keep(((np.asarray(values, float) - middle) / scale).astype("<f2"), middle, scale)

    def _keep(self, values: FloatArray, *scaling: float) -> int:
        entry: tuple[Any, ...] = (b64encode(values.tobytes()).decode("ascii"), *scaling)
        if entry not in self._arrays:
            self._arrays[entry] = len(self._arrays)
            self.size += len(entry[0]) + 50
        return self._arrays[entry]


def _axis(axis: Axis) -> dict[str, Any]:
    return {"label": axis.label, "unit": axis.unit.symbol, "is_level": axis.unit.is_level}


def _spread(known: Any, max_count: int) -> IntArray:
    """Return evenly spaced indices, including both ends and both sides of the first gaps in the data."""
    edges = np.flatnonzero(np.diff(known))[: max_count // 2]
    step = max(-(-(len(known) - 1) // (max_count - 1)), 1)
    return np.unique(np.concatenate([np.arange(0, len(known), step), [len(known) - 1], edges, edges + 1]))


def thinned(curve: Curve, is_path: bool = False, max_points: int = _MAX_POINTS) -> Curve:
    """Keep the lowest and highest point of each stretch, so that no resonance, null or gap goes missing."""
    count = len(curve.x)
    if count <= max_points or curve.style == "dots":
        return curve
    width = -(-2 * count // max_points)
    stretches = np.pad(curve.y, (0, -count % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    if is_path:
        ends = [starts, starts + width // 2]
    else:
        ends = [starts + np.nan_to_num(sign * stretches, nan=np.inf).argmin(axis=1) for sign in (1, -1)]
    edges = np.flatnonzero(np.diff(np.isnan(curve.y)))[: max_points // 10]
    kept = np.unique(np.concatenate([*ends, edges, edges + 1, [0, count - 1]]).clip(max=count - 1))
    band = curve.band and (curve.band[0][kept], curve.band[1][kept])
    phase = None if curve.phase is None else curve.phase[kept]
    return replace(curve, x=curve.x[kept], y=curve.y[kept], band=band, phase=phase)


def _colours(name: str) -> list[list[int]]:
    from matplotlib import colormaps

    return list(colormaps[name](np.linspace(0, 1, 256), bytes=True)[:, :3].tolist())
