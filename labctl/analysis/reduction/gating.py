"""Time gating of a pattern step, with the port terminations for which the antenna rings least.

Each port has its own cable, and so its own delay. The echoes follow every port's direct wave at the same intervals,
so the sweeps are brought to a common time, and ports of like strength then share one gate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, BoolArray, ComplexArray, FloatArray, IntArray
from labctl.physics.range.direct_wave import NEIGHBOURING_SECONDS, STRONG, DelaySearch, advance
from labctl.physics.range.gating import MIN_FREQUENCIES, Gate, choose_gate

_GROUP_HERTZ = 300e6
_GUARD_HERTZ = 405e6
_MAX_SWEEPS = 6000
_MAX_SAMPLE_VALUES = 1_500_000
# A port with less than this share of another's power would have no say in a gate that they shared.
_LIKE_POWER = 0.1
# A polarisation with less than this share of its port's power may hold only echoes, so it gets the other's delay.
_OWN_DELAY = 10 ** (-12 / 10)


@dataclass(frozen=True)
class _SharedGate:
    gate: Gate
    ports: IntArray
    weight: float
    """The ports' share of the power."""
    gap: float
    """The seconds between arrivals that it keeps although the later one could be an echo, or 0."""


@dataclass(frozen=True)
class _Band:
    """The gates for some neighbouring frequencies."""

    given: IntArray
    """The swept frequencies that it gives, like those that it has ``read``."""
    read: IntArray
    form: ComplexArray
    """``[read frequency, port, port]``: the ports' patterns are this matrix times the patterns that are gated."""
    shifts: ComplexArray
    """``[read frequency, port, (X, Y)]``: the factors that bring each direct wave to the time 0."""
    gates: list[_SharedGate]
    spared: BoolArray
    """``[port]``: which are left as they were measured."""

    def apply(self, field: ComplexArray) -> ComplexArray:
        """Return ``[pose, given frequency, port, (X, Y)]`` from some poses at all the swept frequencies."""
        passed = self.through(_converted(field[:, self.read], self.form))
        if not _is_identity(self.form):
            passed = self.form[self.given - self.read[0]] @ passed
        passed[:, :, self.spared] = field[:, self.given][:, :, self.spared]
        return passed

    def through(self, converted: ComplexArray) -> ComplexArray:
        """Return what the gates pass of ``converted[pose, read frequency, port, (X, Y)]``."""
        own = self.given - self.read[0]
        passed = converted[:, own].astype(complex)
        for shared in self.gates:
            for port in shared.ports:
                for component, shift in enumerate(self.shifts[:, port].T):
                    matrix = shared.gate.filter * shift / shift[own, None]
                    passed[:, :, port, component] = converted[:, :, port, component] @ matrix.T
        return passed

    @property
    def error(self) -> FloatArray:
        """At each given frequency, the power of the expected error as a share of the field's."""
        # Dividing by the reference's sweep repeats an echo at twice its delay, which may alias into the gate.
        each = [s.weight * (s.gate.residual + s.gate.doubtful + s.gate.overdue**2) for s in self.gates]
        return np.asarray(np.sum(each, axis=0))


@dataclass(frozen=True)
class Gated:
    bands: Sequence[_Band]
    removed: FloatArray
    """``[port]``: the power that the gate takes away, or would, over the power that it leaves, in the worst band."""

    @property
    def residual(self) -> FloatArray:
        """At each wanted frequency, the rms error as a share of the rms field."""
        return np.concatenate([np.sqrt(band.error) for band in self.bands])

    @property
    def gates(self) -> list[Gate]:
        """The gate of the strongest ports in each band."""
        return [band.gates[0].gate for band in self.bands]

    @property
    def spared(self) -> BoolArray:
        """``[port]``: which are not gated in some band, because that would remove most of their power."""
        return np.asarray(np.any([band.spared for band in self.bands], axis=0))

    @property
    def gap(self) -> float:
        """The most seconds between arrivals that are kept although the later one could be an echo, or 0."""
        return max(shared.gap for band in self.bands for shared in band.gates)

    def apply(self, field: ComplexArray) -> ComplexArray:
        """Return ``[pose, wanted frequency, port, (X, Y)]`` from some poses at all the swept frequencies."""
        return np.concatenate([band.apply(field) for band in self.bands], axis=1)


