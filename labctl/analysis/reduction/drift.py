"""The drift of each signal path, fitted to the drift checks (revisits) of a run."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

import numpy as np

from labctl.analysis.error_terms import complex_share_of_db
from labctl.analysis.reduction.raw import MeasuredBlock, RawSweeps, Sample, noise_power, rms
from labctl.arrays import ComplexArray, FloatArray
from labctl.campaign.plan.blocks import Stimulus
from labctl.campaign.plan.purposes import Purpose
from labctl.hookups import Hookup
from labctl.physics.range.drift import LONGEST_BRIDGE, DriftCurve, unwatched_drift

# No revisit repeats better than this, however low the noise.
_MIN_ERROR = 1e-4
_UNKNOWN_ERROR = 1.0
# With this many degrees of freedom, a complex scatter is known to a third.
_MIN_FREEDOM = 2.0

Visit = dict[tuple[float, ...], Sample]


class _Signal(NamedTuple):
    """The settings that two drift checks must share to measure the same signal."""

    origin: str
    hookup: Hookup
    stimulus: Stimulus
    channel: int


class _Change(NamedTuple):
    """One visit against the first of its series, as the logarithm of their ratio."""

    time: float
    series: int
    level: complex
    level_error: float
    slope: complex
    slope_error: float


class _Curves(NamedTuple):
    level: DriftCurve
    """With its phase at the run's centre frequency. A change of length turns it in proportion to frequency."""
    slope: DriftCurve
    """What that leaves unexplained, against relative frequency within a sweep."""
    cautious: DriftCurve
    """The level, fitted on the assumption that the drift is no less than the station's tolerance."""


class PathChange(NamedTuple):
    """How a cable's paths changed between their calibration and some readings, as rms shares of the signal."""

    moved: float | None
    """What the drift checks show, or None if there were none."""
    uncertainty: float
    """That of ``moved``, as far as the drift checks tell it."""
    unwatched: float
    """The error that the station's tolerance gives to the time that no drift check watched."""
    unwatched_seconds: float
    """That time, for the reading that has the most."""

    def left(self, *, tracked: bool) -> float:
        """Return the error that the drift checks show, with or without the correction."""
        return float(np.hypot(self.uncertainty, 0.0 if tracked else self.moved or 0.0))


class PathDrift:
    """The change of each path against time and frequency."""

    def __init__(self, raw: RawSweeps) -> None:
        self._switched = raw.range_parameters.switched_probe
        self._tolerance = complex_share_of_db(raw.range_parameters.tolerances.drift)
        paths: dict[tuple[int, int], dict[_Signal, list[Visit]]] = defaultdict(lambda: defaultdict(list))
        revisits = [*raw.measured(Purpose.EARLIER_DRIFT_CHECK), *raw.measured(Purpose.DRIFT_CHECK)]
        for measured in revisits:
            block = measured.block
            for cable, channel, visit in _whole_visits(measured):
                signal = _Signal(block.origin or str(block.step), block.hookup, block.stimulus, channel)
                paths[self._path(cable, channel)][signal].append(visit)
        self._noises = _noises(revisits)
        has_switch = any(state.routes for block in raw.blocks for state in block.states)
        self._contact = has_switch * complex_share_of_db(raw.range_parameters.tolerances.switch_repeatability)
        # Only a drift check that goes through several states closes the switch anew at each direction.
        if all(len(measured.block.states) > 1 for measured in revisits):
            every = [visits for series in paths.values() for visits in series.values()]
            self._contact = min(self._contact, _scatter_between_directions(every))
        self._centre = fmean([fmean(stimulus.frequencies) for stimulus in self._noises] or [1.0])
        # Only cable 1 calibrates the probe's second channel, so all paths must refer to one moment.
        self._origin = np.array([min((measured.points[0].start for measured in revisits), default=0.0)])
        self._curves = {path: curves for path, series in paths.items() if (curves := self._fit(series))}

    def factor(self, cable: int, channel: int, times: FloatArray, frequencies: FloatArray) -> ComplexArray:
        """Return ``[time, frequency]``, the path's change since the first revisit; 1 if it had none."""
        if (curves := self._curves.get(self._path(cable, channel))) is None:
            return np.ones((len(times), len(frequencies)), dtype=complex)
        level, slope = (
            (curve(times) - curve(self._origin))[:, None] for curve in (curves.level, curves.slope)
        )
        phase = level.imag * frequencies / self._centre
        return np.asarray(np.exp(level.real + 1j * phase + slope * (frequencies / frequencies.mean() - 1)))

    def change(self, cable: int, times: FloatArray, since: float) -> PathChange:
        """Return how a cable's paths changed from ``since`` to ``times``."""
        paths = [curves for (number, _), curves in self._curves.items() if number == cable]
        if not paths:
            seconds = np.abs(times - since)
            # With no drift check at all, even a short time counts at the whole tolerance.
            unwatched = unwatched_drift(np.maximum(seconds, LONGEST_BRIDGE), self._tolerance)
            return PathChange(None, 0.0, rms(unwatched), float(seconds.max()))
        then = np.array([since])
        moved = np.array([path.level(times) - path.level(then) for path in paths])
        # Drift that was too small to tell from noise is not corrected, but it is an error all the same.
        missed = np.array([path.cautious(times) - path.cautious(then) for path in paths]) - moved
        uncertainty = np.array([path.cautious.uncertainty(times, since) for path in paths])
        seconds = np.array([path.level.unwatched(times, since) for path in paths])
        return PathChange(
            rms(moved),
            float(np.hypot(rms(uncertainty), rms(missed))),
            rms(unwatched_drift(seconds, self._tolerance)),
            float(seconds.max()),
        )

    def _path(self, cable: int, channel: int) -> tuple[int, int]:
        return cable, channel if self._switched else 0

    def _fit(self, series: dict[_Signal, list[Visit]]) -> _Curves | None:
        changes = [
            change
            for number, (signal, visits) in enumerate(series.items())
            for change in self._changes(number, visits, signal.stimulus)
        ]
        if not changes:
            return None
        times, numbers, levels, level_errors, slopes, slope_errors = map(np.array, zip(*changes, strict=True))
        return _Curves(
            DriftCurve.fit(times, levels, numbers, level_errors),
            DriftCurve.fit(times, slopes, numbers, slope_errors),
            DriftCurve.fit(times, levels, numbers, level_errors, self._tolerance),
        )

    def _changes(self, series: int, visits: list[Visit], stimulus: Stimulus) -> Iterator[_Change]:
        frequencies = np.array(stimulus.frequencies)
        values = _readings(visits)
        overlap = np.sum(values * values[0].conj(), axis=1)
        if len(visits) < 2 or not overlap.all():
            return
        strength = overlap[0].real
        logs = np.log(np.abs(overlap) / strength) + 1j * np.unwrap(np.angle(overlap), axis=0)
        basis = np.stack([np.ones(len(frequencies)), frequencies / frequencies.mean() - 1], axis=1)
        estimator = np.linalg.pinv(basis * np.sqrt(strength)[:, None], rcond=1e-6)
        level_error, slope_error = np.hypot(
            self._noises[stimulus] * np.linalg.norm(estimator, axis=1), _MIN_ERROR
        )
        # A switch closes anew at each direction, and over a short series its scatter would pass for a fast drift.
        level_error = np.hypot(level_error, self._contact / np.sqrt(len(visits[0])))
        slope_error = slope_error if len(frequencies) > 1 else _UNKNOWN_ERROR
        for visit, (level, slope) in zip(visits, logs * np.sqrt(strength) @ estimator.T, strict=True):
            time = float(np.mean([sample.time for sample in visit.values()]))
            at_centre = level.real + 1j * level.imag * self._centre / frequencies.mean()
            yield _Change(time, series, at_centre, level_error, slope - 1j * level.imag, slope_error)


