"""The errors from faults that a run did not correct, at the sizes that its station states or that are typical."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from labctl.analysis.error_terms import Entry
from labctl.analysis.near_field.errors import DistanceErrors
from labctl.analysis.range_faults import RangeFaults
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.patterns import CalibratedPattern
from labctl.analysis.reduction.s_parameters import Terminations, s_at
from labctl.arrays import FloatArray
from labctl.corrections import CORRECTIONS
from labctl.decibels import amplitude
from labctl.physics.geometry import room_axes
from labctl.physics.pattern.sphere import Grid
from labctl.physics.range.probe_correction import cross_polar_parts, trusted_share
from labctl.physics.uncertainty import range_errors

# With this many readings at the poles, their rms difference is known to 15 %.
_ENOUGH_ROLLS = 12
# The poles see the echoes from only two attitudes of the antenna, so other directions are allowed twice as much.
# This is a judgement, which benchmarks/uncertainty.py tests.
_ECHO_OVER_POLE_DISAGREEMENT = 2.0
# An echo from behind turns with the direct wave, and does not show at the poles. So good agreement there lowers the
# stated level by 10 dB at most. This too is a judgement.
_ECHO_SHARE_HIDDEN_FROM_POLES = 1 / 3


class UncorrectedFaults:
    """The faults of one pattern step. ``peak`` is its strongest field component at each frequency."""

    def __init__(self, context: CalibrationContext, pattern: CalibratedPattern, peak: FloatArray) -> None:
        self._context, self._pattern, self._peak = context, pattern, peak
        self._range = context.raw.range_parameters
        self._tolerances = self._range.tolerances
        self._frequency = np.array(pattern.planned_step.frequencies)
        self._ports = pattern.planned_step.ports

    def entries(self) -> Iterator[Entry]:
        """Yield each fault's share of the budget."""
        pattern, planned_step, table = self._pattern, self._pattern.planned_step, self._range.reference_gain
        faults = RangeFaults(
            tolerances=self._tolerances,
            frequency=self._frequency,
            peak=self._peak,
            rms=pattern.gridded.rms,
            s=s_at(self._context.sweeps, self._frequency),
            applied=pattern.applied,
            stated_reference_gain=10 ** (np.interp(self._frequency, *np.transpose(table)) / 10)
            if table
            else None,
            echo=self.echo,
            reflections=self._reflections(),
            cross_polar=self._polarisation(),
            both_polarisations=planned_step.channel is None,
            switched_cables=self._is_switched,
            switched_probe=self._range.switched_probe,
            distance=self._range.distance,
            plane_wave=self._range.plane_wave,
            radius=planned_step.radius,
            active=planned_step.active,
            compression_db=max((found.certain_db for found in pattern.compression), default=0.0),
        )
        yield from faults.entries()
        if not self._range.plane_wave:
            yield from self._finite_distance(faults.reference_gain)

    @cached_property
    def echo(self) -> FloatArray:
        """The level of the echoes that remain, at each frequency."""
        level = CORRECTIONS["gating"].error(self._tolerances, applied=self._pattern.gated is not None)
        early = np.full(len(self._frequency), level)
        if self._pattern.gated is None:
            return early
        gridded = self._pattern.gridded
        if gridded.disagreement is not None and self._rolls_at_poles >= _ENOUGH_ROLLS:
            # Echoes from the sides make the poles disagree.
            mean_power = gridded.power.sum() / gridded.count.sum()
            seen = np.sqrt(np.mean(gridded.disagreement**2, axis=1) / mean_power)
            early = np.clip(
                _ECHO_OVER_POLE_DISAGREEMENT * seen.max(), _ECHO_SHARE_HIDDEN_FROM_POLES * early, early
            )
        return np.asarray(np.maximum(self._pattern.gated.residual, early))

    @property
    def _rolls_at_poles(self) -> int:
        """The number of poses in which the antenna's axis faces the probe, or faces away."""
        towards = room_axes(self._range.geometry, self._pattern.readings.poses)[:, 2, 2]
        return int(np.sum(np.isclose(np.abs(towards), 1) & self._pattern.readings.measured))

    def _reflections(self) -> tuple[float, float]:
        """Return the uncorrected reflection at the port that is being read, and at the others."""
        if "terminations" in self._pattern.applied:
            return self._range.s_uncertainty, self._range.s_uncertainty
        found: dict[str, list[float]] = {"cable": [], "load": []}
        for ((kind, number), selected), sweeps in Terminations(self._context.raw).measured.items():
            if kind in found:
                found[kind if selected in (None, number) else "load"].append(
                    np.mean(np.abs(sweeps[-1][1]) ** 2)
                )
        cable, load = (
            float(np.sqrt(np.mean(found[kind]))) if found[kind] else amplitude(-loss)
            for kind, loss in (
                ("cable", self._tolerances.cable_return_loss),
                ("load", self._tolerances.load_return_loss),
            )
        )
        # Without a switch, the other range cables stay on their analyser ports.
        cables = max(len(hookup.cables) for _, hookup, _ in self._pattern.readings.values)
        share = 0 if self._is_switched else (cables - 1) / max(self._ports - 1, 1)
        return cable, float(np.sqrt(share * cable**2 + (1 - share) * load**2))

    @cached_property
    def _is_switched(self) -> bool:
        """Whether a switch selects the range cables."""
        states = (state for block in self._context.raw.blocks for state in block.states if state.cables)
        return any(len(state.routes) > self._range.switched_probe for state in states)

    def _polarisation(self) -> FloatArray | float:
        """Return the share of each component that is left in the other."""
        paths = self._pattern.paths
        reference = amplitude(self._range.reference.cross_polar)
        probe = CORRECTIONS["polarisation"].uncorrected(self._tolerances)
        if paths.measured_probe is None:
            return probe
        even, odd = cross_polar_parts(paths.measured_probe[self._pattern.wanted])
        share = trusted_share(odd, reference)
        # The reference hides this much of the probe's own, whether or not that is then corrected.
        own = np.maximum(share * np.abs(odd) ** 2, probe**2)
        hidden = own * reference**2 / (own + reference**2)
        left = np.abs(odd * (share - paths.odd_corrected[self._pattern.wanted])) ** 2
        return np.asarray(
            np.sqrt(hidden + left + (0 if "polarisation" in paths.applied else np.abs(even) ** 2))
        )

    def _finite_distance(self, reference_gain: FloatArray) -> Iterator[Entry]:
        pattern, planned_step = self._pattern, self._pattern.planned_step
        grid = Grid(np.array(planned_step.theta), np.array(planned_step.phi))
        return DistanceErrors(
            pattern.distance.model,
            self._frequency,
            range_errors.pattern_spread(pattern.gridded.field, grid, self._frequency, planned_step.radius),
            pattern.near_field.applied if pattern.near_field else np.zeros(len(self._frequency), dtype=bool),
            corrected="near_field" in self._context.corrections,
            centre_tolerance=self._tolerances.phase_centre,
            reference_gain=reference_gain,
        ).entries()
