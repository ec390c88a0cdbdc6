"""The values that a limit judges, each with its bound and its uncertainty: see :mod:`labctl.figure_bounds`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.limits import Limit
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stages.direction_estimates import direction_estimates, on_cone
from labctl.analysis.stages.pattern_references import PatternReferences
from labctl.arrays import BoolArray, FloatArray
from labctl.figure_bounds import (
    EXPANDED,
    KNOWN,
    VALUE,
    estimate,
    known_interval,
    level_estimate,
    loss_interval,
    power_interval,
    uncertainty_interval,
)
from labctl.figure_model import COVERAGE, Owner
from labctl.physics.network.bands import FrequencyBands
from labctl.physics.pattern.figures import CUTS
from labctl.physics.pattern.sphere import Grid

_OF_S_MATRIX = ("return_loss", "vswr", "isolation")


def scan_angle(limit: Limit, recipe: Recipe) -> float:
    """Return the angle from the zenith inside which a limit on a map holds."""
    return recipe.figures.scan_angle if limit.scan_angle is None else limit.scan_angle


def _stored_estimate(limit: Limit, values: Values) -> FloatArray | None:
    """Return a stored figure's estimate; of a beamformer's, only the one that is limited."""
    figure = limit.figure
    if (key := figure.variable(limit.quantity, limit.kind)) not in values:
        return None
    arrays = [values.get(key + ending) for ending in ("", "_uncertainty", "_bound")]
    if figure.dims[0] == "beamformer":
        # The maximum-SNR beamformer is the second, and a figure that depends on noise belongs to it.
        arrays = [None if array is None else array[int(figure.needs_receiver)] for array in arrays]
    value, deviation = np.asarray(arrays[0]), arrays[1]
    if deviation is not None:
        ends = uncertainty_interval(figure, value, deviation)
    elif (of_noise := values.get(f"_ends_{key}")) is not None:
        ends = of_noise[..., 0], of_noise[..., 1]
    elif figure.is_per_pair and "_error_share" in values:
        # An error with this share of the patterns' rms changes their correlation coefficient by as much.
        low, _, high = power_interval(np.sqrt(value), values["_error_share"][:, None, None])
        ends = low, np.minimum(high, 1)
    else:
        ends = value, value
    return estimate(value, known_interval(figure, value, *arrays[1:]), ends)


def _s_matrix(kind: str, data: SingleEnded, values: Values) -> tuple[FloatArray, FloatArray]:
    """Return the size of each S-parameter of the ports or the modes, and its error."""
    size = np.abs(data.s if kind == "se" else values["s_mm"])
    return size, values.get(f"s_{kind}_uncertainty", np.full(size.shape, np.nan))


def _network_estimate(limit: Limit, data: SingleEnded, values: Values) -> FloatArray | None:
    """Return ``[frequency, mode, 5]`` for a figure that is read off the S-matrix."""
    if "s_mm" not in values or (limit.quantity == "isolation" and "isolation_mm" not in values):
        return None
    losses = level_estimate(*loss_interval(*_s_matrix(limit.kind, data, values)))
    is_own = np.eye(data.ports, dtype=bool)
    if limit.quantity == "isolation":
        return np.asarray(np.where(is_own[..., None], np.inf, losses).min(axis=1))
    if limit.quantity == "return_loss":
        return np.asarray(losses[:, is_own])
    with np.errstate(divide="ignore"):
        # The lowest return loss gives the highest VSWR, so the ends of both intervals change places.
        reflection = losses[:, is_own][..., [0, 2, 1, 4, 3]] ** -0.5
        return np.asarray((1 + reflection) / np.maximum(1 - reflection, 0))


def _bandwidth_estimate(limit: Limit, level: float, data: SingleEnded, values: Values) -> FloatArray | None:
    """Return ``[mode, 5]`` for the widest matched band that meets the limit's. One that may go on is a minimum."""
    if (stored := values.get(f"bandwidth_{limit.kind}")) is None:
        return None
    sweep = data.support.coverage.sweep
    start, stop = (limit.band.start, limit.band.stop) if limit.band else (0, np.inf)
    if not any(low < high and low <= stop and start <= high for low, high in sweep.bands):
        return None

    def width(reflection: FloatArray) -> tuple[float, float]:
        bands = sweep.matched(reflection, level)
        bands = bands[(bands[:, 0] <= stop) & (bands[:, 1] >= start)]
        low, high, *is_open = max(bands, key=lambda band: band[1] - band[0], default=np.zeros(4))
        return high - low, np.inf if any(is_open) else high - low

    sizes, errors = (np.diagonal(own, axis1=1, axis2=2).T for own in _s_matrix(limit.kind, data, values))
    found = []
    for size, reach in zip(sizes, COVERAGE * np.nan_to_num(errors), strict=True):
        known = width(size)
        found.append([known[0], *known, width(size + reach)[0], max(known[1], width(size - reach)[1])])
    return np.where(np.isnan(stored)[:, None], np.nan, found)


