"""Each path's drift, from the directions that a run comes back to."""

from collections import defaultdict

import numpy as np

from labctl.analysis.calibration.raw import Raw, Sample, noise_power
from labctl.arrays import ComplexArray, FloatArray
from labctl.hookups import Hookup
from labctl.physics.drift import DriftCurve

# No revisit repeats better than this, however low the noise.
_LEAST_ERROR = 1e-4

Visit = dict[tuple[float, ...], Sample]
# Visits that see the same signal: by step, hook-up and probe channel.
Series = dict[tuple[int, Hookup, int], list[Visit]]


class Drift:
    """A curve for each path, as a level and a slope against frequency."""

    def __init__(self, raw: Raw) -> None:
        self._switched = raw.facts.switched_probe
        series: dict[tuple[int, int], Series] = defaultdict(lambda: defaultdict(list))
        swept: dict[int, FloatArray] = {}
        for taken in raw.taken("revisit"):
            block = taken.block
            swept[block.step] = np.array(block.stimulus.frequencies)
            anchors = len({tuple(pose.values()) for pose in block.poses})
            for (cable, channel), visits in _visits(taken.samples).items():
                whole = [visit for visit in visits if len(visit) == anchors]
                series[self._path(cable, channel)][block.step, block.hookup, channel] += whole
        self._centre = float(np.mean([f.mean() for f in swept.values()])) if swept else 1.0
        self._curves = {path: curve for path, found in series.items() if (curve := self._fit(found, swept))}

    def _path(self, cable: int, channel: int) -> tuple[int, int]:
        return cable, channel if self._switched else 0

    def _basis(self, frequencies: FloatArray) -> FloatArray:
        return np.stack([np.ones(len(frequencies)), frequencies / self._centre - 1])

    def _fit(self, series: Series, swept: dict[int, FloatArray]) -> DriftCurve | None:
        rows = []
        for number, (key, visits) in enumerate(series.items()):
            if len(visits) < 2:
                continue
            values = np.array([[visit[pose].mean for pose in visits[0]] for visit in visits])
            overlap = np.sum(values * values[0].conj(), axis=1)
            strength = overlap[0].real
            logs = np.log(np.abs(overlap) / strength) + 1j * np.unwrap(np.angle(overlap), axis=0)
            basis = self._basis(swept[key[0]])
            weight = np.sqrt(strength)
            fitted = np.linalg.lstsq((basis * weight).T, (logs * weight).T, rcond=1e-3)[0].T
            samples = list(visits[0].values())
            variance = noise_power(samples)
            error = (
                0.0
                if variance is None
                else np.sqrt(variance.mean() / len(samples[0].sweeps) / strength.sum())
            )
            for visit, coefficients in zip(visits, fitted, strict=True):
                time = np.mean([sample.time for sample in visit.values()])
                rows.append((time, coefficients, number, np.hypot(error, _LEAST_ERROR)))
        return DriftCurve.fit(*(np.array(column) for column in zip(*rows, strict=True))) if rows else None

    def factor(self, cable: int, channel: int, times: FloatArray, frequencies: FloatArray) -> ComplexArray:
        """Return ``[time, frequency]``, the path's transmission up to a constant; 1 if it was never revisited."""
        if (curve := self._curves.get(self._path(cable, channel))) is None:
            return np.ones((len(times), len(frequencies)), dtype=complex)
        return np.asarray(np.exp(curve(times) @ self._basis(frequencies)))

    def change(self, cable: int, times: FloatArray, since: float) -> tuple[float, float] | None:
        """Return the rms relative change of a cable's paths from ``since`` to ``times``, and its uncertainty."""
        curves = [curve for (number, _), curve in self._curves.items() if number == cable]
        if not curves:
            return None
        moved = [np.abs(curve(times)[:, 0] - curve(np.array([since]))[0, 0]) for curve in curves]
        doubts = [curve.doubt(times, since) for curve in curves]
        return float(np.sqrt(np.mean(np.square(moved)))), float(np.sqrt(np.mean(np.square(doubts))))


def _visits(samples: list[Sample]) -> dict[tuple[int, int], list[Visit]]:
    """Split each path's samples into rounds of the revisited poses."""
    takes: dict[tuple[int, int], dict[int, Visit]] = defaultdict(lambda: defaultdict(dict))
    for sample in samples:
        takes[sample.cable, sample.channel][sample.take].setdefault(tuple(sample.pose.values()), sample)
    return {path: list(visits.values()) for path, visits in takes.items()}