def _readings(visits: list[Visit]) -> ComplexArray:
    """Return ``[visit, direction, frequency]``."""
    return np.array([[visit[pose].mean for pose in visits[0]] for visit in visits])


def _scatter_between_directions(series: list[list[Visit]]) -> float:
    """Return the rms share by which a reading strays from the others of its visit; infinity if too few show that.

    Drift changes all the directions of a visit alike, so this is an upper bound on the scatter of a switch.
    """
    squares = freedom = 0.0
    for values in map(_readings, series):
        overlaps = np.sum(values[1:] * values[0].conj(), axis=-1)
        strengths = np.sum(np.abs(values[0]) ** 2, axis=-1)
        if strengths.all() and (common := overlaps.sum(axis=1, keepdims=True) / strengths.sum()).all():
            weights = strengths / strengths.sum()
            squares += float(np.sum(weights * np.abs(overlaps / strengths / common - 1) ** 2))
            freedom += len(overlaps) * float(1 - weights @ weights)
    # Each ratio has the scatter of two readings.
    return float(np.sqrt(squares / freedom / 2)) if freedom >= _MIN_FREEDOM else np.inf


def _noises(revisits: list[MeasuredBlock]) -> dict[Stimulus, float]:
    """Return the rms noise of a sample's mean. One path's few sweeps would often make noise look like drift."""
    variances = defaultdict(list)
    for measured in revisits:
        if any(len(sample.sweeps) > 1 for sample in measured.samples):
            variances[measured.block.stimulus].append(
                noise_power(measured.samples).mean() / measured.block.sweeps
            )
    return {stimulus: float(np.sqrt(np.mean(found))) for stimulus, found in variances.items()}


def _whole_visits(measured: MeasuredBlock) -> Iterator[tuple[int, int, Visit]]:
    """Yield each round of all the revisited poses, with its cable and channel."""
    anchors = len({tuple(pose.values()) for pose in measured.block.poses})
    rounds: dict[tuple[int, int, int], Visit] = defaultdict(dict)
    for sample in measured.samples:
        if len(sample.sweeps) == measured.block.sweeps:
            rounds[sample.cable, sample.channel, sample.take].setdefault(tuple(sample.pose.values()), sample)
    return ((cable, channel, visit) for (cable, channel, _), visit in rounds.items() if len(visit) == anchors)
