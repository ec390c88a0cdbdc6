"""The recipe key ``tolerances``: the error terms of a data set that does not state them itself."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.error_terms import Entry, complex_share_of_db, error_terms
from labctl.analysis.lasting_records import applied_corrections
from labctl.analysis.near_field.errors import DistanceErrors
from labctl.analysis.near_field.scan import frequency_chunks
from labctl.analysis.provenance import stored_json
from labctl.analysis.range_faults import RangeFaults
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stated_errors import StatedErrors
from labctl.arrays import FloatArray
from labctl.config.tolerances import ArchiveTolerances
from labctl.corrections import CORRECTIONS
from labctl.dataset import ERROR_TERMS, Described
from labctl.decibels import amplitude, share_of_db
from labctl.formats.common.repeats import REPEAT_SCATTER
from labctl.formats.netcdf_stream import Array, Variables
from labctl.physics.uncertainty.range_errors import TYPICAL_HORN_GAIN, pattern_spread
from labctl.physics.waves.far_field import RangeModel

_OWN_SOURCES = "sources_from_tolerances"
"""The attribute that lists the sources which a recipe gave. A later recipe's take their place."""


def with_budget(data: SingleEnded, recipe: Recipe, findings: Findings) -> SingleEnded:
    """Return the data with the errors that the recipe's tolerances give. Any source that it states itself stands."""
    if (tolerances := recipe.tolerances) is None:
        return data
    if "station_file" in data.attrs:
        findings.notes.append(
            "The recipe's 'tolerances' is not applied, because a run has those of its station."
        )
        return data
    terms: Described = {}
    if len(data.frequency):
        sizes = {"frequency": len(data.frequency), "port": data.ports}
        replaced = _replaced_sources(data, findings.name)
        entries = _Archive(data, recipe, tolerances, findings).entries()
        terms = error_terms((entry for entry in entries if entry[0] not in replaced), tolerances, sizes)
        if data.scale == "relative":
            # What changes all directions alike is no error of a relative pattern.
            terms["error_scale"][1][...] = 0
    if len(data.sweep) and any(term.s for term in tolerances.terms.values()):
        terms |= error_terms((), tolerances, {"sweep_frequency": len(data.sweep)})
    elif len(data.sweep) and "error_s" not in data.arrays:
        findings.notes.append(
            "The S-parameters have no uncertainty. To give them one, add 'terms: {analyser: {s: 0.01}}' with your "
            "figure to 'tolerances'."
        )
    arrays, own = _beside_stated(data, terms, tolerances.sources, findings.name)
    others = {name: array for name, array in data.arrays.items() if "source" not in array.dims}
    return replace(data, arrays=others | arrays, attrs={**data.attrs, _OWN_SOURCES: json.dumps(own)})


def _replaced_sources(data: SingleEnded, name: str) -> tuple[str, ...]:
    """Return the sources whose errors a survey has measured."""
    if "survey" not in applied_corrections(data.attrs, name):
        return ()
    from labctl.analysis.survey.apply import REPLACED_SOURCES

    return (*REPLACED_SOURCES, "noise")


def _beside_stated(
    data: SingleEnded, terms: Described, sources: list[str], name: str
) -> tuple[Variables, list[str]]:
    """Return the error terms with those that the data states itself, and the sources that are not among those."""
    squares, earlier = StatedErrors.of(data, name).squares, stored_json(data.attrs, _OWN_SOURCES, [], name)
    count = max(map(len, squares.values()), default=0)
    labels = data.arrays["source"].read() if "source" in data.arrays else np.arange(count)
    stated = {
        str(label): row
        for row, label in enumerate(labels[:count])
        if label not in earlier and any(values[row].any() for values in squares.values())
    }
    every, arrays = list(dict.fromkeys([*sources, *stated])), {}
    for key in (key for key in ERROR_TERMS if key in terms or (stated and key in squares)):
        values = np.zeros((len(every), *(terms[key][1] if key in terms else squares[key]).shape[1:]))
        values[: len(sources)] = terms[key][1] if key in terms else 0
        for source, row in stated.items():
            values[every.index(source)] = np.sqrt(squares[key][row]) if key in squares else 0
        arrays[key] = Array(
            ERROR_TERMS[key], values, terms[key][2] if key in terms else data.arrays[key].attrs
        )
    labelled = {"source": Array(("source",), np.array(every))} if arrays else {}
    return arrays | labelled, [source for source in sources if source not in stated]


