"""Limit testing: the worst-case value and the verdict for each limit in the recipe."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings, worst_index
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.limits import HANDS, Limit
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.variables import VARIABLES
from labctl.arrays import FloatArray
from labctl.dataset import Check
from labctl.physics.network.sweeps import within
from labctl.physics.pattern.figures import CUTS
from labctl.physics.pattern.sphere import Grid
from labctl.units import format_frequency

_LABELS = {
    **{key: key.upper() for key in ("ixr", "vswr", "xpd", "xpi")},
    "ixr_angle": "IXR angle",
    "side_lobe_level": "side-lobe level",
    "cross_polar_level": "cross-polar level",
    "front_to_back": "front-to-back ratio",
    "right_hand_gain": "right-hand gain",
    "left_hand_gain": "left-hand gain",
}
# The figures that come from a search of the pattern, so that what was not measured could be worse.
_SEARCHED = ("side_lobe_level", "cross_polar_level")


def _scan_angle(limit: Limit, recipe: Recipe) -> float:
    return recipe.figures.scan_angle if limit.scan_angle is None else limit.scan_angle


def _beamformer(limit: Limit) -> int:
    """Return the place of the maximum-SNR beamformer if the figure depends on noise, else of maximum gain."""
    return int(limit.needs_receiver)


@dataclass(frozen=True)
class WorstDirections:
    """The stage that finds each directional limit's extremes inside the scan angle, at each frequency."""

    recipe: Recipe
    grid: Grid

    def compute(self, chunk: Chunk) -> Values:
        """Return ``_extremes_N[frequency, mode, 2]`` and ``_whole_N[frequency, mode]``, for limit number N."""
        values: Values = {}
        for number, limit in enumerate(self.recipe.limits or ()):
            maps = self._maps(limit, chunk.values) if limit.rule.directional else None
            if maps is not None:
                inside = maps[..., self.grid.rows_within(_scan_angle(limit, self.recipe)), :]
                extremes = [pick.reduce(inside, axis=(-2, -1), initial=np.nan) for pick in (np.fmin, np.fmax)]
                values[f"_extremes_{number}"] = np.stack(extremes, axis=-1)
                values[f"_whole_{number}"] = np.asarray(np.isfinite(inside).all(axis=(-2, -1)))
        return values

    def _maps(self, limit: Limit, values: Values) -> FloatArray | None:
        if limit.modes:
            return (np.abs(values["field_mm"]) ** 2).sum(axis=-1) if "peak_gain_mm" in values else None
        if (maps := values.get(limit.quantity)) is None:
            return None
        if VARIABLES[limit.quantity].dims[0] == "beamformer":
            maps = maps[_beamformer(limit)]
        return maps.reshape(len(maps), -1, *self.grid.shape)

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Do nothing: :func:`judge_limits` gives the verdicts, since it also handles data without patterns."""


@dataclass(frozen=True)
class _Figure:
    """A limited figure's stored ``values[frequency, owner, part]``. The parts are cuts, or extremes."""

    values: FloatArray
    frequency: FloatArray | None
    owners: Sequence[str] = ()
    """The names of the modes or antennas, if each has its own value."""
    cuts: Sequence[str] = ()


def judge_limits(
    recipe: Recipe, data: SingleEnded, modes: Sequence[str], grid: Grid | None, values: Values
) -> list[Check]:
    """Return a verdict on each limit. Any violation fails it, and missing data prevents a pass."""
    judge = _Judge(recipe, data, modes, grid, values)
    return [judge.verdict(number, limit) for number, limit in enumerate(recipe.limits or ())]


