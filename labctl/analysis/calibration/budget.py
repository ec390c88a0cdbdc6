"""The errors of a calibrated pattern step, in the terms of ``labctl.layout.ERROR_TERMS``, and their verdicts."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from labctl.analysis.calibration import echoes
from labctl.analysis.calibration.patterns import Calibrated, Context
from labctl.analysis.calibration.raw import noise_power
from labctl.arrays import FloatArray
from labctl.layout import ERROR_SOURCES, ERROR_TERMS, Check, Verdict

# (warn, fail): errors as shares of the peak field, or of each port's own, in dB.
_NOISE_DB = (-40.0, -20.0)
_DRIFT_DB = (-35.0, -20.0)
_POLES_DB = (-35.0, -20.0)
_UNDERSAMPLED_DB = -40.0


def decibels(amplitude: float) -> float:
    return float(20 * np.log10(max(amplitude, 1e-15)))


def grade(name: str, level_db: float, limits: tuple[float, float], finding: str, advice: str) -> Check:
    """Return a check whose verdict follows from an error level."""
    verdicts: tuple[Verdict, ...] = ("pass", "warn", "fail")
    verdict = verdicts[sum(level_db > limit for limit in limits)]
    return Check(name, verdict, finding, "" if verdict == "pass" else advice)


class Budget:
    def __init__(self, context: Context, done: Calibrated) -> None:
        self._context = context
        self._done = done
        self._shape = done.gridded.field.shape[:2]
        self._cables: dict[int, list[int]] = {}
        for repeat, hookup, cable in done.readings.values:
            if cable in done.paths.cables and repeat == 0:
                self._cables.setdefault(dict(hookup.cables)[cable] - 1, []).append(cable)
        power = np.abs(done.gridded.field) ** 2
        known = np.maximum(np.isfinite(power).sum(axis=(2, 3, 4)), 1)
        self._rms = np.sqrt(np.nansum(power, axis=(2, 3, 4)) / known)
        self._peak = np.sqrt(np.nan_to_num(power).max(axis=(1, 2, 3, 4)))
        self._noise, self._calibration_noise = self._noises()
        self._drifted, self._drift_left = self._drifts()

    def _noises(self) -> tuple[FloatArray, FloatArray]:
        done = self._done
        additive, relative = np.zeros(self._shape), np.zeros(self._shape)
        samples = [
            sample for taken in self._context.raw.taken("revisit", done.step) for sample in taken.samples
        ]
        variance = noise_power(samples)
        for port, cables in self._cables.items():
            gains = np.array([done.paths.noise_gain(cable) ** 2 for cable in cables])
            additive[:, port] = np.sqrt((0 if variance is None else variance) * gains.sum(axis=0))[
                done.wanted
            ] / len(cables)
            relative[:, port] = done.paths.cables[cables[0]].relative_noise[done.wanted]
        return additive / np.sqrt(len({repeat for repeat, _, _ in done.readings.values})), relative

    def _drifts(self) -> tuple[FloatArray | None, FloatArray]:
        """Return each port's rms change since its calibration, and what is left of that as an error."""
        done, moved, left = self._done, np.zeros(self._shape[1]), np.zeros(self._shape[1])
        seen = False
        for port, (cable, *_) in self._cables.items():
            times, since = np.array(done.readings.times[cable]), done.paths.cables[cable].time
            if change := self._context.drift.change(cable, times, since):
                moved[port], seen = change[0], True
                left[port] = change[1] if "drift" in done.applied else np.hypot(*change)
        return moved if seen else None, left

    def _undersampling(self) -> FloatArray:
        beyond = self._done.gridded.beyond
        return np.zeros(self._shape) if beyond is None else np.sqrt(np.maximum(beyond**2 - self._noise**2, 0))

    def terms(self) -> xr.Dataset:
        done, facts = self._done, self._context.raw.facts
        scatter = 0 if done.scatter is None else np.sqrt(np.maximum(done.scatter**2 - self._noise**2, 0))
        given = {
            "error_additive": {
                "noise": self._noise,
                "repeatability": scatter,
                "sampling": self._undersampling(),
            },
            "error_relative": {
                "noise": self._calibration_noise,
                "drift": self._drift_left,
                "repeatability": np.radians(facts.cable_phase),
            },
            "error_scale": {"reference gain": facts.reference_uncertainty_db * np.log(10) / 20},
            "error_pointing": {
                "alignment": np.hypot(facts.alignment, np.mean(done.readings.angle_errors or [0]))
            },
            "error_stray": {
                "residual echo": done.gated.residual if done.gated else 10 ** (facts.reflectivity_db / 20)
            },
        }
        sizes = {"source": len(ERROR_SOURCES), "frequency": self._shape[0], "port": self._shape[1]}
        terms = xr.Dataset(coords={"source": list(ERROR_SOURCES)})
        for name, by_source in given.items():
            values = np.zeros([sizes[dimension] for dimension in ERROR_TERMS[name]])
            for source, value in by_source.items():
                values[ERROR_SOURCES.index(source)] = value
            terms[name] = (
                ERROR_TERMS[name],
                values,
                {"units": "degree" if name == "error_pointing" else "1"},
            )
        return terms

    def checks(self) -> Iterator[Check]:
        noise_db = decibels(np.max(self._noise.max(axis=1) / self._peak))
        advice = "Raise the power, narrow the IF bandwidth, or add averages."
        yield grade(
            "signal to noise", noise_db, _NOISE_DB, f"The noise is {-noise_db:.0f} dB below the peak.", advice
        )
        yield self._drift_check()
        yield self._pole_check()
        if "gating" in self._context.corrections:
            yield echoes.verdict(self._done.gated)
        if self._done.gridded.beyond is not None:
            yield self._sampling_check()

    def _drift_check(self) -> Check:
        if self._drifted is None:
            return Check("drift", "not checked", "No direction has been revisited yet.")
        tracked = "drift" in self._done.applied
        left_db = decibels(self._drift_left.max())
        finding = (
            f"Since calibration the paths moved by up to {decibels(self._drifted.max()):.0f} dB of the signal"
        )
        finding += f"; after tracking, {left_db:.0f} dB is left." if tracked else ", untracked."
        advice = (
            "Calibrate afresh, and shorten 'revisit_every'."
            if tracked
            else "Set 'corrections: {drift: true}' in the station."
        )
        return grade("drift", left_db, _DRIFT_DB, finding, advice)

    def _pole_check(self) -> Check:
        name, disagreement = "points measured twice", self._done.gridded.disagreement
        if disagreement is None:
            return Check(name, "not checked", "No pole was crossed more than once.")
        level_db = decibels(disagreement.max() / self._peak.min())
        finding = (
            f"Where the cuts meet at the poles they agree to {level_db:.0f} dB of the peak; "
            f"port {disagreement.argmax() + 1} is the worst."
        )
        advice = "Look for echoes, a misaligned or reversed axis, the probe's cross-polarisation, or a loose cable."
        return grade(name, level_db, _POLES_DB, finding, advice)

    def _sampling_check(self) -> Check:
        level_db = decibels(np.max(self._undersampling() / np.maximum(self._rms, 1e-12)))
        radius = f"{(self._done.goal.radius or 0) * 1e3:g} mm"
        finding = f"The highest spherical orders for a radius of {radius} hold {max(level_db, -99):.0f} dB of the field."
        advice = (
            "The stated radius is too small, or echoes are strong, so directions between the cuts may be "
            "wrong. Give a larger 'radius', or use 'sampling: grid'."
        )
        return grade("sampling", level_db, (_UNDERSAMPLED_DB, np.inf), finding, advice)
