"""The errors from a range's faults, at the sizes that its tolerances state. Runs and archives share them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.analysis.error_terms import IN_PHASE_POWER, Entry, complex_share_of_db, stray_amplitude_error
from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.config.tolerances import TYPICAL_S, Tolerances
from labctl.corrections import CORRECTIONS
from labctl.decibels import amplitude, share_of_db
from labctl.physics.uncertainty import range_errors
from labctl.physics.waves.far_field import wavenumber

# An antenna whose match was not measured is taken to have a VSWR of 1.5, as data sheets usually state.
TYPICAL_REFLECTION = 0.2
# Axes and antennas are set with a rule to a millimetre, and ranges for short waves to a hundredth of a wavelength.
_TYPICAL_DISPLACEMENT = 1e-3
_MAX_TYPICAL_WAVELENGTHS = 0.01
# The axes' miss lies in one plane, so on average half its power is along the line of sight.
_MISS_POWER_IN_VIEW = 0.5
# The reference antenna is read at one level and the pattern at all levels. Half the power of the receiver's
# non-linearity is put on each.
_COMPRESSION_POWER_EACH = 0.5
# The amplitude of the polarisation that a relative pattern did not measure, over its own: 10 dB.
_OTHER_OVER_RELATIVE = 10**0.5


@dataclass(frozen=True, kw_only=True)
class RangeFaults:
    """What is known of the range on which some patterns were measured. Arrays begin with frequency."""

    tolerances: Tolerances
    frequency: FloatArray
    peak: FloatArray
    """The strongest field component."""
    rms: FloatArray
    """``[frequency, port]``: the rms field component."""
    s: ComplexArray | None
    applied: Collection[str]
    """The corrections."""
    stated_reference_gain: FloatArray | None
    """None for relative patterns."""
    echo: FloatArray
    """The level of the echoes that remain."""
    reflections: tuple[float, float]
    """The uncorrected reflection at the port that is being read, and at the others."""
    cross_polar: FloatArray | float
    """The share of each component that is left in the other."""
    both_polarisations: bool
    switched_cables: bool
    switched_probe: bool
    distance: float | None
    """The range's length, if it is known."""
    plane_wave: bool = False
    radius: float | None = None
    active: bool = False
    compression_db: float = 0.0
    """The loss of gain that was measured."""

    @cached_property
    def reference_gain(self) -> FloatArray:
        """The reference antenna's gain, or that of a typical horn."""
        return self._typical_gain if self.stated_reference_gain is None else self.stated_reference_gain

    @property
    def _typical_gain(self) -> FloatArray:
        return np.full(len(self.frequency), range_errors.TYPICAL_HORN_GAIN)

    @property
    def _is_absolute(self) -> bool:
        return self.stated_reference_gain is not None

    @property
    def _passive_gain(self) -> FloatArray:
        # The antenna's own gain does not show in a relative pattern, nor behind an amplifier.
        return self.peak**2 if self._is_absolute and not self.active else self._typical_gain

    def entries(self) -> Iterator[Entry]:
        """Yield each fault's share of the budget, but for the finite distance's ``DistanceErrors``."""
        yield from self._echoes()
        yield from self._mismatch()
        yield from self._from_the_table()
        yield from self._electronics()
        if self.both_polarisations:
            yield "polarisation", "error_polarisation", self.cross_polar
        else:
            yield from self._other_polarisation()
        yield "position", "error_phase", self._position()
        yield from self._multiple_reflections()

    def _echoes(self) -> Iterator[Entry]:
        for source, level in (("residual echo", self.echo), ("support", amplitude(self.tolerances.support))):
            yield source, "error_stray", level
            # The reference antenna sees it too.
            yield source, "error_scale", stray_amplitude_error(level, self.reference_gain)

    def _mismatch(self) -> Iterator[Entry]:
        """A reflection Γ at port k adds S[n, k]·Γ of that port's pattern to port n's."""
        s, ports = self.s, self.rms.shape[1]
        power = np.full((1, ports, ports), TYPICAL_S**2) if s is None else np.abs(s) ** 2
        own = np.einsum("fnn->fn", power)
        others = np.maximum(power.sum(axis=-1) - own, 0) / max(ports - 1, 1)
        cable, idle = self.reflections
        yield "mismatch", "error_relative", cable * np.sqrt(own + TYPICAL_REFLECTION**2)
        yield "mismatch", "error_crosstalk", idle * np.sqrt(others)

    def _from_the_table(self) -> Iterator[Entry]:
        """Yield the errors that add a share of the peak to every reading, the reference antenna's included."""
        for name, correction in CORRECTIONS.items():
            if source := correction.budget_source:
                level = correction.error(self.tolerances, applied=name in self.applied)
                yield source, "error_additive", level * self.peak[:, None]
                if self._is_absolute:
                    over_reference = np.sqrt(self._passive_gain / self.reference_gain)
                    yield source, "error_relative", level * over_reference[:, None]

    def _electronics(self) -> Iterator[Entry]:
        tolerances = self.tolerances
        if self.switched_cables:
            yield "crosstalk", "error_crosstalk", amplitude(tolerances.crosstalk)
        if self.switched_cables or self.switched_probe:
            yield "repeatability", "error_relative", complex_share_of_db(tolerances.switch_repeatability)
        loss_db = max(tolerances.compression, self.compression_db)
        yield "compression", "error_scale", share_of_db(loss_db) * np.sqrt(_COMPRESSION_POWER_EACH)
        yield "compression", "error_distortion", share_of_db(loss_db) * np.sqrt(_COMPRESSION_POWER_EACH)

    def _other_polarisation(self) -> Iterator[Entry]:
        """Yield what the polarisation that was not measured adds to the one that was.

        It is taken to be as strong in the mean. A pattern below 0 dBi may be the cross-polar one, so the other
        is then taken to have 0 dBi. A relative pattern does not show that, so its parallax allows for a stronger one.
        """
        own = self.rms
        other = np.maximum(own, 1) if self._is_absolute else _OTHER_OVER_RELATIVE * own
        leaking = other if self._is_absolute else own
        yield "polarisation", "error_additive", np.reshape(self.cross_polar, (-1, 1)) * leaking
        if self.distance and not self.plane_wave:
            radius = self.radius or SPEED_OF_LIGHT / self.frequency
            askew = np.reshape(range_errors.parallax(radius, self.distance), (-1, 1))
            yield "distance", "error_additive", askew * np.sqrt(other**2 - own**2)

    def _position(self) -> FloatArray:
        """Return the phase from displacements of the axes and of the antenna."""
        typical = np.minimum(
            _TYPICAL_DISPLACEMENT, _MAX_TYPICAL_WAVELENGTHS * SPEED_OF_LIGHT / self.frequency
        )
        miss, centring = (
            typical if given is None else given
            for given in (self.tolerances.axis_intersection, self.tolerances.centring)
        )
        return np.asarray(wavenumber(self.frequency) * np.sqrt(_MISS_POWER_IN_VIEW * miss**2 + centring**2))

    def _multiple_reflections(self) -> Iterator[Entry]:
        for term, gain in (("error_distortion", self._passive_gain), ("error_scale", self.reference_gain)):
            probe_gain = np.maximum(self.reference_gain, range_errors.TYPICAL_HORN_GAIN)
            level = range_errors.bounce_level(probe_gain, gain, self.frequency, self.distance or np.inf)
            stated = self.tolerances.multiple_reflections
            yield (
                "multiple reflections",
                term,
                (level if stated is None else amplitude(stated)) * np.sqrt(IN_PHASE_POWER),
            )
