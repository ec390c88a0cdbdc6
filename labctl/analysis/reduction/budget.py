"""The errors of a calibrated pattern step, in the terms of ``labctl.dataset.ERROR_TERMS``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from labctl.analysis.error_terms import Entry, error_terms
from labctl.analysis.near_field.errors import misfit_error
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.drift import PathChange
from labctl.analysis.reduction.faults import UncorrectedFaults
from labctl.analysis.reduction.patterns import CalibratedPattern
from labctl.arrays import FloatArray
from labctl.config.tolerances import Tolerances
from labctl.decibels import amplitude, share_of_db
from labctl.formats.netcdf_stream import Variables, variables_of

if TYPE_CHECKING:
    from labctl.analysis.survey.apply import RoomRemoval

# An rms value from N complex readings scatters by 1/(2√N). Each margin is two such deviations, so that noise alone is
# seldom counted a second time. A pole may have as few as four readings.
_NOISE_MARGIN_AT_POLES = 1.5
# The same margin as at the poles, on the other known errors, before a health check calls a difference unexplained.
_CLEARLY = 1.5
# A survey's solve fits each cable's flex, and leaves about this share of 'cable_phase'.
_FLEX_LEFT_BY_SURVEY = 0.17
# The mast's echo shows in the misfit at about a third of its level. That bounds one that the station does not state.
_SUPPORT_OVER_MISFIT = 3.0


def _excess(total: FloatArray | None, explained: FloatArray) -> FloatArray:
    """Return the rms of what ``total`` holds beyond ``explained``, which is independent of it."""
    return np.sqrt(np.maximum((0 if total is None else total**2) - explained**2, 0))


class Budget:
    """A pattern step's uncertainty budget. Arrays are rms, ``[frequency, port]`` unless said otherwise."""

    def __init__(self, context: CalibrationContext, pattern: CalibratedPattern) -> None:
        self._context = context
        self._pattern = pattern
        self._shape = pattern.gridded.field.shape[:2]
        self._cables = pattern.noise.cables
        self.field = pattern.gridded.rms
        self.peak = pattern.gridded.peak
        """By frequency."""
        self.noise = pattern.noise.additive
        self.drift = self._drift_of_each_port()
        self._drift_seen, unwatched = np.zeros((2, self._shape[1]))
        for port, change in self.drift.items():
            self._drift_seen[port] = change.left(tracked="drift" in pattern.applied)
            unwatched[port] = change.unwatched
        self.drift_left = np.hypot(self._drift_seen, unwatched)
        """The error from drift by port, as a share of the signal."""
        self._faults = UncorrectedFaults(context, pattern, self.peak)
        self.undersampling = _excess(pattern.gridded.beyond, self.noise)
        gate = pattern.gated.residual if pattern.gated else self._faults.echo
        self.unexplained = self._beyond_known(
            gate, np.radians(context.raw.range_parameters.tolerances.cable_phase), margin=_CLEARLY
        )
        """What differs at the poles, clearly beyond the noise, the drift, the cables and what the gate leaves."""

    def _beyond_known(self, echo: FloatArray, flex: float, margin: float) -> FloatArray:
        """The poles are measured many times. Whatever differs there beyond the known errors is an error too."""
        share = np.hypot(np.hypot(echo[:, None], self._drift_seen), flex)
        return _excess(
            self._pattern.gridded.disagreement,
            np.hypot(_NOISE_MARGIN_AT_POLES * self.noise, margin * share * self.field),
        )

    def _drift_of_each_port(self) -> dict[int, PathChange]:
        times, cables = self._pattern.readings.times, self._pattern.paths.cables
        return {
            port: self._context.drift.change(cable, np.array(times[cable]), cables[cable].time)
            for port, (cable, *_) in self._cables.items()
        }

    def terms(self) -> Variables:
        """Return the error terms of the data set."""
        sizes = {"frequency": self._shape[0], "port": self._shape[1]}
        entries = [*self._measured_entries(), *self._faults.entries()]
        if removal := self._pattern.removal:
            entries = list(self._after_survey(entries, removal))
        return variables_of(error_terms(entries, self._context.raw.range_parameters.tolerances, sizes))

    def _after_survey(self, entries: list[Entry], removal: "RoomRemoval") -> Iterator[Entry]:
        """Yield the entries with what the survey and the misfit have measured in place of what was assumed."""
        # Imported late, since most runs have no survey.
        from labctl.analysis.survey.apply import REPLACED_SOURCES

        support, share = self._context.raw.range_parameters.tolerances.support, 1.0
        if support == Tolerances().support:
            seen = np.linalg.norm(
                _excess(removal.misfit, np.maximum(removal.scatter, removal.noise))
            ) / np.linalg.norm(removal.level)
            share = min(float(_SUPPORT_OVER_MISFIT * seen / amplitude(support)), 1.0)
        for source, term, size in entries:
            if source not in REPLACED_SOURCES:
                yield source, term, size * share if source == "support" else size
        yield from removal.entries()

    def _measured_entries(self) -> Iterator[Entry]:
        pattern, range_parameters = self._pattern, self._context.raw.range_parameters
        far = pattern.near_field
        gain = solved.mean_noise_gain if (solved := pattern.removal or far) else 1.0
        yield "noise", "error_additive", self.noise * gain
        yield "noise", "error_relative", pattern.noise.relative
        flex = np.radians(range_parameters.tolerances.cable_phase) * (
            _FLEX_LEFT_BY_SURVEY if pattern.removal else 1
        )
        carried = np.zeros(self._shape)
        for port, (cable, *_) in self._cables.items():
            if (error := pattern.paths.cables[cable].transfer_error) is not None:
                carried[:, port] = np.hypot(error[pattern.wanted], flex)
        yield "analyser calibration", "error_relative", carried
        at_poles = self._beyond_known(
            self._faults.echo, np.radians(range_parameters.tolerances.cable_phase), margin=1.0
        )
        yield "repeatability", "error_additive", np.maximum(_excess(pattern.scatter, self.noise), at_poles)
        yield "repeatability", "error_relative", flex
        misfit = misfit_error(far, self.noise, at_poles) if far else 0.0
        yield "sampling", "error_additive", np.maximum(self.undersampling, misfit)
        yield "sampling", "error_additive", pattern.noise.scan_error * gain
        yield "drift", "error_relative", self.drift_left
        yield "reference gain", "error_scale", share_of_db(range_parameters.reference.uncertainty)
        yield (
            "alignment",
            "error_pointing",
            np.hypot(range_parameters.tolerances.alignment, np.mean(pattern.readings.angle_errors or [0])),
        )