def _is_of_beam(limit: Limit) -> bool:
    return not (limit.figure.is_per_mode or limit.modes or limit.ports)


@dataclass(frozen=True)
class WorstDirections:
    """The stage that finds the extremes of each limited map inside the scan angle, at each frequency."""

    recipe: Recipe
    grid: Grid
    references: Mapping[str, PatternReferences]

    def compute(self, chunk: Chunk) -> Values:
        """Return ``_extremes_N[frequency, mode, 2, 5]`` and ``_whole_N[frequency, mode]``, for limit number N.

        The extremes are the estimate of the minimum, and then that of the maximum, among all measured directions
        and round the cone's edge. A map is whole if it has every direction of the view that best fills the cone.
        """
        values: Values = {}
        grid = self.grid
        for number, limit in enumerate(self.recipe.limits or ()):
            if not limit.is_over_cone or (maps := self._maps(limit, chunk.values)) is None:
                continue
            angle = scan_angle(limit, self.recipe)
            maps = np.moveaxis(maps.reshape(len(maps), -1, *grid.shape, 5), -1, 2)
            view = chunk.layout.reaching(angle)
            own, inside = view.take(maps), maps[..., grid.rows_within(angle), :]
            edge = on_cone(own, view.grid, angle, limit.figure.errs_evenly)
            inside = np.concatenate([inside.reshape(*maps.shape[:3], -1), edge], axis=-1)
            extremes = [pick.reduce(inside, axis=-1, initial=np.nan) for pick in (np.fmin, np.fmax)]
            own = own[:, :, VALUE, view.grid.rows_within(angle)]
            values[f"_extremes_{number}"] = np.stack(extremes, axis=2)
            values[f"_whole_{number}"] = np.asarray(np.isfinite(own).all(axis=(-2, -1)))
            values[f"_reaches_{number}"] = np.full(len(maps), view.grid.reaches(angle))
            values[f"_fills_{number}"] = np.full(len(maps), view.grid.is_surface)
        return values

    def _maps(self, limit: Limit, values: Values) -> FloatArray | None:
        # One port that gives no beam, as with an active antenna, is judged by its own pattern.
        is_own = limit.quantity == "gain" and "gain" not in values and values["fields_se"].shape[1] == 1
        if _is_of_beam(limit) and not is_own:
            return _stored_estimate(limit, values)
        if f"{'peak_gain' if limit.quantity == 'gain' else limit.quantity}_{limit.kind}" not in values:
            return None
        return direction_estimates(limit.quantity, limit.kind, values, self.references[limit.kind])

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

    estimates: FloatArray
    """``[frequency, owner, part, 5]``, as stored. The parts are cuts, or a map's minimum and maximum."""
    bands: FrequencyBands | None
    """None for a figure that is found over the whole sweep."""
    owners: Sequence[str] = ()
    """The names of the ports, modes or antennas, if each has its own value."""
    cuts: Sequence[str] = ()
    cone: Cone | None = None

    @property
    def is_whole(self) -> BoolArray:
        """``[frequency]``: whether nothing that the limit covers is missing."""
        known = np.asarray(~np.isnan(self.estimates).any(axis=(1, 2, 3)))
        return known & self.cone.is_whole & self.cone.is_reached if self.cone else known


