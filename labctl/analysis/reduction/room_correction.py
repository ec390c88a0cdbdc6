"""The correction ``survey`` of one pattern step."""

import numpy as np

from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.cuts import CutReadings
from labctl.analysis.reduction.paths import Paths
from labctl.analysis.survey.apply import RoomRemoval, remove_room
from labctl.analysis.survey.room import SurveyedRoom
from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.survey.design import Mounting
from labctl.physics.survey.poses import Scan


class RoomCorrection:
    """Takes the surveyed room out of one step's readings. ``noise[frequency, port]`` is the rms error of each."""

    def __init__(
        self,
        context: CalibrationContext,
        step: int,
        room: SurveyedRoom,
        paths: Paths,
        readings: CutReadings,
        noise: FloatArray,
    ) -> None:
        parameters, self._planned_step = context.raw.range_parameters, context.raw.planned_steps[step]
        self._room, self._poses = room, readings.poses
        self._frequency = frequency = np.array(self._planned_step.frequencies)
        stated = 10 ** (np.interp(frequency, *np.transpose(parameters.reference_gain)) / 20)
        factors = []
        # The paths take the reference antenna's reading for its stated gain. The survey knows what it really reads.
        for channel, (hookup, pose, along) in sorted(paths.co_polar_views.items()):
            mounting = Mounting((*(parameters.reference.offset or (0.0, 0.0)), 0.0), hookup.turn)
            predicted = room.reference_reading(frequency, pose["azimuth"], pose["roll"], mounting)
            factors.append(predicted[:, channel] / (along * stated))
        self._factors = np.transpose(factors)
        """``[frequency, channel]``: from the paths' fields to the survey's readings."""
        self._noise = noise * np.abs(self._factors).mean(axis=1, keepdims=True)

    def correct(self, rows: slice, field: ComplexArray) -> tuple[ComplexArray, RoomRemoval]:
        """Return the far field, from some frequencies of ``field[pose, frequency, port, (X, Y)]``."""
        values = np.moveaxis(field, 0, 2) * self._factors[rows, None, None]
        return remove_room(
            self._room,
            self._frequency[rows],
            Scan(self._poses["azimuth"], self._poses["roll"], values),
            np.array(self._planned_step.theta),
            np.array(self._planned_step.phi),
            radius=self._planned_step.radius,
            noise=self._noise[rows],
        )
