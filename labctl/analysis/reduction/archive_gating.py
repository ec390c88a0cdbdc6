"""Time gating of a data set's patterns, with the gate that runs have."""

import json
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.lasting_records import applied_corrections, with_correction, with_records
from labctl.analysis.provenance import stored_json
from labctl.analysis.recipe.gate_and_turns import GateSettings
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.reduction import gating
from labctl.analysis.reduction.gate_record import direct_wave_check, gate_variables, residual_check
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.workspace import TransposingArray, Workspace
from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.corrections import Corrections
from labctl.formats.netcdf_stream import Array, variables_of
from labctl.physics.range.gating import MIN_FREQUENCIES
from labctl.units import format_frequency

# A band reads at least this many frequencies on each side of its own, where the sweep has them.
_GUARD_STEPS = 40
# Echoes above this share of the power are sought at twice the usual delays.
_LATE_ECHO = 1e-4
# Dividing by the reference antenna's sweep repeats its echoes at the sums of their delays, which may alias into the
# gate. Above this share of its power, that costs more than gating the one sweep on its own.
_STRONG_IN_REFERENCE = 0.01


def gate_archive(data: SingleEnded, recipe: Recipe, findings: Findings, workspace: Workspace) -> SingleEnded:
    """Return the data without its echoes. What cannot be done is refused through ``findings``."""
    if "gating" in applied_corrections(data.attrs, findings.name):
        _refuse_another_gate(data, recipe.gate, findings)
        return data
    if reason := _why_not(data, recipe.gate):
        return _refused(data, reason, findings)
    field = _ByDirection(data.arrays["field_se"], _reference_factors(data, recipe.gate), workspace)
    s = data.s_at_patterns if np.isfinite(data.s_at_patterns).all() else None
    sample = field.sample()
    s = s if np.isfinite(sample).all() else None
    radius = recipe.near_field.radius if recipe.near_field else None
    if (gated := _gate(sample, data.frequency, s, radius, recipe.gate)) is None:
        reason = f"some band of them has no sweep of {MIN_FREQUENCIES} frequencies or more without a gap"
        return _refused(data, reason, findings)
    values, lost = field.through(gated)
    notes = [effect := gating.describe(gated)]
    if lost:
        notes.append(f"{lost} values are left out, because a sweep with a gap cannot be gated.")
    attrs = with_records(
        data.attrs, findings.name, [direct_wave_check(gated) or residual_check(gated)], notes
    )
    source = data.arrays["field_se"]
    arrays = variables_of(gate_variables([gated]))
    arrays["field_se"] = replace(source, values=values, attrs={**source.attrs, **gating.mark(recipe.gate)})
    return replace(
        data, arrays={**data.arrays, **arrays}, attrs=with_correction(attrs, findings.name, "gating", effect)
    )


def _refused(data: SingleEnded, reason: str, findings: Findings) -> SingleEnded:
    advice = "Import the complex sweeps of every angle, or leave 'gating' and 'gate' out of the recipe."
    findings.refuse("echoes", f"The patterns cannot be gated, because {reason}.", advice)
    return data


def _refuse_another_gate(data: SingleEnded, settings: GateSettings | None, findings: Findings) -> None:
    attrs = data.arrays["field_se"].attrs if "field_se" in data.arrays else {}
    if settings and stored_json(attrs, "gate", {}, findings.name) != json.loads(
        gating.mark(settings)["gate"]
    ):
        findings.refuse(
            "echoes",
            "The patterns are gated already, and with another gate than the recipe's.",
            "Process the original data, or the run's folder, instead.",
        )


def _why_not(data: SingleEnded, settings: GateSettings | None) -> str:
    if not len(data.frequency):
        return "there are none"
    if not data.has_phase:
        return "they have no phase"
    if len(data.frequency) < MIN_FREQUENCIES:
        return f"that needs at least {MIN_FREQUENCIES} frequencies, and they have {len(data.frequency)}"
    span, step = float(np.ptp(data.frequency)), float(np.median(np.diff(data.frequency)))
    if settings and settings.width * span < 1:
        return f"a sweep of {format_frequency(span)} cannot resolve a gate of less than {1e9 / span:.3g} ns"
    if settings and (settings.width + 2 * abs(settings.centre)) * step > 0.6:
        return (
            f"with steps of {format_frequency(step)} the response repeats every {1e9 / step:.3g} ns, and the gate "
            f"must stay within {0.3e9 / step:.3g} ns of the direct wave"
        )
    return ""


