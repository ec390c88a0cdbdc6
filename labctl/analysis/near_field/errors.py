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
from labctl.physics.waves.far_field import wavenumber


@dataclass(frozen=True)
class DistanceErrors:
    """What is known of a range. Arrays run along frequency."""

    frequency: FloatArray
    distance: float
    spread: FloatArray
    """The antenna's; see :mod:`labctl.physics.uncertainty.range_errors`."""
    transformed: BoolArray
    probe_known: bool
    reference_known: bool
    """Whether its pattern was used."""
    probe_centre: float
    """The doubt about its phase centre in metres, like ``reference_centre``."""
    reference_centre: float
    reference_gain: FloatArray | float = range_errors.TYPICAL_HORN_GAIN

    def entries(self) -> Iterator[tuple[str, str, FloatArray]]:
        """Yield each source, the term that it acts as, and its rms size."""
        where = self.frequency, self.distance
        probe_gain = np.maximum(self.reference_gain, range_errors.TYPICAL_HORN_GAIN)
        probe_unknown = ~(self.transformed & self.probe_known)
        yield (
            "distance",
            "error_distortion",
            range_errors.distance_error(self.spread, *where) * ~self.transformed,
        )
        probe = range_errors.probe_model_error(self.spread, *where, probe_gain, self.probe_centre)
        yield "probe pattern", "error_distortion", probe * probe_unknown
        loss = range_errors.proximity_error(probe_gain, self.reference_gain, *where)
        yield "distance", "error_scale", loss * (probe_unknown | (not self.reference_known))
        yield (
            "phase centre",
            "error_scale",
            np.full(len(self.frequency), self.reference_centre / self.distance),
        )


def terms_after_transform(data: SingleEnded, done: FarField) -> dict[str, Array]:
    """Return an archive's error terms with those of the models that transformed it; none if it states no errors."""
    terms = {name: data.arrays[name] for name in ERROR_TERMS if name in data.arrays}
    malformed = any(sorted(array.dims) != sorted(ERROR_TERMS[name]) for name, array in terms.items())
    if malformed or not set(terms) - {"error_s"}:
        return {}
    first = next(iter(terms.values()))
    numbers = np.arange(first.shape[first.dims.index("source")])
    stated = [str(name) for name in (data.arrays["source"].read() if "source" in data.arrays else numbers)]
    entries = list(_archive_errors(done).entries())
    sources = list(dict.fromkeys([*stated, *(source for source, _, _ in entries)]))
    values = {name: np.zeros((len(sources), len(done.frequency))) for _, name, _ in entries}
    for name, array in terms.items():
        own = array.read().transpose([array.dims.index(dim) for dim in ERROR_TERMS[name]])
        values[name] = np.concatenate([own, np.zeros((len(sources) - len(stated), *own.shape[1:]))])
    for source, name, size in entries:
        row = values[name][sources.index(source)]
        # A run's own figures come from its station, so they stand unless the transformation removed their cause.
        row[:] = np.where(size == 0, 0, row) if source in stated else size
    arrays = {
        name: replace(terms.get(name, Array((), None, {"units": "1"})), dims=ERROR_TERMS[name], values=new)
        for name, new in values.items()
    }
    return arrays | {"source": Array(("source",), np.array(sources))}


def _archive_errors(done: FarField) -> DistanceErrors:
    model, power = done.model, np.nansum(done.power, axis=1)
    orders, k = np.arange(1, power.shape[1] + 1), wavenumber(done.frequency)
    seen = power @ (orders * (orders + 1) - 2) / np.maximum(power.sum(axis=1), 1e-300) / k**2
    # The antenna is about as large where it could not be transformed.
    spread = np.interp(done.frequency, done.frequency[done.applied], seen[done.applied])
    typical = range_errors.TYPICAL_PHASE_CENTRE
    known = bool(model.reference) or not model.reference_position
    centre = range_errors.KNOWN_PHASE_CENTRE if known else typical
    return DistanceErrors(
        done.frequency, model.distance, spread, done.applied, bool(model.probe), known, typical, centre
    )