def sample_stride(poses: int, ports: int, frequencies: int) -> int:
    """Return n, such that every nth pose gives sweeps enough to choose the gates."""
    return poses * ports * 2 // min(_MAX_SWEEPS, _MAX_SAMPLE_VALUES // frequencies) + 1


def gate(
    field: ComplexArray,
    frequencies: FloatArray,
    wanted: IntArray,
    s: ComplexArray | None,
    longest_echo: float,
    radius: float | None = None,
) -> Gated | None:
    """Return the gates for a sample ``field[pose, frequency, port, (X, Y)]``, or None if it shows too little.

    A resonant antenna rings into matched loads, but hardly into open or short circuits. With S known, the
    gate is applied in the best of those three forms, and the result converted back.
    """
    ports = field.shape[2]
    forms = [np.broadcast_to(np.eye(ports, dtype=complex), (len(frequencies), ports, ports))]
    if s is not None:
        forms += [forms[0] - s, forms[0] + s]
    bands, removed = [], np.zeros(ports)
    for given in _groups(frequencies, wanted):
        low, high = frequencies[given[0]] - _GUARD_HERTZ, frequencies[given[-1]] + _GUARD_HERTZ
        read = np.flatnonzero((frequencies >= low) & (frequencies <= high))
        if len(read) < MIN_FREQUENCIES:
            return None
        chooser = _Chooser(frequencies, given, read, longest_echo, 2 * (radius or 0) / SPEED_OF_LIGHT)
        tried = [band for form in forms if (band := chooser.band(field[:, read], form[read])).gates]
        if not tried:
            return None
        best = min(tried, key=lambda band: _demerit(band, tried[0].shifts))
        left = best.apply(field)
        lost, kept = (np.nansum(np.abs(part) ** 2, axis=(0, 1, 3)) for part in (field[:, given] - left, left))
        removed = np.maximum(removed, lost / np.where(kept > 0, kept, np.inf))
        bands.append(replace(best, spared=lost > kept))
    return Gated(bands, removed)


