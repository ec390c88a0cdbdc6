"""The error terms of a finite distance: all of it where it stays, and the models' share where it is undone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labctl.analysis.near_field.scan import FarField
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import BoolArray, FloatArray
from labctl.dataset import ERROR_TERMS
from labctl.formats.netcdf_stream import Array
from labctl.physics.uncertainty import range_errors
from labctl.physics.waves.far_field import RangeModel, wavenumber

# The noise is known from a few sweeps, so a residual must exceed it by this factor to count as an error of its own.
_NOISE_MARGIN_OF_FIT = 1.2


@dataclass(frozen=True)
class DistanceErrors:
    """What is known of a range. Arrays run along frequency."""

    model: RangeModel
    frequency: FloatArray
    spread: FloatArray
    """The antenna's spread; see :mod:`labctl.physics.uncertainty.range_errors`."""
    transformed: BoolArray
    corrected: bool = True
    """Whether the model was used at all."""
    centre_tolerance: float | None = None
    """The uncertainty of the horns' phase centres in metres, if it is stated."""
    reference_gain: FloatArray | float = range_errors.TYPICAL_HORN_GAIN

    def entries(self) -> Iterator[tuple[str, str, FloatArray]]:
        """Yield each source, the term that it acts as, and its rms size."""
        model, where = self.model, (self.frequency, self.model.distance)
        probe_gain = np.maximum(self.reference_gain, range_errors.TYPICAL_HORN_GAIN)
        probe_unknown = ~(self.transformed & bool(model.probe))
        reference_known = not model.reference_position or (self.corrected and bool(model.reference))
        yield (
            "distance",
            "error_distortion",
            range_errors.distance_error(self.spread, *where) * ~self.transformed,
        )
        probe = range_errors.probe_model_error(
            self.spread, *where, probe_gain, self._centre_uncertainty(known=False)
        )
        yield "probe pattern", "error_distortion", probe * probe_unknown
        loss = range_errors.proximity_error(probe_gain, self.reference_gain, *where)
        yield "distance", "error_scale", loss * (probe_unknown | (not reference_known))
        centre = self._centre_uncertainty(
            known=reference_known or (self.corrected and model.phase_centre is not None)
        )
        ignored = 0 if self.corrected else model.phase_centre or 0
        yield (
            "phase centre",
            "error_scale",
            np.full(len(self.frequency), np.hypot(centre, ignored) / model.distance),
        )

    def _centre_uncertainty(self, *, known: bool) -> float:
        if self.centre_tolerance is not None:
            return self.centre_tolerance
        return range_errors.KNOWN_PHASE_CENTRE if known else range_errors.TYPICAL_PHASE_CENTRE


def misfit_error(far_field: FarField, noise: FloatArray, other: FloatArray) -> FloatArray:
    """Return ``[frequency, port]``: the far field's error from what the scan's ``noise`` and ``other`` errors leave.

    The fit's residual also estimates the error in the fitted waves.
    """
    unexplained = far_field.residual**2 - (_NOISE_MARGIN_OF_FIT * noise) ** 2 - other**2
    return np.asarray(np.sqrt(np.maximum(unexplained, 0)) * far_field.mean_noise_gain)


def terms_after_transform(data: SingleEnded, far_field: FarField) -> dict[str, Array]:
    """Return an archive's error terms with those of the models that transformed it; none if it states no errors."""
    terms = {name: data.arrays[name] for name in ERROR_TERMS if name in data.arrays}
    malformed = any(sorted(array.dims) != sorted(ERROR_TERMS[name]) for name, array in terms.items())
    if malformed or not set(terms) - {"error_s"}:
        return {}
    first = next(iter(terms.values()))
    numbers = np.arange(first.shape[first.dims.index("source")])
    stated = [str(name) for name in (data.arrays["source"].read() if "source" in data.arrays else numbers)]
    entries = list(_archive_errors(far_field).entries())
    fitted = ["sampling"] if "error_additive" in terms else []
    sources = list(dict.fromkeys([*stated, *(source for source, _, _ in entries), *fitted]))
    values = {name: np.zeros((len(sources), len(far_field.frequency))) for _, name, _ in entries}
    for name, array in terms.items():
        own = array.read().astype(float).transpose([array.dims.index(dim) for dim in ERROR_TERMS[name]])
        values[name] = np.concatenate([own, np.zeros((len(sources) - len(stated), *own.shape[1:]))])
    for source, name, size in entries:
        row = values[name][sources.index(source)]
        # A run's own figures come from its station, so they stand unless the transformation removed their cause.
        row[:] = np.where(size == 0, 0, row) if source in stated else size
    if fitted:
        additive, is_noise = values["error_additive"], np.array(sources) == "noise"
        noise, other = (np.sqrt(np.sum(additive[rows] ** 2, axis=0)) for rows in (is_noise, ~is_noise))
        sampling = additive[sources.index("sampling")]
        sampling[:] = np.hypot(sampling, misfit_error(far_field, noise, other))
        additive[is_noise] *= far_field.mean_noise_gain
    arrays = {
        name: replace(terms.get(name, Array((), None, {"units": "1"})), dims=ERROR_TERMS[name], values=new)
        for name, new in values.items()
    }
    return arrays | {"source": Array(("source",), np.array(sources))}


def _archive_errors(far_field: FarField) -> DistanceErrors:
    model, power = far_field.model, np.nansum(far_field.power, axis=1)
    orders, k = np.arange(1, power.shape[1] + 1), wavenumber(far_field.frequency)
    seen = power @ (orders * (orders + 1) - 2) / np.maximum(power.sum(axis=1), 1e-300) / k**2
    # The antenna is about as large where it could not be transformed.
    spread = np.interp(far_field.frequency, far_field.frequency[far_field.applied], seen[far_field.applied])
    return DistanceErrors(model, far_field.frequency, spread, far_field.applied)
