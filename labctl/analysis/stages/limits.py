"""Limit testing: the worst-case value and the verdict for each limit in the recipe."""

from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.sections import Limit
from labctl.arrays import FloatArray
from labctl.dataset import Check
from labctl.physics.sphere import Grid
from labctl.physics.sweeps import within
from labctl.units import format_frequency

_UNITS = {
    "gain": " dBi",
    "peak_gain": " dBi",
    "efficiency": "",
    "sensitivity": " m²/K",
    "noise_temperature": " K",
}
_LINEAR = ("efficiency", "sensitivity", "noise_temperature")


def _sign(limit: Limit) -> int:
    """Return 1 for a lower limit and -1 for an upper limit."""
    return -1 if limit.quantity == "noise_temperature" else 1


def _scan_angle(limit: Limit, recipe: Recipe) -> float:
    return recipe.figures.scan_angle if limit.scan_angle is None else limit.scan_angle


@dataclass(frozen=True)
class WorstDirections:
    """The stage that finds each directional limit's worst case inside the scan angle, at each frequency."""

    recipe: Recipe
    grid: Grid

    def compute(self, chunk: Chunk) -> Values:
        """Return ``_worst_N`` and ``_whole_N`` as ``[frequency, mode]``, for limit number N."""
        values: Values = {}
        for number, limit in enumerate(self.recipe.limits or ()):
            maps = self._maps(limit, chunk.values) if limit.is_directional else None
            if maps is not None:
                inside = maps[..., self.grid.rows_within(_scan_angle(limit, self.recipe)), :]
                worst = np.fmin.reduce(_sign(limit) * inside, axis=(-2, -1), initial=np.nan)
                values[f"_worst_{number}"] = _sign(limit) * worst
                values[f"_whole_{number}"] = np.asarray(np.isfinite(inside).all(axis=(-2, -1)))
        return values

    def _maps(self, limit: Limit, values: Values) -> FloatArray | None:
        if limit.modes:
            return (np.abs(values["field_mm"]) ** 2).sum(axis=-1) if "peak_gain_mm" in values else None
        maps = values.get(limit.quantity)
        if maps is not None and limit.quantity != "ixr":
            maps = maps[0 if limit.quantity == "gain" else 1]
        return None if maps is None else maps[:, None]

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Do nothing: :func:`judge_limits` gives the verdicts, since it also handles data without patterns."""


def judge_limits(recipe: Recipe, network: ModalNetwork, grid: Grid | None, values: Values) -> list[Check]:
    """Return a verdict on each limit. Any violation fails it, and missing data prevents a pass."""
    return [
        _judge(number, limit, recipe, network, grid, values)
        for number, limit in enumerate(recipe.limits or ())
    ]


def _judge(
    number: int, limit: Limit, recipe: Recipe, network: ModalNetwork, grid: Grid | None, values: Values
) -> Check:
    title, quantity = limit.name or _title(limit, recipe), limit.quantity
    swept = quantity in ("return_loss", "isolation")
    frequency = network.data.sweep if swept else network.data.frequency
    found = _linear_values(number, limit, values)
    start, stop = (limit.band.start, limit.band.stop) if limit.band else (0.0, np.inf)
    rows = np.flatnonzero(within(frequency, start, stop))
    per_mode = bool(limit.modes) or not limit.is_directional
    columns = np.array(recipe.mode_indices(limit.modes, network.data.ports) if per_mode else [0])
    if found is None or np.isnan(found := found[np.ix_(rows, columns)]).all():
        advice = "Measure what it needs, inside its band."
        return Check(title, "not checked", f"The data gives no {_quantity_label(quantity)} there.", advice)

    if quantity not in _LINEAR:
        found = 10 * np.log10(np.maximum(found, 1e-30))
    row, column = np.unravel_index(np.nanargmin(_sign(limit) * found), found.shape)
    mode = f" for {network.modes.names[columns[column]]}" if per_mode else ""
    where = f"{mode} at {format_frequency(frequency[rows[row]])}"
    finding = f"The worst is {_format_value(found[row, column], quantity)}{where}."
    if _sign(limit) * (found[row, column] - getattr(limit, quantity)) < 0:
        return Check(title, "fail", finding)

    gap = ""
    if limit.band and not within(np.array([start, stop]), frequency[0], frequency[-1]).all():
        gap = "the data does not span the band"
    elif np.isnan(found).any() or (
        limit.is_directional and not values[f"_whole_{number}"][np.ix_(rows, columns)].all()
    ):
        gap = "some values are missing"
    elif grid and limit.is_directional and not grid.reaches(_scan_angle(limit, recipe)):
        gap = "the directions do not span the scan angle"
    elif grid and limit.needs_receiver and recipe.environment and not grid.covers(180):
        gap = "the environment's noise is left out"
    if gap:
        return Check(title, "not checked", f"{finding} That passes, but {gap}.", "Measure the rest.")
    cuts = grid and limit.is_directional and not grid.is_surface
    return Check(title, "pass", finding + (" Only the measured cuts were checked." if cuts else ""))


def _linear_values(number: int, limit: Limit, values: Values) -> FloatArray | None:
    if limit.is_directional:
        return values.get(f"_worst_{number}")
    if limit.quantity != "return_loss" or "s_mm" not in values:
        return values.get(f"{limit.quantity}_mm")
    return np.asarray(np.maximum(np.abs(np.diagonal(values["s_mm"], axis1=-2, axis2=-1)), 1e-15) ** -2)


def _quantity_label(quantity: str) -> str:
    return "IXR" if quantity == "ixr" else quantity.replace("_", " ")


def _format_value(value: float, quantity: str) -> str:
    return f"{value:.4g}{_UNITS.get(quantity, ' dB')}"


def _title(limit: Limit, recipe: Recipe) -> str:
    parts = [_quantity_label(limit.quantity)]
    if limit.modes:
        parts.append(f"of {', '.join(limit.modes)}")
    bound = _format_value(getattr(limit, limit.quantity), limit.quantity)
    parts.append(f"at least {bound}" if _sign(limit) > 0 else f"at most {bound}")
    if limit.is_directional:
        parts.append(f"within {_scan_angle(limit, recipe):g}°")
    if limit.band:
        parts.append(f"from {format_frequency(limit.band.start)} to {format_frequency(limit.band.stop)}")
    return " ".join(parts)
