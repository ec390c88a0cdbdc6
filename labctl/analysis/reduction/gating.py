"""Time gating of a pattern's sweeps, with the port terminations for which the antenna rings least.

Each port has its own cable, and so its own delay. The echoes follow every port's direct wave at the same intervals,
so the sweeps are brought to a common time, and ports of like strength then share one gate.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl.analysis.recipe.gate_and_turns import GateSettings
from labctl.analysis.workspace import ONE_BLAS_THREAD
from labctl.arrays import SPEED_OF_LIGHT, BoolArray, ComplexArray, FloatArray, IntArray
from labctl.decibels import power_db
from labctl.physics.range.direct_wave import NEIGHBOURING_SECONDS, STRONG, DelaySearch, advance
from labctl.physics.range.gating import MIN_FREQUENCIES, Gate, choose_gate, delay_response

GUARD_HERTZ = 405e6
"""A band reads this far on each side of the frequencies that it gives."""
_GUARD_OVER_GROUP = 1.35
_MAX_RESPONSE_SWEEPS, _MAX_RESPONSE_DELAYS = 200, 600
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
class Response:
    """A band's power against delay before gating, and its gate. Times are seconds after each port's direct wave."""

    centre: float
    """The band's middle frequency."""
    delays: FloatArray
    power: FloatArray
    """``[port, delay]``, over each port's peak."""
    opens: FloatArray
    closes: FloatArray
    """``[port]``, like ``opens``. It is NaN where nothing is removed on that side."""
    residual: float
    """The largest rms error of the gate in the band, as a share of the rms field."""

    def beyond(self, delay: float) -> float:
        """Return the power of the strongest wave after ``delay`` that stands out of the noise, or 0."""
        power = np.nan_to_num(self.power)
        clear = (self.delays > delay) & (power > 30 * np.median(power, axis=1, keepdims=True))
        return float(power.max(where=clear, initial=0))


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
                    aligned = converted[:, :, port, component] * shift
                    passed[:, :, port, component] = aligned @ shared.gate.filter.T / shift[own]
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
    responses: Sequence[Response]
    settings: GateSettings | None
    """The recipe's gate, if it was not chosen from the data."""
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
    settings: GateSettings | None = None,
    guard: float = GUARD_HERTZ,
) -> Gated | None:
    """Return the gates for a sample ``field[pose, frequency, port, (X, Y)]``, or None if it shows too little.

    A resonant antenna rings into matched loads, but hardly into open or short circuits. With S known, the
    gate is applied in the best of those three forms, and the result converted back.
    """
    ports = field.shape[2]
    forms = [np.broadcast_to(np.eye(ports, dtype=complex), (len(frequencies), ports, ports))]
    if s is not None:
        forms += [forms[0] - s, forms[0] + s]
    bands, responses, removed = [], [], np.zeros(ports)
    limits = (
        (settings.centre - settings.width / 2, settings.centre + settings.width / 2) if settings else None
    )
    for given in _groups(frequencies, wanted, guard):
        low, high = frequencies[given[0]] - guard, frequencies[given[-1]] + guard
        read = np.flatnonzero((frequencies >= low) & (frequencies <= high))
        if len(read) < MIN_FREQUENCIES:
            return None
        chooser = _Chooser(frequencies, given, read, longest_echo, 2 * (radius or 0) / SPEED_OF_LIGHT, limits)
        with ONE_BLAS_THREAD:
            tried = [band for form in forms if (band := chooser.band(field[:, read], form[read])).gates]
        if not tried:
            return None
        best = min(tried, key=lambda band: _demerit(band, tried[0].shifts))
        left = best.apply(field)
        lost, kept = (np.nansum(np.abs(part) ** 2, axis=(0, 1, 3)) for part in (field[:, given] - left, left))
        removed = np.maximum(removed, lost / np.where(kept > 0, kept, np.inf))
        bands.append(replace(best, spared=(lost > kept) & (settings is None)))
        responses.append(_response(bands[-1], field, frequencies))
    return Gated(bands, responses, settings, removed)


def _response(band: _Band, field: ComplexArray, frequencies: FloatArray) -> Response:
    read, ports = frequencies[band.read], field.shape[2]
    step = 1 / (3 * float(np.ptp(read)))
    count = min(round(1 / float(np.median(np.diff(read))) / step), _MAX_RESPONSE_DELAYS)
    delays = step * (np.arange(count) - count // 5)
    direct, (opens, closes) = np.zeros(ports), np.full((2, ports), np.nan)
    for shared in band.gates:
        own, found = shared.ports[~band.spared[shared.ports]], shared.gate
        direct[shared.ports] = found.direct
        opens[own], closes[own] = (np.nan if edge is None else edge for edge in (found.opens, found.closes))
    some = field[:: len(field) // _MAX_RESPONSE_SWEEPS + 1, band.read]
    sweeps = np.moveaxis(some * band.shifts * advance(read, direct)[..., None], (2, 1), (0, 3))
    whole = (own[np.isfinite(own).all(axis=-1)] for own in sweeps)
    power = np.array([delay_response(read, own, delays) for own in whole])
    peaks = power.max(axis=1, keepdims=True)
    centre = float(frequencies[band.given[[0, -1]]].mean())
    residual = float(np.sqrt(band.error.max()))
    return Response(centre, delays, power / np.where(peaks > 0, peaks, np.nan), opens, closes, residual)


class _Chooser:
    """Chooses the gates of one band. ``spread`` is the time that a wave takes to cross the antenna's sphere."""

    def __init__(
        self,
        frequencies: FloatArray,
        given: IntArray,
        read: IntArray,
        longest_echo: float,
        spread: float,
        limits: tuple[float, float] | None,
    ) -> None:
        self._limits = limits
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
            chosen = choose_gate(self._frequencies, aligned, own, self._longest_echo, arrivals, self._limits)
            weight = float(totals[ports].sum() / totals.sum())
            gap = 0.0 if self._limits else max(arrivals.gap, float(gaps[ports].max()))
            gates.append(_SharedGate(chosen, ports, weight, gap))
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


def _groups(frequencies: FloatArray, wanted: IntArray, guard: float) -> list[IntArray]:
    group = guard / _GUARD_OVER_GROUP
    if np.ptp(frequencies) <= group + 2 * guard:
        return [wanted]
    numbers = (frequencies[wanted] - frequencies[wanted[0]]) // group
    return [wanted[numbers == number] for number in np.unique(numbers)]


def mark(settings: GateSettings | None) -> dict[str, str]:
    """Return the attribute of ``field_se`` that says which gate of a recipe it went through, if any."""
    return {"gate": json.dumps(settings.model_dump())} if settings else {}


def describe(gated: Gated) -> str:
    """Return a sentence that says what the gates did."""
    spared = "".join(f" Port {port + 1} is not gated." for port in np.flatnonzero(gated.spared))
    if not (closing := [found.closes for found in gated.gates if found.closes is not None]):
        return f"No echo stands apart from the direct wave, so nothing is removed.{spared}"
    echo_db = power_db(max(found.echo for found in gated.gates))
    if gated.settings:
        return f"The recipe's gate of {gated.settings.width * 1e9:g} ns removes echoes of {echo_db:.0f} dB."
    return (
        f"The gate closes {min(closing) * 1e9:.1f} ns after the direct wave, and removes echoes of "
        f"{echo_db:.0f} dB.{spared}"
    )
