"""What the data supports. The planner, the stages, the checks, the limits and the report all ask this module."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray, FloatArray, IntArray
from labctl.coverage import Coverage
from labctl.dataset import recipe_of
from labctl.needs import Need
from labctl.physics.network.bands import FrequencyBands
from labctl.physics.pattern.sphere import WIDEST_PHI_STEP, WIDEST_THETA_STEP, Grid
from labctl.physics.pattern.views import Layout
from labctl.units import format_frequency

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class MissingCapability:
    """How messages speak of something that the data lacks."""

    reason: str
    """Why a figure is missing. It may have ``{scale}`` and ``{directions}``."""
    refusal: str = ""
    """What follows the name of a recipe's key that needs it. It is empty if such a recipe is not refused."""
    cure: str = ""


_NO_GAIN = MissingCapability(
    "The patterns' scale is '{scale}', not realised gain.",
    "needs absolute gain, and with 'reference: none' the patterns are relative",
    "give the station a reference antenna",
)
MISSING: Mapping[Need, MissingCapability] = {
    Need.PASSIVE: MissingCapability(
        "It holds only for a passive antenna, and this one is active.",
        "holds only for a passive antenna, and this one is active",
        "measure the antenna without its amplifier",
    ),
    Need.PATTERNS: MissingCapability(
        "There are no patterns.",
        "needs patterns, and the station has no positioner",
        "give the station 'axes'",
    ),
    Need.COMMON_SCALE: MissingCapability(
        "The ports' paths were not calibrated, so their patterns have no common scale and phase.",
        "needs the ports' patterns on one scale and phase, and with 'reference: none' their paths are not calibrated",
        "give the station a reference antenna",
    ),
    Need.ABSOLUTE_SCALE: _NO_GAIN,
    Need.REALISED_GAIN: _NO_GAIN,
    Need.PHASE: MissingCapability("The patterns have no phase."),
    Need.S_PHASE: MissingCapability(
        "The S-parameters have no phase.",
        "needs the phase of the S-parameters, which have no phase",
        "import them with phase",
    ),
    Need.BOTH_POLARISATIONS: MissingCapability(
        "It needs both polarisations, and only one was measured.",
        "needs both polarisations, and only one is measured",
        "measure both: that takes a probe that turns or switches, and 'polarisation: both'",
    ),
    Need.SPHERE: MissingCapability("It needs the whole sphere, but {directions}."),
    Need.WHOLE_SPHERE: MissingCapability("It needs the whole sphere, but {directions}."),
}
"""Each need, in the order in which a missing one is named."""

_BY_FREQUENCY = Need.BOTH_POLARISATIONS | Need.SPHERE | Need.WHOLE_SPHERE


