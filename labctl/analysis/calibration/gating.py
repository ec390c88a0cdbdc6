"""Time gating of a pattern step, with the port terminations for which the antenna rings least."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.physics.gating import MIN_FREQUENCIES, Gate, choose_gate

_GROUP_HERTZ = 300e6
_GUARD_HERTZ = 405e6
_MAX_SWEEPS = 6000


@dataclass(frozen=True)
class Gated:
    field: ComplexArray
    """``[pose, wanted frequency, port, (X, Y)]``."""
    residual: FloatArray
    """At each wanted frequency, the rms error as a share of the rms field."""
    gates: list[Gate]


def gate(
    field: ComplexArray,
    frequencies: FloatArray,
    wanted: IntArray,
    s: ComplexArray | None,
    longest_echo: float,
) -> Gated | None:
    """Gate ``field[pose, frequency, port, (X, Y)]``, or return None if there is too little to go on.

    A resonant antenna rings into matched loads, but hardly into open or short circuits. With S known, the
    gate is applied in the best of those three forms, and the result converted back.
    """
    ports = field.shape[2]
    forms = [np.broadcast_to(np.eye(ports, dtype=complex), (len(frequencies), ports, ports))]
    if s is not None and np.isfinite(field).all():
        forms += [forms[0] - s, forms[0] + s]
    pieces, gates = [], []
    for group in _groups(frequencies, wanted):
        low, high = frequencies[group[0]] - _GUARD_HERTZ, frequencies[group[-1]] + _GUARD_HERTZ
        near = np.flatnonzero((frequencies >= low) & (frequencies <= high))
        tried = []
        for form in forms:
            sample = _converted(field[:: field[:, 0].size // _MAX_SWEEPS + 1, near], form[near])
            sweeps = np.moveaxis(sample, 1, -1).reshape(-1, len(near))
            sweeps = sweeps[np.isfinite(sweeps).all(axis=1)]
            if len(near) < MIN_FREQUENCIES or not len(sweeps):
                return None
            tried.append((choose_gate(frequencies[near], sweeps, group - near[0], longest_echo), form))
        best, form = min(tried, key=lambda pair: pair[0].ringing + pair[0].residual.max())
        passed = np.einsum(
            "wf,nfpc->nwpc", best.filter, _converted(field[:, near], form[near]), optimize=True
        )
        pieces.append(passed if form is forms[0] else form[group] @ passed)
        gates.append(best)
    # Dividing by the reference's sweep repeats an echo at twice its delay, which may alias into the gate.
    doubts = [found.residual + found.doubtful + found.overdue**2 for found in gates]
    return Gated(np.concatenate(pieces, axis=1), np.sqrt(np.concatenate(doubts)), gates)


def _converted(field: ComplexArray, form: ComplexArray) -> ComplexArray:
    unchanged = np.array_equal(form[0], np.eye(form.shape[-1]))
    return field if unchanged else np.asarray(np.linalg.inv(form) @ field)


def _groups(frequencies: FloatArray, wanted: IntArray) -> list[IntArray]:
    numbers = (frequencies[wanted] - frequencies[wanted[0]]) // _GROUP_HERTZ
    return [wanted[numbers == number] for number in np.unique(numbers)]


def describe(gated: Gated) -> str:
    if not (closing := [found.closes for found in gated.gates if found.closes is not None]):
        return "No echo stands apart from the direct wave, so nothing is removed."
    echo_db = 10 * np.log10(max(found.echo for found in gated.gates))
    return f"The gate closes {min(closing) * 1e9:.1f} ns after the direct wave, and removes echoes of {echo_db:.0f} dB."
