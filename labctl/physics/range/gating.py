"""Time gating, with the gate and its shape taken from the data.

A pattern gives thousands of sweeps that share their echoes' delays. From them comes the power at each
delay; the gate closes in the valley before the first echo; and the least-squares estimate of all that lies
outside is subtracted. Unlike a windowed transform, that holds up to the band's edges, and it changes
nothing where there is no echo.
"""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray, adjoint
from labctl.physics.range.direct_wave import Arrivals

MIN_FREQUENCIES = 8
_ROUNDS = 60
_NEGLIGIBLE = 1e-9
# An echo stands this far out of the valley before it, and matters only above this share of the power.
_PROMINENCE = 4.0
_FAINTEST = 10 ** (-55 / 10)
# What arrives this soon belongs to the antenna, or can never be told from it.
_PROMPT_SECONDS = 3e-9
# Ringing this late is where the echoes of most chambers are.
_LATE_SECONDS = 10e-9


@dataclass(frozen=True)
class Gate:
    """A time gate. Its levels are powers, as shares of the direct wave's."""

    filter: ComplexArray
    """``[wanted frequency, frequency]``."""
    closes: float | None
    """Seconds after the direct wave; None if no echo was found."""
    echo: float
    """The power that is removed."""
    residual: FloatArray
    """The expected error at each wanted frequency."""
    ringing: float
    """What passes the gate after the direct wave itself."""
    doubtful: float
    """The part of the ringing that could also be an echo: humps on the decay, and all that is very late."""
    overdue: float
    """The echoes that are later than the sweep was made for. The latest of them seem to precede the direct wave."""
    overdue_delay: float
    """The minimum delay in seconds that the strongest of those can have."""


def _delay_profile(covariance: ComplexArray, steering: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """Return the likeliest power at each delay, and the inverse of the covariance that it implies."""
    size = len(covariance)
    power = np.real(np.sum(steering.conj() * (covariance @ steering), axis=0)) / size**2
    # A dense sweep has far more frequencies than the delays can tell apart. Outside their span is only noise.
    basis, sizes, _ = np.linalg.svd(steering, full_matrices=False)
    basis = basis[:, sizes > _NEGLIGIBLE * sizes[0]]
    waves, within = adjoint(basis) @ steering, adjoint(basis) @ covariance @ basis
    spare = size - len(within)
    outside = max(float(np.real(np.trace(covariance) - np.trace(within))), 0) if spare else 0
    noise = 1e-4
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv((waves * power) @ adjoint(waves) + noise * np.eye(len(within)))
        whitened = inverse @ waves
        seen = np.real(np.sum(whitened.conj() * (within @ whitened), axis=0))
        power = power * np.sqrt(np.maximum(seen, 0) / np.real(np.sum(waves.conj() * whitened, axis=0)))
        explained = np.real(np.trace(inverse @ within @ inverse)) + outside / noise**2
        ratio = explained / (np.real(np.trace(inverse)) + spare / noise)
        noise = max(noise * np.sqrt(max(ratio, 0)), 1e-9)
    return power, np.linalg.inv((steering * power) @ adjoint(steering) + noise * np.eye(size))


def _valley(profile: FloatArray) -> int:
    """Return the index of the valley before the first echo, going out from the direct wave at index 0."""
    lowest = np.minimum.accumulate(profile)
    risen = np.flatnonzero((profile > _PROMINENCE * lowest) & (profile > _FAINTEST))
    return int(np.argmin(profile[: risen[0]])) if len(risen) else len(profile)


def _humps(profile: FloatArray) -> float:
    """Return how far the profile rises over three times its lower convex hull in dB. A sum of decays is convex."""
    if len(profile) < 3:
        return 0.0
    level = np.log(profile)
    at = np.arange(len(level))
    left, right = np.triu_indices(len(level), 1)
    chords = level[left, None] + ((level[right] - level[left]) / (right - left))[:, None] * (
        at - left[:, None]
    )
    hull = np.where((at >= left[:, None]) & (at <= right[:, None]), chords, np.inf).min(axis=0)
    return float(np.max(np.where(profile > 3 * np.exp(hull), profile - np.exp(hull), 0)))


def choose_gate(
    frequencies: FloatArray, sweeps: ComplexArray, wanted: IntArray, longest_echo: float, arrivals: Arrivals
) -> Gate:
    """Return the gate for ``sweeps[sweep, frequency]``, giving the frequencies with the indices ``wanted``.

    It stays open for all the ``arrivals`` of the direct wave.
    """
    offsets = frequencies - frequencies.mean()
    span = float(np.ptp(frequencies))
    # The level's slow trend across the band is not an echo, so it is taken out first.
    level = np.log(np.mean(np.abs(sweeps) ** 2, axis=0)) / 2
    trend = np.exp(np.polyval(np.polyfit(offsets / span, level, 2), offsets / span))
    covariance = (sweeps / trend).T @ (sweeps / trend).conj() / len(sweeps)

    step = min(1 / (3 * span), 1e-9)
    period = min(1 / float(np.median(np.diff(frequencies))), 2.5 * longest_echo)
    delays = step * np.arange(-round(0.3 * period / step), round(0.7 * period / step))
    steering = np.exp(-2j * np.pi * np.outer(offsets, delays))
    candidates = np.abs(delays - np.clip(delays, arrivals.first, arrivals.last)) <= step
    direct = delays[
        np.argmax(candidates * np.real(np.sum(steering.conj() * (covariance @ steering), axis=0)))
    ]
    steering = steering * np.exp(-2j * np.pi * offsets * direct)[:, None]
    power, inverse = _delay_profile(covariance, steering)

    smooth = np.convolve(power, np.hanning(9)[1:-1], "same") / power.sum()
    earliest, latest = (
        int(np.argmin(np.abs(delays - delay)))
        for delay in (min(arrivals.first - direct, 0), max(arrivals.last - direct, 0))
    )
    first, last = earliest - _valley(smooth[earliest::-1]), latest + _valley(smooth[latest:])
    outside = (np.arange(len(delays)) < first) | (np.arange(len(delays)) > last)
    echoes = (steering * (power * outside))[wanted] @ adjoint(steering)
    estimator = echoes @ inverse
    echo, kept = power[outside].sum(), power[~outside].sum()
    unexplained = np.maximum(echo - np.real(np.sum(estimator * echoes.conj(), axis=1)), 0)
    # Ringing that outlasts the gate is cut off with the echoes. It is at most as strong as in the valley.
    cut_off = smooth[last] * power.sum() if last < len(delays) else 0.0
    # Ringing counts from the latest strong arrival, where that is clearly after the strongest.
    since = delays - max(arrivals.last_strong - direct - 1 / span, 0)
    ringing = ~outside & (since > max(_PROMPT_SECONDS, 2 / span))
    above_noise = np.maximum(power - 2 * np.median(power), 0)
    hidden = _humps(smooth[ringing & (since < 2 * _LATE_SECONDS)] + _FAINTEST) * power.sum()
    overdue = above_noise * (outside & ((delays > longest_echo + 1 / span) | (delays < 0)))
    return Gate(
        filter=(np.eye(len(frequencies))[wanted] - estimator) * trend[wanted, None] / trend,
        closes=float(delays[last]) if last < len(delays) else None,
        echo=float(echo / kept),
        residual=(unexplained + cut_off) / kept,
        ringing=float(power[ringing].sum() / kept),
        doubtful=float((hidden + above_noise[ringing & (since > _LATE_SECONDS)].sum()) / kept),
        overdue=float(overdue.sum() / kept),
        overdue_delay=float(delays[overdue.argmax()] % period),
    )