class _Chooser:
    """Chooses the gates of one band. ``spread`` is the time that a wave takes to cross the antenna's sphere."""

    def __init__(
        self, frequencies: FloatArray, given: IntArray, read: IntArray, longest_echo: float, spread: float
    ) -> None:
        self._frequencies, self._given, self._read = frequencies[read], given, read
        self._longest_echo, self._spread = longest_echo, spread
        self._search = DelaySearch(self._frequencies)

    def band(self, field: ComplexArray, form: ComplexArray) -> _Band:
        """Return the gates for ``field[pose, read frequency, port, (X, Y)]`` in one form."""
        sweeps = _converted(field, form).transpose(2, 3, 0, 1)
        sweeps = np.where(np.isfinite(sweeps).all(axis=-1, keepdims=True), sweeps, 0)
        power = np.sum(sweeps.real**2 + sweeps.imag**2, axis=-1)
        peaks, totals = power.max(axis=2), power.sum(axis=(1, 2))
        found = [self._delays(*own) for own in zip(sweeps, peaks, strict=True)]
        delays, is_clear, gaps = (np.array(column) for column in zip(*found, strict=True))
        # A port that holds only noise has no direct wave to place a gate by.
        strength = peaks.max(axis=1) * (is_clear | (totals == totals.max()))
        # The elements of one antenna differ by this little on equal cables, where a shift would only blur the echoes.
        usual = delays.flat[peaks.argmax()]
        delays[np.abs(delays - usual) < NEIGHBOURING_SECONDS / 2] = usual
        shifts, gates = advance(self._frequencies, delays), []
        for ports in _of_like_power(strength):
            aligned = (sweeps[ports] * np.moveaxis(shifts, 0, -1)[ports, :, None])[power[ports] > 0]
            arrivals = self._search.arrivals(aligned, self._spread)
            own = self._given - self._read[0]
            chosen = choose_gate(self._frequencies, aligned, own, self._longest_echo, arrivals)
            weight = float(totals[ports].sum() / totals.sum())
            gates.append(_SharedGate(chosen, ports, weight, max(arrivals.gap, float(gaps[ports].max()))))
        return _Band(self._given, self._read, form, shifts, gates, np.zeros(len(sweeps), dtype=bool))

    def _delays(self, sweeps: ComplexArray, peaks: FloatArray) -> tuple[list[float], bool, float]:
        """Return a port's delay in X and in Y, and whether it stands out of the noise.

        Last comes the interval between the two, if the weaker polarisation could as well be an echo.
        """
        delay, is_clear = self._search.strongest(sweeps[peaks.argmax()])
        if peaks.min() > _OWN_DELAY * peaks.max():
            other, _ = self._search.strongest(sweeps[1 - peaks.argmax()])
            if abs(other - delay) > max(2 * NEIGHBOURING_SECONDS, self._spread):
                gap = (other - delay) * (other > delay and peaks.min() < STRONG * peaks.max())
                return ([other, delay] if peaks.argmax() else [delay, other]), is_clear, gap
        return [delay, delay], is_clear, 0.0


def _of_like_power(strength: FloatArray) -> Iterator[IntArray]:
    """Yield groups of ports, the strongest first. Those without any strength are in none."""
    while strength.any():
        like = strength >= _LIKE_POWER * strength.max()
        yield np.flatnonzero(like)
        strength = strength * ~like


def _demerit(band: _Band, measured_shifts: ComplexArray) -> float:
    """Return the share of the power that a form leaves uncertain, or that its own conversion loses to the gate."""
    uncertain = sum(s.weight * (s.gate.ringing + s.gate.residual.max() + bool(s.gap)) for s in band.gates)
    if _is_identity(band.form):
        return float(uncertain)
    # An open or shorted cable sends each wave to and fro, which the gate would take for echoes.
    waves = (
        np.moveaxis(np.linalg.inv(band.form), 2, 0)[..., None]
        / np.moveaxis(measured_shifts, 1, 0)[:, :, None]
    )
    whole = waves[:, band.given - band.read[0]]
    return float(uncertain + np.sum(np.abs(band.through(waves) - whole) ** 2) / np.sum(np.abs(whole) ** 2))


def _converted(field: ComplexArray, form: ComplexArray) -> ComplexArray:
    return field if _is_identity(form) else np.asarray(np.linalg.inv(form) @ field)


def _is_identity(form: ComplexArray) -> bool:
    return np.array_equal(form[0], np.eye(form.shape[-1]))


def _groups(frequencies: FloatArray, wanted: IntArray) -> list[IntArray]:
    numbers = (frequencies[wanted] - frequencies[wanted[0]]) // _GROUP_HERTZ
    return [wanted[numbers == number] for number in np.unique(numbers)]


def describe(gated: Gated) -> str:
    """Return a sentence that says what the gates did."""
    spared = "".join(f" Port {port + 1} is not gated." for port in np.flatnonzero(gated.spared))
    if not (closing := [found.closes for found in gated.gates if found.closes is not None]):
        return f"No echo stands apart from the direct wave, so nothing is removed.{spared}"
    echo_db = 10 * np.log10(max(found.echo for found in gated.gates))
    return (
        f"The gate closes {min(closing) * 1e9:.1f} ns after the direct wave, and removes echoes of "
        f"{echo_db:.0f} dB.{spared}"
    )