@dataclass(frozen=True)
class _Judge:
    recipe: Recipe
    data: SingleEnded
    modes: Sequence[str]
    grid: Grid | None
    values: Values

    def verdict(self, number: int, limit: Limit) -> Check:
        title, figure = limit.name or _title(limit, self.recipe), self._figure(number, limit)
        rows = np.arange(0 if figure is None else len(figure.values))
        if limit.band and figure is not None and figure.frequency is not None:
            rows = rows[within(figure.frequency, limit.band.start, limit.band.stop)]
        if figure is None or np.isnan(found := figure.values[rows]).all():
            advice = "Measure what it needs, inside its band."
            return Check(title, "not checked", f"The data gives no {_label(limit)} there.", advice)

        if limit.rule.unit.startswith("dB"):
            found = 10 * np.log10(np.maximum(found, 1e-30))
        (low, high), finite = limit.bounds, np.clip(found, -1e300, 1e300)
        margin = np.minimum(finite - low, high - finite)
        row, owner, part = worst = worst_index(-margin)
        where = f" for {figure.owners[owner]}" if figure.owners else ""
        where += f" in the {figure.cuts[part]} cut" if figure.cuts else ""
        where += "" if figure.frequency is None else f" at {format_frequency(figure.frequency[rows[row]])}"
        finding = (
            f"{'It' if limit.handedness else 'The worst'} is {_format_value(found[worst], limit)}{where}."
        )
        if limit.quantity == "side_lobe_level" and figure.values[rows][worst] == 0:
            finding = "There is no side lobe."
        if margin[worst] < 0:
            return Check(title, "fail", finding)
        if gap := self._gap(number, limit, figure, rows):
            return Check(title, "not checked", f"{finding} That passes, but {gap}.", "Measure the rest.")
        return Check(title, "pass", finding + self._caveat(limit, figure))

    def _columns(self, limit: Limit) -> list[int]:
        return list(self.recipe.mode_indices(limit.modes, self.data.ports))

    def _figure(self, number: int, limit: Limit) -> _Figure | None:
        quantity, arrays = limit.quantity, self.data.arrays
        if quantity == "antenna_gain":
            if quantity not in arrays:
                return None
            owners = [str(name) for name in arrays["antenna"].read()]
            return _Figure(arrays[quantity].read().T[..., None], arrays["gain_frequency"].read(), owners)
        found, dims = self._stored(number, limit)
        if found is None:
            return None
        if dims[0] == "beamformer":
            found = found[_beamformer(limit)]
        frequency = {"sweep_frequency": self.data.sweep, "mode": None}.get(dims[0], self.data.frequency)
        found = np.atleast_3d(
            found[None] if frequency is None else found.reshape(len(found), -1, *found.shape[2:])
        )
        if not (limit.rule.per_mode or limit.modes):
            return _Figure(found, frequency)
        columns = self._columns(limit)
        found, owners = found[:, columns], [self.modes[column] for column in columns]
        if "cut" not in dims:
            return _Figure(found, frequency, owners)
        known = [cut for cut, width in zip(CUTS, found.T, strict=True) if np.isfinite(width).any()]
        cuts = [limit.cut] if limit.cut else [cut for cut in known if cut in ("xz", "yz")] or known
        return _Figure(found[..., [CUTS.index(cut) for cut in cuts]], frequency, owners, cuts)

    def _stored(self, number: int, limit: Limit) -> tuple[FloatArray | None, tuple[str, ...]]:
        """Return the figure as a linear value with at most one dimension of modes, and its dimensions."""
        quantity, values = limit.quantity, self.values
        if limit.rule.directional:
            return values.get(f"_extremes_{number}"), ("frequency",)
        if quantity in ("return_loss", "vswr"):
            if "s_mm" not in values:
                return None, ()
            size = np.maximum(np.abs(np.diagonal(values["s_mm"], axis1=-2, axis2=-1)), 1e-15)
            with np.errstate(divide="ignore"):
                found = (1 + size) / np.maximum(1 - size, 0) if quantity == "vswr" else size**-2
            return found, ("sweep_frequency",)
        name = quantity if quantity in VARIABLES else f"{quantity}_mm"
        stored = values.get(name)
        if stored is not None and quantity == "envelope_correlation":
            stored = np.where(np.eye(stored.shape[-1]), 0, stored).max(axis=-1)
        if stored is not None and quantity == "side_lobe_level":
            stored = np.where(values["_no_side_lobe_mm"], 0, stored)
        return stored, VARIABLES[name].dims

    def _gap(self, number: int, limit: Limit, figure: _Figure, rows: np.ndarray) -> str:
        """Return what prevents a pass, if anything does."""
        grid, band, frequency = self.grid, limit.band, figure.frequency
        if (
            band
            and frequency is not None
            and not within(np.array([band.start, band.stop]), *frequency[[0, -1]]).all()
        ):
            return "the data does not span the band"
        whole = ~np.isnan(figure.values[rows]).any(axis=-1)
        if limit.rule.directional:
            whole &= self.values[f"_whole_{number}"][rows][
                :, self._columns(limit) if limit.modes else slice(None)
            ]
        if not whole.all():
            return "some values are missing"
        if limit.quantity in _SEARCHED and not self.data.finished:
            return "the run is unfinished"
        if grid and limit.rule.directional and not grid.reaches(_scan_angle(limit, self.recipe)):
            return "the directions do not span the scan angle"
        if grid and limit.needs_receiver and self.recipe.environment and not grid.covers(180):
            return "" if limit.rule.per_mode else "the environment's noise is left out"
        return ""

    def _caveat(self, limit: Limit, figure: _Figure) -> str:
        if len(figure.cuts) == 1 and not limit.cut:
            return " No other principal cut has a beamwidth."
        if self.grid and (limit.rule.directional or limit.quantity in _SEARCHED) and not self.grid.is_surface:
            return " Only the measured cuts were checked."
        if self.grid and limit.quantity == "side_lobe_level" and not self.grid.covers(180):
            return " Only the measured directions were checked."
        return ""


def _label(limit: Limit) -> str:
    return _LABELS.get(limit.quantity, limit.quantity.replace("_", " "))


def _format_value(value: float, limit: Limit) -> str:
    unit = limit.rule.unit
    if limit.handedness:
        return next(name for name, sign in HANDS.items() if sign == value)
    if unit == "Hz":
        return format_frequency(float(f"{value:.4g}"))
    return f"{value:.4g}{'' if unit in ('', '°') else ' '}{unit}"


def _title(limit: Limit, recipe: Recipe) -> str:
    parts = [_label(limit)]
    if limit.modes:
        parts.append(f"of {', '.join(limit.modes)}")
    bounds = [_format_value(bound, limit) for bound in limit.bounds if np.isfinite(bound)]
    if limit.handedness:
        parts.append(limit.handedness)
    else:
        parts.append(f"{limit.rule.direction} {bounds[0]}" if len(bounds) == 1 else " to ".join(bounds))
    if limit.cut:
        parts.append(f"in the {limit.cut} cut")
    if limit.rule.directional:
        parts.append(f"within {_scan_angle(limit, recipe):g}°")
    if limit.band:
        parts.append(f"from {format_frequency(limit.band.start)} to {format_frequency(limit.band.stop)}")
    return " ".join(parts)
