"""The values that a limit judges, each as the interval in which it is known to lie.

An interval is one number twice, unless the figure is below the noise: see :mod:`labctl.figure_bounds`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.limits import Limit
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import BoolArray, FloatArray
from labctl.figure_bounds import known_interval, level_interval, loss_interval, power_interval
from labctl.figure_model import Owner
from labctl.physics.network.bands import FrequencyBands
from labctl.physics.pattern.figures import CUTS
from labctl.physics.pattern.sphere import Grid

_OF_S_MATRIX = ("return_loss", "vswr", "isolation")


def scan_angle(limit: Limit, recipe: Recipe) -> float:
    """Return the angle from the zenith inside which a limit on a map holds."""
    return recipe.figures.scan_angle if limit.scan_angle is None else limit.scan_angle


def _stored_interval(limit: Limit, values: Values) -> FloatArray | None:
    """Return a stored figure's interval along a new last axis; of a beamformer's, only the one that is limited."""
    figure = limit.figure
    if (key := figure.variable(limit.quantity)) not in values:
        return None
    arrays = [values.get(key + ending) for ending in ("", "_uncertainty", "_bound")]
    if figure.dims[0] == "beamformer":
        # The maximum-SNR beamformer is the second, and a figure that depends on noise belongs to it.
        arrays = [None if array is None else array[int(figure.needs_receiver)] for array in arrays]
    return np.stack(known_interval(figure, np.asarray(arrays[0]), *arrays[1:]), axis=-1)


def _mode_gain_interval(values: Values) -> FloatArray | None:
    if "peak_gain_mm" not in values:
        return None
    parts = np.abs(values["field_mm"]) ** 2
    power = parts.sum(axis=-1)
    # Only the error along the field changes its size.
    variance = (parts * values.get("field_mm_uncertainty", np.nan) ** 2).sum(axis=-1) / power
    low, _, high = power_interval(np.sqrt(power), np.sqrt(variance))
    return np.stack(level_interval(power, low, high), axis=-1)


def _network_interval(quantity: str, values: Values) -> FloatArray | None:
    """Return ``[frequency, mode, 2]`` for a figure that is read off the S-matrix."""
    if "s_mm" not in values or (quantity == "isolation" and "isolation_mm" not in values):
        return None
    size = np.abs(values["s_mm"])
    low, loss, high = loss_interval(size, values.get("s_mm_uncertainty", np.nan))
    losses, is_own = np.stack(level_interval(loss, low, high), axis=-1), np.eye(size.shape[-1], dtype=bool)
    if quantity == "isolation":
        return np.asarray(np.where(is_own[..., None], np.inf, losses).min(axis=1))
    if quantity == "return_loss":
        return np.asarray(losses[:, is_own])
    with np.errstate(divide="ignore"):
        reflection = losses[:, is_own, ::-1] ** -0.5
        return np.asarray((1 + reflection) / np.maximum(1 - reflection, 0))


@dataclass(frozen=True)
class WorstDirections:
    """The stage that finds the extremes of each limited map inside the scan angle, at each frequency."""

    recipe: Recipe
    grid: Grid

    def compute(self, chunk: Chunk) -> Values:
        """Return ``_extremes_N[frequency, mode, 2, 2]`` and ``_whole_N[frequency, mode]``, for limit number N.

        The extremes are the interval of the minimum, and then that of the maximum, among all measured directions.
        A map is whole if it has every direction of the view that best fills the cone.
        """
        values: Values = {}
        for number, limit in enumerate(self.recipe.limits or ()):
            if not limit.figure.is_map:
                continue
            maps = _mode_gain_interval(chunk.values) if limit.modes else _stored_interval(limit, chunk.values)
            if maps is None:
                continue
            angle = scan_angle(limit, self.recipe)
            maps = np.moveaxis(maps.reshape(len(maps), -1, *self.grid.shape, 2), -1, 2)
            inside, view = maps[..., self.grid.rows_within(angle), :], chunk.layout.reaching(angle)
            extremes = [pick.reduce(inside, axis=(-2, -1), initial=np.nan) for pick in (np.fmin, np.fmax)]
            own = view.take(maps[:, :, 0])[..., view.grid.rows_within(angle), :]
            values[f"_extremes_{number}"] = np.stack(extremes, axis=2)
            values[f"_whole_{number}"] = np.asarray(np.isfinite(own).all(axis=(-2, -1)))
            values[f"_reaches_{number}"] = np.full(len(maps), view.grid.reaches(angle))
            values[f"_fills_{number}"] = np.full(len(maps), view.grid.is_surface)
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Do nothing: ``judge_limits`` gives the verdicts, since it also handles data without patterns."""


