"""The errors of a calibrated pattern step, in the terms of ``labctl.dataset.ERROR_TERMS``."""

import numpy as np
import xarray as xr

from labctl.analysis.calibration.context import CalibrationContext
from labctl.analysis.calibration.patterns import CalibratedPattern
from labctl.analysis.calibration.raw import noise_power
from labctl.arrays import FloatArray
from labctl.dataset import ERROR_SOURCES, ERROR_TERMS


def _excess(total: FloatArray | None, explained: FloatArray) -> FloatArray:
    return np.sqrt(np.maximum((0 if total is None else total**2) - explained**2, 0))


class Budget:
    """A pattern step's uncertainty budget. Arrays are rms, ``[frequency, port]`` unless said otherwise."""

    def __init__(self, context: CalibrationContext, done: CalibratedPattern) -> None:
        self._context = context
        self._done = done
        self._shape = done.gridded.field.shape[:2]
        self._cables: dict[int, list[int]] = {}
        for repeat, hookup, cable in done.readings.values:
            if cable in done.paths.cables and repeat == 0:
                self._cables.setdefault(dict(hookup.cables)[cable] - 1, []).append(cable)
        power = np.abs(done.gridded.field) ** 2
        known = np.maximum(np.isfinite(power).sum(axis=(2, 3, 4)), 1)
        self.field = np.sqrt(np.nansum(power, axis=(2, 3, 4)) / known)
        self.peak = np.sqrt(np.nan_to_num(power).max(axis=(1, 2, 3, 4)))
        """By frequency."""
        self.noise, self._calibration_noise = self._noises()
        self.drifted, self.drift_left = self._drifts()
        """By port, as shares of the signal."""
        facts = context.raw.facts
        self._stray = (
            done.gated.residual if done.gated else np.full(len(self.peak), 10 ** (facts.reflectivity_db / 20))
        )
        self.undersampling = _excess(done.gridded.beyond, self.noise)
        # The poles are measured many times. Whatever differs there beyond the known errors is an error too.
        share = np.hypot(np.hypot(self._stray[:, None], self.drift_left), np.radians(facts.cable_phase))
        self.unexplained = _excess(done.gridded.disagreement, 1.5 * np.hypot(self.noise, share * self.field))

    def _noises(self) -> tuple[FloatArray, FloatArray]:
        done = self._done
        additive, relative = np.zeros(self._shape), np.zeros(self._shape)
        variance = noise_power(
            [s for taken in self._context.raw.taken("revisit", done.step) for s in taken.samples]
        )
        for port, cables in self._cables.items():
            gain = np.sqrt(sum(done.paths.noise_gain(cable) ** 2 for cable in cables)) / len(cables)
            additive[:, port] = (np.sqrt(variance) * gain)[done.wanted]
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

    def terms(self) -> xr.Dataset:
        done, facts = self._done, self._context.raw.facts
        given: dict[str, dict[str, FloatArray | float]] = {
            "error_additive": {
                "noise": self.noise,
                "repeatability": np.maximum(_excess(done.scatter, self.noise), self.unexplained),
                "sampling": self.undersampling,
            },
            "error_relative": {
                "noise": self._calibration_noise,
                "drift": self.drift_left,
                "repeatability": np.radians(facts.cable_phase),
            },
            "error_scale": {"reference gain": facts.reference_uncertainty_db * np.log(10) / 20},
            "error_pointing": {
                "alignment": np.hypot(facts.alignment, np.mean(done.readings.angle_errors or [0]))
            },
            "error_stray": {"residual echo": self._stray},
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