class _Archive:
    """What a data set and its recipe tell of the range."""

    def __init__(
        self, data: SingleEnded, recipe: Recipe, tolerances: ArchiveTolerances, findings: Findings
    ) -> None:
        self._data, self._recipe, self._tolerances = data, recipe, tolerances
        self._applied = applied_corrections(data.attrs, findings.name)
        self._field = field = data.arrays["field_se"]
        stated = stored_json(data.attrs, "import_options", {}, findings.name)
        # Without a reference antenna, an import's distance is that to which a solver referred its fields.
        stated = stated if "reference" in stated else {}
        stated |= stored_json(field.attrs, "near_field", {}, findings.name)
        self._distance, self._radius = stated.get("distance"), stated.get("radius")
        if not self._distance and "survey" not in self._applied:
            findings.notes.append(
                "The range's length is not known, so the budget leaves out the errors of a finite distance. "
                "Give it as --distance to an import with --reference, or to the recipe in 'near_field'."
            )
        self._peak, self._spread = np.zeros((2, len(data.frequency)))
        self._rms, self._has_both = np.zeros(field.shape[:2]), data.polarisation == "total"
        for rows in frequency_chunks(field.shape):
            self._measure(rows)

    def _measure(self, rows: slice) -> None:
        field = self._field.read(rows)
        known, power = np.isfinite(field), np.nan_to_num(np.abs(field) ** 2)
        self._peak[rows] = np.sqrt(power.max(axis=(1, 2, 3, 4)))
        self._rms[rows] = np.sqrt(power.sum(axis=(2, 3, 4)) / np.maximum(known.sum(axis=(2, 3, 4)), 1))
        self._has_both |= bool((known[..., 0] & known[..., 1]).any())
        if self._distance:
            grid, frequency = self._data.support.coverage.grid, self._data.frequency[rows]
            self._spread[rows] = pattern_spread(field, grid, frequency, self._radius)

    def entries(self) -> Iterator[Entry]:
        """Yield each source's share of the budget."""
        data, tolerances = self._data, self._tolerances
        faults = RangeFaults(
            tolerances=tolerances,
            frequency=data.frequency,
            peak=self._peak,
            rms=self._rms,
            s=data.s_at_patterns if np.isfinite(data.s_at_patterns).all() else None,
            applied=self._applied,
            stated_reference_gain=self._reference_gain(),
            echo=self._echo(),
            reflections=(amplitude(-tolerances.cable_return_loss), amplitude(-tolerances.load_return_loss)),
            cross_polar=CORRECTIONS["polarisation"].uncorrected(tolerances),
            both_polarisations=self._has_both,
            # An archive does not say how its paths were changed, so it is taken to have had switches.
            switched_cables=data.ports > 1,
            switched_probe=self._has_both,
            distance=self._distance,
            radius=self._radius,
        )
        yield from faults.entries()
        if self._distance:
            yield from self._finite_distance(self._distance, faults.reference_gain)
        if tolerances.noise is not None:
            yield "noise", "error_additive", amplitude(tolerances.noise) * self._peak[:, None]
        yield "repeatability", "error_additive", float(self._field.attrs.get(REPEAT_SCATTER, 0)) * self._rms
        yield "repeatability", "error_relative", np.radians(tolerances.cable_phase)
        yield "drift", "error_relative", complex_share_of_db(tolerances.drift)
        yield "reference gain", "error_scale", share_of_db(tolerances.reference_gain)
        yield "alignment", "error_pointing", tolerances.alignment

    def _reference_gain(self) -> FloatArray | None:
        if self._data.scale == "relative":
            return None
        stored = self._data.arrays.get("reference_gain")
        return stored.read() if stored else np.full(len(self._data.frequency), TYPICAL_HORN_GAIN)

    def _echo(self) -> FloatArray:
        arrays, frequency = self._data.arrays, self._data.frequency
        level = CORRECTIONS["gating"].error(self._tolerances, applied="gating" in self._applied)
        if not {"gate_residual", "gate_band"} <= arrays.keys():
            return np.full(len(frequency), level)
        left = np.interp(frequency, arrays["gate_band"].read(), arrays["gate_residual"].read())
        return np.asarray(np.maximum(left, level))

    def _finite_distance(self, distance: float, reference_gain: FloatArray) -> Iterator[Entry]:
        data, settings = self._data, self._recipe.near_field
        orders = data.arrays.get("wave_order")
        probe, reference = settings.patterns(data.frequency) if settings and orders else (None, None)
        return DistanceErrors(
            RangeModel.of(distance, probe, reference, gain_transfer=data.scale != "relative"),
            data.frequency,
            self._spread,
            orders.read() > 0 if orders else np.zeros(len(data.frequency), dtype=bool),
            centre_tolerance=self._tolerances.phase_centre,
            reference_gain=reference_gain,
        ).entries()