def _gate(
    sample: ComplexArray,
    frequency: FloatArray,
    s: ComplexArray | None,
    radius: float | None,
    settings: GateSettings | None,
) -> gating.Gated | None:
    """Return the gates of a sweep that was not planned for them, in bands and out to delays that suit it."""
    step, every = float(np.median(np.diff(frequency))), np.arange(len(frequency))
    guard = max(gating.GUARD_HERTZ, _GUARD_STEPS * step, 1.5 / settings.width if settings else 0)
    longest = Corrections().longest_echo * gating.GUARD_HERTZ / guard
    gated = gating.gate(sample, frequency, every, s, longest, radius, settings, guard)
    if gated and any(response.beyond(1.75 * longest) > _LATE_ECHO for response in gated.responses):
        gated = gating.gate(sample, frequency, every, s, 2 * longest, radius, settings, guard)
    return gated


def _reference_factors(data: SingleEnded, settings: GateSettings | None) -> ComplexArray | None:
    """Return the factors ``[frequency, port, component]`` that take strong echoes out of the gain transfer.

    Weak ones go with the antenna's own, as in a run, because they are as late in the quotient as in the reference.
    """
    stored = data.arrays.get("reference_sweep")
    if stored is None or stored.dims != ("frequency", "port", "component"):
        return None
    sweeps = stored.read().astype(complex).reshape(len(data.frequency), -1)
    factors = np.ones_like(sweeps)
    distinct = {sweep.tobytes(): sweep for sweep in sweeps.T if np.isfinite(sweep).all()}
    for sweep in distinct.values():
        field = np.stack([sweep, 0 * sweep], axis=-1)[None, :, None]
        gated = _gate(field, data.frequency, None, None, settings)
        if gated and gated.removed.max() > _STRONG_IN_REFERENCE:
            factors[:, (sweep == sweeps.T).all(axis=1)] = (sweep / gated.apply(field)[0, :, 0, 0])[:, None]
    return factors.reshape(stored.shape)


@dataclass(frozen=True)
class _ByDirection:
    """A data set's patterns, read a few directions at a time."""

    source: Array
    factors: ComplexArray | None
    workspace: Workspace

    def _read(self, rings: slice) -> ComplexArray:
        """Return ``[direction, frequency, port, component]``."""
        field = np.moveaxis(np.asarray(self.source.values[:, :, rings]), (0, 1), (2, 3))
        field = field.reshape(-1, *field.shape[2:]).astype(complex)
        return field if self.factors is None else field * self.factors

    @property
    def _by_ring(self) -> tuple[int, int]:
        return self.source.shape[2], prod(self.source.shape) // self.source.shape[2]

    def sample(self) -> ComplexArray:
        """Return directions enough to choose the gates."""
        frequencies, ports, rows, columns, _ = self.source.shape
        stride = gating.sample_stride(rows * columns, ports, frequencies)

        def some(rings: slice) -> ComplexArray:
            field = self._read(rings)
            # Counting only what was measured keeps the sample of a sparse grid from being empty.
            return field[np.isfinite(field).any(axis=(1, 2, 3))][::stride].copy()

        return np.concatenate(self.workspace.map(some, *self._by_ring))

    def through(self, gated: gating.Gated) -> tuple["_ByFrequency", int]:
        """Return the gated patterns, and the number of values that are lost for lack of their neighbours."""
        frequencies, ports, rows, columns, _ = shape = self.source.shape
        stored = TransposingArray(self.workspace, (rows * columns, frequencies, ports, 2), prod(shape[1:]))

        def store(rings: slice) -> int:
            passed = gated.apply(field := self._read(rings))
            stored.write(slice(rings.start * columns, rings.stop * columns), passed)
            return int(np.sum(np.isfinite(field) & ~np.isfinite(passed)))

        lost = sum(self.workspace.map(store, *self._by_ring))
        return _ByFrequency(stored, self.workspace.slices(frequencies, prod(shape[1:])), shape), lost


@dataclass(frozen=True)
class _ByFrequency:
    """The gated patterns in the data set's layout. They are stored in ``bands`` of frequencies."""

    stored: TransposingArray
    bands: list[slice]
    shape: tuple[int, ...]
    dtype = np.dtype(complex)

    def __getitem__(self, key: slice | IntArray | tuple[slice, ...]) -> ComplexArray:
        rows, *others = key if isinstance(key, tuple) else (key,)
        numbers = np.arange(self.shape[0])[rows]
        field = np.empty((len(numbers), *self.shape[1:]), self.dtype)
        for band in self.bands:
            if (own := (numbers >= band.start) & (numbers < band.stop)).any():
                values = self.stored.read(band)[:, numbers[own] - band.start]
                field[own] = np.moveaxis(values, 0, 2).reshape(-1, *self.shape[1:])
        return np.asarray(field[:, *others])
