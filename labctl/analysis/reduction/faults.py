"""The errors from faults that a run did not correct, at the sizes that its station states or that are typical."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from labctl.analysis.error_terms import IN_PHASE_POWER, Entry, complex_share_of_db, stray_amplitude_error
from labctl.analysis.near_field.errors import DistanceErrors
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.patterns import CalibratedPattern
from labctl.analysis.reduction.s_parameters import Terminations, s_at
from labctl.arrays import SPEED_OF_LIGHT, FloatArray
from labctl.config.tolerances import TYPICAL_S
from labctl.corrections import CORRECTIONS
from labctl.decibels import amplitude, share_of_db
from labctl.physics.geometry import room_axes
from labctl.physics.pattern.sphere import Grid
from labctl.physics.range.probe_correction import cross_polar_parts, trusted_share
from labctl.physics.uncertainty import range_errors
from labctl.physics.waves.far_field import wavenumber

# An antenna whose match was not measured is taken to have a VSWR of 1.5, as data sheets usually state.
TYPICAL_REFLECTION = 0.2
# Axes and antennas are set with a rule to a millimetre, and ranges for short waves to a hundredth of a wavelength.
_TYPICAL_DISPLACEMENT = 1e-3
_MAX_TYPICAL_WAVELENGTHS = 0.01
# With this many readings at the poles, their rms difference is known to 15 %.
_ENOUGH_ROLLS = 12
# The poles see the echoes from only two attitudes of the antenna, so other directions are allowed twice as much.
# This is a judgement, which benchmarks/uncertainty.py tests.
_ECHO_OVER_POLE_DISAGREEMENT = 2.0
# An echo from behind turns with the direct wave, and does not show at the poles. So good agreement there lowers the
# stated level by 10 dB at most. This too is a judgement.
_ECHO_SHARE_HIDDEN_FROM_POLES = 1 / 3
# The axes' miss lies in one plane, so on average half its power is along the line of sight.
_MISS_POWER_IN_VIEW = 0.5
# The reference antenna is read at one level and the pattern at all levels. Half the power of the receiver's
# non-linearity is put on each.
_COMPRESSION_POWER_EACH = 0.5
# The amplitude of the polarisation that a relative pattern did not measure, over its own: 10 dB.
_OTHER_OVER_RELATIVE = 10**0.5


class UncorrectedFaults:
    """The faults of one pattern step. ``peak`` is its strongest field component at each frequency."""

    def __init__(self, context: CalibrationContext, pattern: CalibratedPattern, peak: FloatArray) -> None:
        self._context, self._pattern, self._peak = context, pattern, peak
        self._range = context.raw.range_parameters
        self._tolerances = self._range.tolerances
        self._frequency = np.array(pattern.planned_step.frequencies)
        self._ports = pattern.planned_step.ports
        typical, table = (
            np.full(len(self._frequency), range_errors.TYPICAL_HORN_GAIN),
            self._range.reference_gain,
        )
        self._reference_gain = (
            10 ** (np.interp(self._frequency, *np.transpose(table)) / 10) if table else typical
        )
        # The antenna's own gain does not show in a relative pattern, nor behind an amplifier.
        self._passive_gain = peak**2 if table and not pattern.planned_step.active else typical
        self._probe_gain = np.maximum(self._reference_gain, range_errors.TYPICAL_HORN_GAIN)

    def entries(self) -> Iterator[Entry]:
        """Yield each fault's share of the budget."""
        yield from self._echoes()
        yield from self._mismatch()
        yield from self._from_the_table()
        yield from self._electronics()
        if self._pattern.planned_step.channel is None:
            yield "polarisation", "error_polarisation", self._polarisation()
        else:
            yield from self._other_polarisation()
        yield "position", "error_phase", self._position()
        if not self._range.plane_wave:
            yield from self._finite_distance()
        yield from self._multiple_reflections()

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

    def _echoes(self) -> Iterator[Entry]:
        for source, level in (("residual echo", self.echo), ("support", amplitude(self._tolerances.support))):
            yield source, "error_stray", level
            # The reference antenna sees it too.
            yield source, "error_scale", stray_amplitude_error(level, self._reference_gain)

    def _mismatch(self) -> Iterator[Entry]:
        """A reflection Γ at port k adds S[n, k]·Γ of that port's pattern to port n's."""
        s = s_at(self._context.sweeps, self._frequency)
        power = np.full((1, self._ports, self._ports), TYPICAL_S**2) if s is None else np.abs(s) ** 2
        own = np.einsum("fnn->fn", power)
        others = np.maximum(power.sum(axis=-1) - own, 0) / max(self._ports - 1, 1)
        cable, idle = self._reflections()
        yield "mismatch", "error_relative", cable * np.sqrt(own + TYPICAL_REFLECTION**2)
        yield "mismatch", "error_crosstalk", idle * np.sqrt(others)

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

    def _from_the_table(self) -> Iterator[Entry]:
        """Yield the errors that add a share of the peak to every reading, the reference antenna's included."""
        for name, correction in CORRECTIONS.items():
            if source := correction.budget_source:
                level = correction.error(self._tolerances, applied=name in self._pattern.applied)
                yield source, "error_additive", level * self._peak[:, None]
                if self._range.reference_gain:
                    over_reference = np.sqrt(self._passive_gain / self._reference_gain)
                    yield source, "error_relative", level * over_reference[:, None]

    def _electronics(self) -> Iterator[Entry]:
        tolerances = self._tolerances
        if self._is_switched:
            yield "crosstalk", "error_crosstalk", amplitude(tolerances.crosstalk)
        if self._is_switched or self._range.switched_probe:
            yield "repeatability", "error_relative", complex_share_of_db(tolerances.switch_repeatability)
        loss_db = max([tolerances.compression, *(found.certain_db for found in self._pattern.compression)])
        yield "compression", "error_scale", share_of_db(loss_db) * np.sqrt(_COMPRESSION_POWER_EACH)
        yield "compression", "error_distortion", share_of_db(loss_db) * np.sqrt(_COMPRESSION_POWER_EACH)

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

    def _other_polarisation(self) -> Iterator[Entry]:
        """Yield what the polarisation that was not measured adds to the one that was.

        It is taken to be as strong in the mean. A pattern below 0 dBi may be the cross-polar one, so the other
        is then taken to have 0 dBi. A relative pattern does not show that, so its parallax allows for a stronger one.
        """
        own, planned_step = self._pattern.gridded.rms, self._pattern.planned_step
        other = np.maximum(own, 1) if self._range.reference_gain else _OTHER_OVER_RELATIVE * own
        leaking = other if self._range.reference_gain else own
        yield "polarisation", "error_additive", np.reshape(self._polarisation(), (-1, 1)) * leaking
        if not self._range.plane_wave:
            radius = planned_step.radius or SPEED_OF_LIGHT / self._frequency
            askew = np.reshape(range_errors.parallax(radius, self._range.distance), (-1, 1))
            yield "distance", "error_additive", askew * np.sqrt(other**2 - own**2)

    def _position(self) -> FloatArray:
        """Return the phase from displacements of the axes and of the antenna."""
        typical = np.minimum(
            _TYPICAL_DISPLACEMENT, _MAX_TYPICAL_WAVELENGTHS * SPEED_OF_LIGHT / self._frequency
        )
        miss, centring = (
            typical if given is None else given
            for given in (self._tolerances.axis_intersection, self._tolerances.centring)
        )
        return np.asarray(wavenumber(self._frequency) * np.sqrt(_MISS_POWER_IN_VIEW * miss**2 + centring**2))

    def _finite_distance(self) -> Iterator[Entry]:
        pattern, planned_step = self._pattern, self._pattern.planned_step
        grid = Grid(np.array(planned_step.theta), np.array(planned_step.phi))
        return DistanceErrors(
            pattern.distance.model,
            self._frequency,
            range_errors.pattern_spread(pattern.gridded.field, grid, self._frequency, planned_step.radius),
            pattern.near_field.applied if pattern.near_field else np.zeros(len(self._frequency), dtype=bool),
            corrected="near_field" in self._context.corrections,
            centre_tolerance=self._tolerances.phase_centre,
            reference_gain=self._reference_gain,
        ).entries()

    def _multiple_reflections(self) -> Iterator[Entry]:
        for term, gain in (("error_distortion", self._passive_gain), ("error_scale", self._reference_gain)):
            level = range_errors.bounce_level(self._probe_gain, gain, self._frequency, self._range.distance)
            stated = self._tolerances.multiple_reflections
            yield (
                "multiple reflections",
                term,
                (level if stated is None else amplitude(stated)) * np.sqrt(IN_PHASE_POWER),
            )