def limited_values(
    number: int, recipe: Recipe, data: SingleEnded, modes: Sequence[str], values: Values
) -> LimitedValues | None:
    """Return the values for one of the recipe's limits, or None if the result lacks its figure."""
    limit = (recipe.limits or ())[number]
    figure = limit.figure
    if figure.owner is Owner.ANTENNA:
        return _of_antennas(limit, data)
    if (found := _estimates(number, recipe, data, values)) is None:
        return None
    bands = data.support.bands(figure.frequency_dimension)
    found = found[None] if bands is None else found
    found = found.reshape(len(found), found.shape[1] if found.ndim > 2 else 1, -1, 5)
    columns = list(range(found.shape[1]))
    owners: list[str] = []
    if data.ports == 1 or not _is_of_beam(limit):
        ports = sorted({port - 1 for port in limit.ports or ()})
        columns = ports or recipe.mode_indices(limit.modes, data.ports)
        owners = [f"Port {n + 1}" if ports or not recipe.modes else f"mode {modes[n]}" for n in columns]
        found = found[:, columns]
    cuts: list[str] = []
    if figure.is_per_cut:
        known = [cut for cut, own in zip(CUTS, found[..., 0].T, strict=True) if np.isfinite(own).any()]
        cuts = [limit.cut] if limit.cut else [cut for cut in known if cut in ("xz", "yz")] or known
        found = found[:, :, [CUTS.index(cut) for cut in cuts]]
    if not limit.is_over_cone:
        return LimitedValues(found, bands, owners, cuts)
    is_whole = np.asarray(values[f"_whole_{number}"][:, columns].all(axis=1))
    return LimitedValues(
        found, bands, owners, cone=Cone(is_whole, values[f"_reaches_{number}"], values[f"_fills_{number}"])
    )


def _of_antennas(limit: Limit, data: SingleEnded) -> LimitedValues | None:
    keys = (limit.quantity, f"{limit.quantity}_uncertainty")
    found = _stored_estimate(limit, {key: data.arrays[key].read().T for key in keys if key in data.arrays})
    if found is None:
        return None
    found, owners = found[:, :, None], [str(name) for name in data.arrays["antenna"].read()]
    return LimitedValues(found, FrequencyBands.of(data.arrays["gain_frequency"].read()), owners)


def _estimates(number: int, recipe: Recipe, data: SingleEnded, values: Values) -> FloatArray | None:
    limit = (recipe.limits or ())[number]
    if limit.is_over_cone:
        return values.get(f"_extremes_{number}")
    if limit.quantity in _OF_S_MATRIX:
        return _network_estimate(limit, data, values)
    if limit.quantity == "bandwidth":
        return _bandwidth_estimate(limit, recipe.figures.return_loss, data, values)
    found = _stored_estimate(limit, values)
    if found is not None and limit.figure.is_per_pair:
        found = np.where(np.eye(found.shape[1])[..., None], 0, found).max(axis=2)
    if found is not None and limit.quantity == "group_delay":
        # Steps that could not show a delay as long as the limit cannot pass it.
        is_hidden = values[f"_longest_delay_{limit.kind}"] < limit.bounds[1]
        found[is_hidden, KNOWN.stop - 1] = found[is_hidden, EXPANDED.stop - 1] = np.inf
    if found is not None and limit.quantity == "side_lobe_level":
        # Directions that do not even show the main lobe say nothing of side lobes.
        has_beam = np.isfinite(values[f"beamwidth_{limit.kind}"]).any(axis=-1)
        found = np.where((values[f"_no_side_lobe_{limit.kind}"] & has_beam)[..., None], 0, found)
    return found
