"""The noise and the error of interpolation in each port's calibrated readings, as rms ``[frequency, port]``."""

from dataclasses import dataclass

import numpy as np

from labctl.analysis.reduction.cuts import CutReadings
from labctl.analysis.reduction.paths import Paths
from labctl.analysis.reduction.raw import RawSweeps, noise_power
from labctl.arrays import FloatArray, IntArray
from labctl.campaign.plan.purposes import Purpose
from labctl.physics.uncertainty.range_errors import NOISE_CREST


@dataclass(frozen=True)
class PortNoise:
    additive: FloatArray
    relative: FloatArray
    """That of the port's calibration."""
    scan_error: FloatArray
    """The error of interpolating continuous scans, as noise with the same largest value."""
    cables: dict[int, list[int]]
    """The calibrated range cables that each port was read through. Ports count from 0."""

    @classmethod
    def of(
        cls, raw: RawSweeps, step: int, readings: CutReadings, paths: Paths, wanted: IntArray
    ) -> "PortNoise":
        """Return a pattern step's noise, at the ``wanted`` ones of the swept frequencies."""
        additive, relative, scanned = np.zeros((3, len(wanted), raw.planned_steps[step].ports))
        cables: dict[int, list[int]] = {}
        for repeat, hookup, cable in (series for series in readings.values if series[2] in paths.cables):
            port = dict(hookup.cables)[cable] - 1
            if repeat == 0:
                cables.setdefault(port, []).append(cable)
            if (error := readings.sampling.by_cable.get(cable)) is not None:
                scanned[:, port] = np.maximum(scanned[:, port], error * paths.noise_gain(cable)[wanted])
        variance = noise_power(
            [s for check in raw.measured(Purpose.DRIFT_CHECK, step) for s in check.samples]
        )
        for port, own in cables.items():
            gain = np.sqrt(sum(paths.noise_gain(cable) ** 2 for cable in own)) / len(own)
            additive[:, port] = (np.sqrt(variance) * gain)[wanted]
            relative[:, port] = paths.cables[own[0]].relative_noise[wanted]
        # The repeats' noises are independent, so their mean has 1/N of the power.
        repeats = len({repeat for repeat, _, _ in readings.values})
        return cls(additive / np.sqrt(repeats), relative, scanned / NOISE_CREST, cables)
