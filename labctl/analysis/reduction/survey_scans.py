"""A survey's raw sweeps as the scans that its fit takes: free of leakage, drift and mismatch, and not calibrated."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from labctl.analysis.reduction.checks.early import diagnose
from labctl.analysis.reduction.checks.summary import run_checks
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.cuts import read_cuts
from labctl.analysis.reduction.raw import RawSweeps
from labctl.arrays import ComplexArray
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.store import StoredRun
from labctl.corrections import replaced_by
from labctl.dataset import Check
from labctl.decibels import amplitude
from labctl.hookups import REFERENCE, THIRD, End
from labctl.physics.network.terminations import mismatch_factor
from labctl.physics.survey.poses import Scan

_RANGE_CABLE: End = ("cable", 1)
_PROBE_CABLE: End = ("probe cable", 1)
# The third antenna is the only one whose port a survey puts on a test-port cable.
_ANTENNAS: dict[str, End] = {REFERENCE: ("reference", 1), THIRD: ("port", 1)}


class SurveyScans:
    """The measurements of a finished survey."""

    def __init__(self, store: StoredRun) -> None:
        self._raw = raw = RawSweeps(store)
        self.range_parameters = raw.range_parameters
        turned_on = raw.range_parameters.correction_settings.turned_on
        self._context = CalibrationContext.of(raw, set(turned_on) - replaced_by(["survey"]), "")
        self._paths = self._context.paths(raw.planned_steps[0].frequencies)
        self.frequency = self._paths.frequencies

    def scans(self) -> Iterator[tuple[dict[str, Any], Scan]]:
        """Yield each step's settings with its readings, in the order measured."""
        for step, planned_step in enumerate(self._raw.planned_steps):
            settings = planned_step.written["survey"]
            readings = read_cuts(self._raw, step, self._paths, self._context.workspace)
            values = readings.at(next(iter(readings.values)), slice(0, readings.pose_count)).astype(complex)
            if planned_step.channel is not None:
                values[..., 1 - planned_step.channel] = np.nan
            values *= self._mismatch(_RANGE_CABLE, _ANTENNAS[settings["antenna"]])[:, None]
            if settings["source"] == THIRD:
                values *= self._mismatch(_PROBE_CABLE, _ANTENNAS[THIRD])[:, None]
            azimuth = readings.poses["azimuth"]
            roll = readings.poses.get("roll", 0 * azimuth)
            yield settings, Scan(azimuth, roll, np.moveaxis(values, 0, 1)[:, None])

    def through(self) -> ComplexArray:
        """Return the transmission of the two cables alone, at each frequency."""
        measured = next(self._raw.measured(Purpose.GAIN))
        sample, pad = measured.samples[0], amplitude(-measured.block.hookup.pad_db)
        cleaned = self._paths.clean(sample.cable, sample.channel, np.array([sample.time]), sample.mean[None])[
            0
        ]
        return np.asarray(cleaned * self._mismatch(_PROBE_CABLE, _RANGE_CABLE, pad**2) / pad)

    def checks(self) -> list[Check]:
        """Return the checks of the cables, the probe, the axes' senses and any resumption."""
        return [*run_checks(self._raw.store), *(finding.check for finding in diagnose(self._raw, ""))]

    def _mismatch(self, first: End, second: End, round_trip: float = 1.0) -> ComplexArray:
        """Return the factor that undoes the reflections between two ends, or ones if they were not measured."""
        if terminations := self._context.terminations:
            one, other = (terminations.of(end, self.frequency, 1) for end in (first, second))
            if one is not None and other is not None:
                return mismatch_factor(one, other * round_trip)
        return np.ones(len(self.frequency), complex)
