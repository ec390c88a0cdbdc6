"""The measurement uncertainty stored in a data set: the terms of :data:`labctl.dataset.ERROR_TERMS`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.analysis.modal_network import CONVERTED
from labctl.analysis.reference_planes import removed_fixture
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import BoolArray, FloatArray
from labctl.dataset import ERROR_TERMS
from labctl.errors import InputError
from labctl.physics.network import deembedding
from labctl.physics.uncertainty.error_propagation import Variances, s_variance


@dataclass(frozen=True)
class StatedErrors:
    """A data set's error terms. They apply to the data as measured, before de-embedding."""

    data: SingleEnded
    squares: Mapping[str, FloatArray]
    """The variance of each error term that the data set has."""

    @classmethod
    def of(cls, data: SingleEnded, name: str) -> "StatedErrors":
        """Read the error terms. They are ignored after ``from_modes``, because they no longer apply."""
        squares = {}
        for key, dims in ERROR_TERMS.items():
            if key not in data.arrays or data.attrs.get(CONVERTED):
                continue
            array = data.arrays[key]
            if sorted(array.dims) != sorted(dims) or array.values.dtype.kind not in "iuf":
                raise InputError(
                    f"{name}: {key} must be real, along {', '.join(dims)}. Correct or remove it."
                )
            values = array.read().transpose([array.dims.index(dim) for dim in dims])
            squares[key] = np.nan_to_num(values.astype(float)) ** 2
        return cls(data, squares)

    @property
    def of_s(self) -> bool:
        """Whether the S-parameters have a stated error."""
        return "error_s" in self.squares and bool(len(self.data.sweep))

    @property
    def of_patterns(self) -> bool:
        """Whether the patterns have a stated error."""
        return bool(set(self.squares) - {"error_s"}) and bool(len(self.data.frequency))

    @cached_property
    def is_sampling(self) -> BoolArray:
        """``[source]``: which is ``sampling``. A budget that has it counts the error of interpolating a figure."""
        names = self.data.arrays.get("source")
        return np.zeros(1, dtype=bool) if names is None else np.asarray(names.read() == "sampling")

    @cached_property
    def measured_s(self) -> FloatArray:
        """``[sweep_frequency]``: the variance of each measured S-parameter."""
        return (
            np.asarray(self.squares["error_s"].sum(axis=0)) if self.of_s else np.zeros(len(self.data.sweep))
        )

    @cached_property
    def s_deviation(self) -> FloatArray:
        """``[sweep_frequency]``: the largest standard deviation among the antenna's own S-parameters."""
        if not self.of_s:
            return self.measured_s
        slopes = deembedding.s_slopes(self.data.s, removed_fixture(self.data, "sweep_frequency"))
        return np.asarray(np.sqrt(self.measured_s * np.nan_to_num(s_variance(*slopes)).max(axis=(-2, -1))))

    def at_patterns(self, along_sweep: FloatArray) -> FloatArray:
        """Interpolate values from the sweep to the pattern frequencies; zero if there is no sweep."""
        data = self.data
        return np.interp(data.frequency, data.sweep, along_sweep) if len(data.sweep) else 0 * data.frequency

    @cached_property
    def _by_source(self) -> tuple[FloatArray, ...]:
        sources = max((len(values) for values in self.squares.values()), default=1)
        none = np.zeros((sources, len(self.data.frequency)))
        no_ports = np.zeros((*none.shape, self.data.ports))
        pointing = self.squares.get("error_pointing", np.zeros(sources))[:, None] * np.radians(1) ** 2
        return (
            self.squares.get("error_additive", no_ports),
            self.squares.get("error_relative", no_ports),
            self.squares.get("error_scale", none),
            pointing + none,
            self.squares.get("error_stray", none),
            np.array([self.at_patterns(row) for row in self.squares["error_s"]]) if self.of_s else none,
            self.squares.get("error_crosstalk", no_ports),
            self.squares.get("error_polarisation", none),
            self.squares.get("error_distortion", none),
            self.squares.get("error_phase", none),
        )

    def by_source(self, rows: slice) -> Variances:
        """Return the variances at some of the patterns' frequencies, with the source as first axis."""
        return Variances(*(values[:, rows] for values in self._by_source))

    def total(self, rows: slice = slice(None)) -> Variances:
        """Return the variances of all sources together."""
        return Variances(*(values[:, rows].sum(axis=0) for values in self._by_source))
