"""The errors of a calibrated pattern step, in the terms of ``labctl.dataset.ERROR_TERMS``."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from labctl.analysis.calibration.context import CalibrationContext
from labctl.analysis.calibration.error_terms import Entry, error_terms, share_of_db
from labctl.analysis.calibration.faults import UncorrectedFaults
from labctl.analysis.calibration.patterns import CalibratedPattern
from labctl.analysis.calibration.raw import noise_power
from labctl.arrays import FloatArray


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
        self.field = done.gridded.rms
        self.peak = done.gridded.peak
        """By frequency."""
        self.noise, self._calibration_noise = self._noises()
        self.drifted, self.drift_left = self._drifts()
        """By port, as shares of the signal."""
        self._faults = UncorrectedFaults(context, done, self.peak)
        self.undersampling = _excess(done.gridded.beyond, self.noise)
        gate = done.gated.residual if done.gated else self._faults.echo
        self.unexplained = self._beyond_known(gate, np.radians(context.raw.facts.cable_phase), margin=1.5)
        """What differs at the poles, clearly beyond the noise, the drift, the cables and what the gate leaves."""

    def _beyond_known(self, echo: FloatArray, flex: float, margin: float) -> FloatArray:
        """The poles are measured many times. Whatever differs there beyond the known errors is an error too."""
        share = np.hypot(np.hypot(echo[:, None], self.drift_left), flex)
        return _excess(
            self._done.gridded.disagreement, np.hypot(1.5 * self.noise, margin * share * self.field)
        )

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
        """Return the error terms of the data set."""
        sizes = {"frequency": self._shape[0], "port": self._shape[1]}
        entries = (*self._measured_entries(), *self._faults.entries())
        return error_terms(entries, self._context.raw.facts.bounds, sizes)

    def _noise_gain(self) -> FloatArray | float:
        """Return ``[frequency, 1]``: the rms share of white noise that reaches the valid far field."""
        if (far := self._done.near_field) is None:
            return 1.0
        rings = far.valid | ~far.valid.any(axis=1, keepdims=True)
        return np.asarray(np.sqrt(np.mean(far.noise_gain**2, axis=1, where=rings, keepdims=True)))

    def _measured_entries(self) -> Iterator[Entry]:
        done, facts = self._done, self._context.raw.facts
        gain = self._noise_gain()
        yield "noise", "error_additive", self.noise * gain
        yield "noise", "error_relative", self._calibration_noise
        carried = np.zeros(self._shape)
        for port, (cable, *_) in self._cables.items():
            if (error := done.paths.cables[cable].transfer_error) is not None:
                carried[:, port] = error[done.wanted]
        yield "analyser calibration", "error_relative", carried
        at_poles = self._beyond_known(self._faults.echo, np.radians(facts.cable_phase), margin=1.0)
        yield "repeatability", "error_additive", np.maximum(_excess(done.scatter, self.noise), at_poles)
        yield "repeatability", "error_relative", np.radians(facts.cable_phase)
        # What the spherical waves cannot fit is an error, and they have taken in its like.
        misfit = _excess(
            done.near_field.residual if done.near_field else None, np.hypot(1.2 * self.noise, at_poles)
        )
        yield "sampling", "error_additive", np.maximum(self.undersampling, misfit * gain)
        unseen = np.sqrt(2) * share_of_db(facts.bounds.drift)
        yield "drift", "error_relative", unseen if self.drifted is None else self.drift_left
        yield "reference gain", "error_scale", share_of_db(facts.reference_uncertainty_db)
        yield (
            "alignment",
            "error_pointing",
            np.hypot(facts.alignment, np.mean(done.readings.angle_errors or [0])),
        )
