"""A pattern's gain and polarisation in every direction, for limits over a cone and for the table against elevation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.stages.pattern_references import PatternReferences
from labctl.analysis.variables import BY_ELEVATION, ELEVATIONS
from labctl.arrays import ComplexArray, FloatArray
from labctl.figure_bounds import VALUE, level_estimate, power_interval
from labctl.figure_model import COVERAGE, Evenly
from labctl.figures import FIGURES
from labctl.physics.pattern.co_polar import project
from labctl.physics.pattern.sphere import SAME_ANGLE, Grid
from labctl.physics.ratios import LARGEST_RATIO
from labctl.support import Support

_RIGHT, _LEFT = np.array([[[1], [1j]], [[1], [-1j]]]) / np.sqrt(2)


def direction_estimates(
    quantity: str, kind: str, values: Values, references: PatternReferences
) -> FloatArray:
    """Return ``[frequency, n, direction, 5]``: the estimate of a figure of each pattern in every direction."""
    fields = values[f"fields_{kind}"].astype(complex)
    power, error = np.abs(fields) ** 2, values.get(f"field_{kind}_uncertainty")
    variance = np.full(1, np.nan)
    if error is not None:
        variance = np.moveaxis(error.reshape(*fields.shape[:2], -1, 2), -1, 2).astype(float) ** 2
    if quantity in ("gain", "peak_gain"):
        total = np.nansum(power, axis=2) if _is_one_polarisation(power) else power.sum(axis=2)
        # Only the error along the field changes its size.
        along = np.nansum(power * variance, axis=2) / total
        low, _, high = power_interval(np.sqrt(total), np.sqrt(along))
        return level_estimate(low, total, high)
    # A factor on the whole pattern changes each part in proportion, and puts nothing into the other.
    common = values.get(f"common_variance_{kind}", np.full((1, 1), np.nan))[..., None]
    variance = np.maximum(variance - common[..., None] * power, 0)

    def part(factors: ComplexArray) -> tuple[FloatArray, FloatArray]:
        return np.abs(project(factors, fields)), np.sqrt((np.abs(factors) ** 2 * variance).sum(axis=2))

    if quantity == "axial_ratio":
        (right, deviation), (left, _) = part(_RIGHT), part(_LEFT)
        minor = np.abs(right - left) / (right + left)
        reach = COVERAGE * np.sqrt(2) * deviation * np.hypot(right, left) / (right + left) ** 2
        ends = np.clip([minor + reach, minor, minor - reach], LARGEST_RATIO**-0.5, 1) ** -2
        return level_estimate(*ends)
    if quantity == "cross_polar_level":
        size, deviation = part(references.projections[:, 1])
        top = np.fmax.reduce(part(references.projections[:, 0])[0], axis=-1, keepdims=True)
        size, deviation = size / top, deviation / top
    else:
        size, deviation = part(_RIGHT if quantity == "right_hand_gain" else _LEFT)
        deviation = np.sqrt(deviation**2 + common * size**2)
    return level_estimate(*power_interval(size, deviation))


def _is_one_polarisation(power: FloatArray) -> bool:
    return not np.isfinite(power.sum(axis=2)).any()


def on_cone(maps: FloatArray, grid: Grid, theta: float, evenly: Evenly) -> FloatArray:
    """Return ``maps[..., θ, φ]`` at one θ, by interpolating amplitudes between two rows; NaN beyond the rows."""
    row = grid.rows_within(theta).stop
    if row and theta - grid.theta[row - 1] <= SAME_ANGLE:
        return maps[..., row - 1, :]
    if not 0 < row < len(grid.theta):
        return np.full_like(maps[..., 0, :], np.nan)
    share = (theta - grid.theta[row - 1]) / (grid.theta[row] - grid.theta[row - 1])
    root = -0.5 if evenly is Evenly.IMPURITY else 0.5
    return np.asarray(
        ((1 - share) * maps[..., row - 1, :] ** root + share * maps[..., row, :] ** root) ** (1 / root)
    )


@dataclass(frozen=True)
class ElevationTable:
    """The stage that adds ``NAME_by_elevation``: the minimum, mean and maximum round each cone about the z axis."""

    support: Support
    references: Mapping[str, PatternReferences]

    def compute(self, chunk: Chunk) -> Values:
        """Return the tables, from the view that best fills the sky above the horizon."""
        values: Values = {}
        view = chunk.layout.reaching(90)
        for kind, own in self.references.items():
            fields = {f"fields_{kind}": chunk.values[f"fields_{kind}"]}
            for name, figure in ((name, FIGURES[of]) for name, of in BY_ELEVATION.items()):
                if self.support.has(figure.needs):
                    maps = direction_estimates(name, kind, fields, own)[..., VALUE]
                    maps = view.take(maps.reshape(*maps.shape[:2], *own.grid.shape))
                    rings = np.stack(
                        [on_cone(maps, view.grid, 90 - up, figure.errs_evenly) for up in ELEVATIONS], 2
                    )
                    # One direction of linear polarisation would swamp the mean of an axial ratio as a power ratio.
                    is_ratio = figure.errs_evenly is Evenly.IMPURITY
                    mean = np.exp(np.log(rings).mean(axis=-1)) if is_ratio else rings.mean(axis=-1)
                    values[f"{name}_{kind}_by_elevation"] = np.stack(
                        [rings.min(axis=-1), mean, rings.max(axis=-1)], -1
                    )
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Give the reason for any NaN."""
        tables = [name for name in gathered if name.endswith("_by_elevation")]
        findings.explain_gaps(gathered, tables, "That elevation was not measured all the way round.")
