"""Time gating of a pattern step, with the port terminations for which the antenna rings least."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.physics.range.gating import MIN_FREQUENCIES, Gate, choose_gate

_GROUP_HERTZ = 300e6
_GUARD_HERTZ = 405e6
_MAX_SWEEPS = 6000
_MAX_SAMPLE_VALUES = 1_500_000


@dataclass(frozen=True)
class Gated:
    residual: FloatArray
    """At each wanted frequency, the rms error as a share of the rms field."""
    gates: list[Gate]
    bands: Sequence[tuple[IntArray, IntArray, ComplexArray]]
    """For each gate, the frequencies that it gives, those that it reads, and the form in which it applies."""

    def apply(self, field: ComplexArray) -> ComplexArray:
        """Return ``[pose, wanted frequency, port, (X, Y)]`` from some poses at all the swept frequencies."""
        pieces = []
        for found, (group, near, form) in zip(self.gates, self.bands, strict=True):
            converted = _converted(field[:, near], form[near])
            passed = np.einsum("wf,nfpc->nwpc", found.filter, converted, optimize=True)
            pieces.append(passed if _is_identity(form) else form[group] @ passed)
        return np.concatenate(pieces, axis=1)


def sample_stride(poses: int, ports: int, frequencies: int) -> int:
    """Return n, such that every nth pose gives sweeps enough to choose the gates."""
    return poses * ports * 2 // min(_MAX_SWEEPS, _MAX_SAMPLE_VALUES // frequencies) + 1


def gate(
    field: ComplexArray,
    frequencies: FloatArray,
    wanted: IntArray,
    s: ComplexArray | None,
    longest_echo: float,
) -> Gated | None:
    """Return the gates for a sample ``field[pose, frequency, port, (X, Y)]``, or None if it shows too little.

    A resonant antenna rings into matched loads, but hardly into open or short circuits. With S known, the
    gate is applied in the best of those three forms, and the result converted back.
    """
    ports = field.shape[2]
    forms = [np.broadcast_to(np.eye(ports, dtype=complex), (len(frequencies), ports, ports))]
    if s is not None:
        forms += [forms[0] - s, forms[0] + s]
    bands, gates = [], []
    for group in _groups(frequencies, wanted):
        low, high = frequencies[group[0]] - _GUARD_HERTZ, frequencies[group[-1]] + _GUARD_HERTZ
        near = np.flatnonzero((frequencies >= low) & (frequencies <= high))
        tried = []
        for form in forms:
            sample = _converted(field[:, near], form[near])
            sweeps = np.moveaxis(sample, 1, -1).reshape(-1, len(near))
            sweeps = sweeps[np.isfinite(sweeps).all(axis=1)]
            if len(near) < MIN_FREQUENCIES or not len(sweeps):
                return None
            tried.append((choose_gate(frequencies[near], sweeps, group - near[0], longest_echo), form))
        best, form = min(tried, key=lambda pair: pair[0].ringing + pair[0].residual.max())
        bands.append((group, near, form))
        gates.append(best)
    # Dividing by the reference's sweep repeats an echo at twice its delay, which may alias into the gate.
    uncertainties = [found.residual + found.doubtful + found.overdue**2 for found in gates]
    return Gated(np.sqrt(np.concatenate(uncertainties)), gates, bands)


def _converted(field: ComplexArray, form: ComplexArray) -> ComplexArray:
    return field if _is_identity(form) else np.asarray(np.linalg.inv(form) @ field)


def _is_identity(form: ComplexArray) -> bool:
    return np.array_equal(form[0], np.eye(form.shape[-1]))


def _groups(frequencies: FloatArray, wanted: IntArray) -> list[IntArray]:
    numbers = (frequencies[wanted] - frequencies[wanted[0]]) // _GROUP_HERTZ
    return [wanted[numbers == number] for number in np.unique(numbers)]


def describe(gated: Gated) -> str:
    if not (closing := [found.closes for found in gated.gates if found.closes is not None]):
        return "No echo stands apart from the direct wave, so nothing is removed."
    echo_db = 10 * np.log10(max(found.echo for found in gated.gates))
    return f"The gate closes {min(closing) * 1e9:.1f} ns after the direct wave, and removes echoes of {echo_db:.0f} dB."