@dataclass(frozen=True)
class Support:
    """The properties of a data set, measured or planned, that decide which figures it can give."""

    coverage: Coverage
    scale: str = "realised_gain"
    """What the squared magnitude of the patterns is."""
    absent: Need = Need.NOTHING
    """What is lacking in the data as a whole, apart from what its coverage and its scale show."""

    @classmethod
    def of(
        cls,
        coverage: Coverage,
        ports: int,
        attrs: Mapping[Any, Any],
        field_attrs: Mapping[Any, Any],
        s_attrs: Mapping[Any, Any],
    ) -> "Support":
        """Return the support of a data set, given its attributes and those of ``field_se`` and ``s_se``."""
        absent = Need.NOTHING
        for need, is_absent in (
            (Need.PASSIVE, attrs.get("active", 0)),
            (Need.PHASE, field_attrs.get("phase") == "absent"),
            (Need.S_PHASE, s_attrs.get("phase") == "absent"),
            (Need.COMMON_SCALE, field_attrs.get("paths") == "uncalibrated" and ports > 1),
        ):
            absent |= need if is_absent else Need.NOTHING
        return cls(coverage, str(field_attrs.get("scale", "relative")), absent)

    @classmethod
    def of_dataset(cls, data: "xr.Dataset") -> "Support":
        """Return the support of a result, or of some of its frequencies and directions."""

        def axis(name: str) -> FloatArray:
            return np.atleast_1d(data.variables[name].values) if name in data.variables else np.empty(0)

        def read(name: str, dims: tuple[str, ...]) -> NDArray[Any] | None:
            if name not in data.variables or not set(data.variables[name].dims) <= set(dims):
                return None
            variable = data.variables[name]
            # Selecting one frequency takes its dimension away.
            return np.asarray(variable.transpose(*dims, missing_dims="ignore").values).reshape(
                [variable.sizes.get(dim, 1) for dim in dims]
            )

        grid = Grid.of(axis("theta"), axis("phi"), bool(recipe_of(data).get("infinite_ground")))
        attrs = (
            data.variables[name].attrs if name in data.variables else {} for name in ("field_se", "s_se")
        )
        coverage = Coverage.of(axis("sweep_frequency"), axis("frequency"), grid, read)
        support = cls.of(coverage, len(axis("port")), data.attrs, *attrs)
        # Processing may have turned gain or directivity into realised gain.
        return (
            support.at_scale(data["peak_gain_se"].attrs.get("scale")) if "peak_gain_se" in data else support
        )

    def at_scale(self, scale: str | None) -> "Support":
        """Return the support of the same patterns on another scale."""
        return self if scale in (None, self.scale) else replace(self, scale=str(scale))

    def where(self, needs: Need) -> BoolArray:
        """Return the patterns' frequencies at which the steps give all of these."""
        layouts, numbers = self._distinct_layouts
        possible = not needs & self._lacking_everywhere
        return np.array([possible and _gives(layout, needs) for layout in layouts], dtype=bool)[numbers]

    @cached_property
    def _distinct_layouts(self) -> tuple[list[Layout], IntArray]:
        """The different layouts, and the place among them of each frequency's."""
        places = {layout: place for place, layout in enumerate(dict.fromkeys(self.coverage.layouts))}
        return list(places), np.array([places[layout] for layout in self.coverage.layouts], dtype=int)

    def where_measured(self, needs: Need) -> BoolArray:
        """Return :meth:`where` for the directions and polarisations alone, which can differ between frequencies."""
        # A comparison's figures have frequencies, but no directions.
        if not (needs & _BY_FREQUENCY and all(self.coverage.grid.shape)):
            return np.ones(len(self.coverage.frequency), dtype=bool)
        return self.where(needs & _BY_FREQUENCY)

    def bands(self, dimension: str | None, needs: Need = Need.NOTHING) -> FrequencyBands | None:
        """Return the bands of the sweeps, or of the patterns that have ``needs``; None for another dimension."""
        if dimension == "frequency":
            return self.coverage.pattern_frequencies.restricted(self.where_measured(needs))
        return self.coverage.sweep if dimension == "sweep_frequency" else None

    def lacking(self, needs: Need) -> Need:
        """Return those of the needs that the data has at no frequency."""
        lacking = needs & self._lacking_everywhere
        if needs & _BY_FREQUENCY and len(self.coverage.frequency):
            for need in (Need.BOTH_POLARISATIONS, Need.SPHERE, Need.WHOLE_SPHERE, needs & _BY_FREQUENCY):
                if need in needs and not lacking & _BY_FREQUENCY and not self.where(need).any():
                    lacking |= need
        return lacking

    def has(self, needs: Need) -> bool:
        """Return whether some frequency has all of these."""
        return not self.lacking(needs)

    def why_not(self, needs: Need) -> str:
        """Return why no frequency has all of these, or nothing if one does."""
        lacking = self.lacking(needs)
        reason = next((missing.reason for need, missing in MISSING.items() if need in lacking), "")
        return reason and reason.format(
            scale=self.scale, directions=self._directions if "{d" in reason else ""
        )

    def why_not_everywhere(self, needs: Need) -> str:
        """Return at which frequencies the steps do not give all of these, or nothing if they always do."""
        if not self.has(needs) or (given := self.where(needs)).all():
            return self.why_not(needs)
        what = "the whole sphere in both polarisations" if Need.SPHERE in needs else "both polarisations"
        return f"It needs {what}, which no step measured {at_frequencies(self.coverage.frequency, ~given)}."

    @cached_property
    def _lacking_everywhere(self) -> Need:
        if not len(self.coverage.frequency):
            return self.absent | Need.PATTERNS
        scales = {"realised_gain": Need.NOTHING, "gain": Need.REALISED_GAIN}
        return self.absent | scales.get(self.scale, Need.REALISED_GAIN | Need.ABSOLUTE_SCALE)

    @property
    def _directions(self) -> str:
        return describe_directions(self.coverage.widest)


def _gives(layout: Layout, needs: Need) -> bool:
    both, sphere, whole = (
        need in needs for need in (Need.BOTH_POLARISATIONS, Need.SPHERE, Need.WHOLE_SPHERE)
    )
    return any(
        (view.has_both or not both)
        and (not sphere or (view.grid.nearly_covers_sphere and not view.is_sparse))
        and (not whole or (view.grid.covers(180) and not view.is_sparse))
        for view in layout.views
    )


def describe_directions(grid: Grid) -> str:
    """Return a phrase that says how a grid fails to cover the sphere, with a remedy if there is one."""
    if not grid.is_surface:
        return (
            f"the directions are cuts or a sector, or more than {WIDEST_THETA_STEP:g}° apart in theta or "
            f"{WIDEST_PHI_STEP:g}° in phi"
        )
    hint = grid.covers(90) and grid.theta[-1] < 91
    return f"theta runs only from {grid.theta[0]:g}° to {grid.theta[-1]:g}°" + (
        ". If nothing radiates below the horizon, add 'infinite_ground: true' to the recipe" if hint else ""
    )


def at_frequencies(frequency: FloatArray, chosen: BoolArray | np.bool_) -> str:
    """Return, for example, ``at 900 MHz`` or ``at 12 frequencies from 700 MHz to 755 MHz``."""
    picked = [format_frequency(float(value)) for value in frequency[chosen]]
    if len(picked) <= 3:
        return f"at {', '.join(picked)}"
    return f"at {len(picked)} frequencies from {picked[0]} to {picked[-1]}"