@dataclass(frozen=True)
class Cone:
    """How well a map covers a limit's scan angle, at each frequency."""

    is_whole: BoolArray
    is_reached: BoolArray
    is_filled: BoolArray
    """False for cuts or a sector."""


@dataclass(frozen=True)
class LimitedValues:
    """What one limit judges."""

    intervals: FloatArray
    """``[frequency, owner, part, 2]``, as stored. The parts are cuts, or a map's minimum and maximum."""
    bands: FrequencyBands | None
    """None for a figure that is found over the whole sweep."""
    owners: Sequence[str] = ()
    """The names of the modes or antennas, if each has its own value."""
    cuts: Sequence[str] = ()
    cone: Cone | None = None

    @property
    def is_whole(self) -> BoolArray:
        """``[frequency]``: whether nothing that the limit covers is missing."""
        known = np.asarray(~np.isnan(self.intervals).any(axis=(1, 2, 3)))
        return known & self.cone.is_whole & self.cone.is_reached if self.cone else known


def limited_values(
    number: int, recipe: Recipe, data: SingleEnded, modes: Sequence[str], values: Values
) -> LimitedValues | None:
    """Return the values for one of the recipe's limits, or None if the result lacks its figure."""
    limit = (recipe.limits or ())[number]
    figure = limit.figure
    if figure.owner is Owner.ANTENNA:
        return _of_antennas(limit, data)
    if (found := _intervals(number, limit, values)) is None:
        return None
    bands = data.support.bands(figure.frequency_dimension)
    found = found[None] if bands is None else found
    found = found.reshape(len(found), found.shape[1] if found.ndim > 2 else 1, -1, 2)
    columns = list(range(found.shape[1]))
    owners: list[str] = []
    if figure.is_per_mode or limit.modes:
        columns = list(recipe.mode_indices(limit.modes, data.ports))
        found, owners = found[:, columns], [modes[column] for column in columns]
    cuts: list[str] = []
    if figure.is_per_cut:
        known = [cut for cut, own in zip(CUTS, found[..., 0].T, strict=True) if np.isfinite(own).any()]
        cuts = [limit.cut] if limit.cut else [cut for cut in known if cut in ("xz", "yz")] or known
        found = found[:, :, [CUTS.index(cut) for cut in cuts]]
    if not figure.is_map:
        return LimitedValues(found, bands, owners, cuts)
    is_whole = np.asarray(values[f"_whole_{number}"][:, columns].all(axis=1))
    return LimitedValues(
        found, bands, owners, cone=Cone(is_whole, values[f"_reaches_{number}"], values[f"_fills_{number}"])
    )


def _of_antennas(limit: Limit, data: SingleEnded) -> LimitedValues | None:
    keys = (limit.quantity, f"{limit.quantity}_uncertainty")
    found = _stored_interval(limit, {key: data.arrays[key].read().T for key in keys if key in data.arrays})
    if found is None:
        return None
    found, owners = found[:, :, None], [str(name) for name in data.arrays["antenna"].read()]
    return LimitedValues(found, FrequencyBands.of(data.arrays["gain_frequency"].read()), owners)


def _intervals(number: int, limit: Limit, values: Values) -> FloatArray | None:
    if limit.figure.is_map:
        return values.get(f"_extremes_{number}")
    if limit.quantity in _OF_S_MATRIX:
        return _network_interval(limit.quantity, values)
    found = _stored_interval(limit, values)
    if found is not None and limit.figure.is_per_pair:
        found = np.where(np.eye(found.shape[1])[..., None], 0, found).max(axis=2)
    if found is not None and limit.quantity == "side_lobe_level":
        # Directions that do not even show the main lobe say nothing of side lobes.
        has_none = values["_no_side_lobe_mm"] & np.isfinite(values["beamwidth_mm"]).any(axis=-1)
        found = np.where(has_none[..., None], 0, found)
    return found
