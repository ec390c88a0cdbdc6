"""What was measured: the directions, polarisations and signal paths at each frequency, and the bands of the sweeps.

A run's result records this for each of its steps. In other data, it is found from the values that are not NaN.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.physics.network.bands import FrequencyBands
from labctl.physics.pattern.sphere import Grid
from labctl.physics.pattern.views import BOTH, OUTSIDE, Components, Layout, components_of

RECORD: Mapping[str, tuple[str, ...]] = {
    # 1 where the step measured the frequency.
    "step_frequencies": ("pattern_step", "frequency"),
    # -1 off the step's grid. On it, 0 for nothing, 1 for Eθ, 2 for Eφ and 3 for both.
    "step_components": ("pattern_step", "theta", "phi"),
    # The range cable through which each port was read, and the route of a switched probe; -1 for both routes.
    "step_cable": ("pattern_step", "port"),
    "step_probe_route": ("pattern_step",),
    # 1 where the step's S-parameters have the frequency.
    "step_sweep": ("sweep_step", "sweep_frequency"),
}
"""The variables of a data set that record its steps, with their dimensions."""

Reader = Callable[[str, tuple[str, ...]], NDArray[Any] | None]
"""Returns a data set's variable if it has one of that name along these dimensions."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """The frequencies and directions of a data set, step by step."""

    sweep: FrequencyBands
    """Those of the S-parameters."""
    frequency: FloatArray
    grid: Grid
    """The union of the steps' grids. It is empty if there are no patterns."""
    step_frequencies: BoolArray
    """``[step, frequency]``."""
    step_components: Sequence[Components]
    is_recorded: bool = True
    """If not, there is one step, which is taken to have everything until its values are read."""
    _layouts: dict[bytes, Layout] = field(default_factory=dict)

    @classmethod
    def of(cls, sweep: FloatArray, frequency: FloatArray, grid: Grid, read: Reader) -> "Coverage":
        """Return the coverage of a data set with these axes."""
        frequencies, components, sweeps = (
            read(name, RECORD[name]) for name in ("step_frequencies", "step_components", "step_sweep")
        )
        bands = FrequencyBands.of(sweep, [] if sweeps is None else list(sweeps > 0))
        if frequencies is not None and components is not None and len(frequency):
            # A user may have selected some frequencies or directions, and so have left out a whole step.
            left = (components > OUTSIDE).any(axis=(1, 2))
            if (frequencies[left] > 0).any(axis=0).all():
                return cls(
                    bands, frequency, grid, frequencies[left] > 0, list(components[left].astype(np.int8))
                )
        everything = [np.full(grid.shape, BOTH, np.int8)]
        return cls(bands, frequency, grid, np.ones((1, len(frequency)), bool), everything, is_recorded=False)

    @cached_property
    def pattern_frequencies(self) -> FrequencyBands:
        """The bands of the patterns."""
        return FrequencyBands.of(self.frequency, list(self.step_frequencies))

    def layout(self, row: int) -> Layout:
        """Return the views at one of the frequencies."""
        steps = self.step_frequencies[:, row]
        if (key := steps.tobytes()) not in self._layouts:
            self._layouts[key] = Layout.of(
                self.grid, [self.step_components[at] for at in np.flatnonzero(steps).tolist()]
            )
        return self._layouts[key]

    @cached_property
    def layouts(self) -> list[Layout]:
        """The views at each frequency. Frequencies with the same steps share one object."""
        return [self.layout(row) for row in range(len(self.frequency))]

    @cached_property
    def widest(self) -> Grid:
        """The grid that fills most of the sphere, at any frequency."""
        views = (layout.main for layout in dict.fromkeys(self.layouts))
        return max(views, key=lambda view: view.rank).grid if len(self.frequency) else self.grid

    def pieces(self, rows: slice, values: ComplexArray) -> Iterator[tuple[slice, Layout]]:
        """Divide ``rows``, whose patterns are ``values``, into runs of frequencies that have the same views."""
        layouts = self.layouts[rows]
        if not self.is_recorded and not np.isfinite(values.sum()):
            layouts = [self._inferred(np.isfinite(own)) for own in values]
        start = 0
        for end in range(1, len(layouts) + 1):
            if end == len(layouts) or layouts[end] is not layouts[start]:
                yield slice(rows.start + start, rows.start + end), layouts[start]
                start = end

    def _inferred(self, known: BoolArray) -> Layout:
        """Return the views of one frequency, given ``known[port, θ, φ, component]``."""
        ports = {port.tobytes(): port for port in map(components_of, known)}
        if (key := b"".join([b"inferred", *ports])) not in self._layouts:
            self._layouts[key] = Layout.inferred(self.grid, list(ports.values()))
        return self._layouts[key]
