"""The spherical near-field to far-field transformation, with probe correction, in absolute gain.

Each frequency is transformed on its own merits, so the result does not depend on how a sweep is divided.
"""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, BoolArray, ComplexArray, FloatArray, IntArray
from labctl.physics.waves.probe_scan import HigherOrders, ProbeAttitude, first_order_inverse, mix_hands
from labctl.physics.waves.range_antenna import RangeAntenna
from labctl.physics.waves.scan_fit import FittedScan, ScanFit
from labctl.physics.waves.spherical_waves import highest_order
from labctl.physics.waves.transmission import boresight_reading, dipole_waves, without_cross_polarisation
from labctl.physics.waves.wave_expansion import open_ends, resolved_orders

# An antenna that fits inside the scan has no orders far above k times the distance.
_SPARE_ORDERS = 10


def wavenumber(frequency: FloatArray) -> FloatArray:
    """Return k, in radians per metre."""
    return 2 * np.pi * frequency / SPEED_OF_LIGHT


def resolves(theta: FloatArray, phi: FloatArray, radius: float, frequency: FloatArray) -> BoolArray:
    """Return whether the steps resolve the orders up to kr + 2, which hold nearly all of an antenna's power."""
    return np.asarray(min(resolved_orders(theta, phi)) >= np.ceil(wavenumber(frequency) * radius) + 2)


@dataclass(frozen=True)
class RangeModel:
    """The range as the transformation sees it. A pattern that is not known is that of a Hertzian dipole."""

    distance: float
    """From the centre of rotation to the origin of the probe's pattern."""
    probe: RangeAntenna | None = None
    reference: RangeAntenna | None = None
    reference_position: tuple[float, float, float] | None = (0.0, 0.0, 0.0)
    """Of the reference antenna's origin, with z towards the probe. None if there was no gain transfer."""
    pure_probe: bool = False
    """Whether the probe's cross-polarisation on boresight has been removed from the readings already."""
    phase_centre: float | None = None
    """The reference antenna's, in metres in front of the centre of rotation, if it is stated."""

    @classmethod
    def of(
        cls,
        distance: float,
        probe: RangeAntenna | None,
        reference: RangeAntenna | None,
        *,
        gain_transfer: bool,
        offset: tuple[float, float] | None = None,
        phase_centre: float | None = None,
        pure_probe: bool = False,
    ) -> "RangeModel":
        """Return the range that a station or a recipe describes. A reference's pattern includes its phase centre."""
        if not gain_transfer:
            return cls(distance, probe, None, None, pure_probe)
        position = (*(offset or (0.0, 0.0)), 0.0 if reference else phase_centre or 0.0)
        return cls(distance, probe, reference, position, pure_probe, phase_centre)

    def probe_at(self, frequency: FloatArray) -> ComplexArray:
        """Return the probe's ``waves[hand, m, n, frequency]``."""
        waves = _waves_at(self.probe, frequency)
        return without_cross_polarisation(waves) if self.pure_probe else waves

    def gain_factor(self, frequency: FloatArray) -> ComplexArray:
        """Return the factor that removes the reference antenna's own finite distance from a gain transfer."""
        if self.reference_position is None:
            return np.ones(len(frequency), dtype=complex)
        reference, probe = _waves_at(self.reference, frequency), _waves_at(self.probe, frequency)
        return boresight_reading(
            reference, probe, wavenumber(frequency), self.distance, np.array(self.reference_position)
        )


def _waves_at(antenna: RangeAntenna | None, frequency: FloatArray) -> ComplexArray:
    return antenna.at(frequency) if antenna else np.repeat(dipole_waves()[..., None], len(frequency), axis=-1)


@dataclass(frozen=True)
class AntennaWaves:
    """The antenna's own waves, and the fit to the probe's readings that they came from."""

    waves: ComplexArray
    """``[hand, m, n, frequency, port]``."""
    readings: FittedScan
    solved: BoolArray
    """``[frequency]``: False where the probe's readings do not determine the waves."""
    factors: ComplexArray
    """``[n, frequency]``: the mean factor that each order of the readings was multiplied by."""

    def noise_gain(self) -> FloatArray:
        """Return ``[frequency, θ]``: the rms factor from white noise on the scan to noise on the far field."""
        each = zip(self.readings.grids, self.readings.order, self.factors.T, strict=True)
        return np.array([grid.noise_gain(factors[: order + 1]) for grid, order, factors in each])


class NearFieldTransform:
    """The transformation of scans on one grid, up to ``highest_frequency``."""

    def __init__(
        self,
        theta: FloatArray,
        phi: FloatArray,
        model: RangeModel,
        highest_frequency: float,
        attitude: ProbeAttitude | None = None,
    ) -> None:
        self.model = model
        self._scan = ScanFit(theta, phi, int(self._possible_order(np.array(highest_frequency))))
        self.grid = self._scan.grid
        self._higher = HigherOrders(self.grid, attitude or ProbeAttitude())

    def expand(self, frequency: FloatArray, field: ComplexArray, radius: float | None = None) -> AntennaWaves:
        """Return the waves behind ``field[frequency, port, θ, φ, component]``, as gain transfer gave it.

        The order is what the data needs, and at least what an antenna of the given ``radius`` may hold.
        """
        stated = [highest_order(radius, hertz) if radius else 1 for hertz in frequency]
        possible, kr = self._possible_order(frequency), wavenumber(frequency) * self.model.distance
        probe, gain = self.model.probe_at(frequency), self.model.gain_factor(frequency)
        fitted, solved = self._scan.fit(field, stated, possible), np.ones(len(frequency), dtype=bool)
        if self.model.probe:
            extra, solved = self._higher.part_of(fitted, probe, kr)
            if extra.any():
                # Without that part, the readings show their own noise, and perhaps orders that it had hidden.
                first, fitted = fitted.order, self._scan.fit(field - extra, stated, possible)
                if (fitted.order > first).any():
                    wider = self._scan.fit(field, np.maximum(first, fitted.order), possible)
                    extra, solved = self._higher.part_of(wider, probe, kr)
                    fitted = self._scan.fit(field - extra, fitted.order, fitted.order)
        inverse = first_order_inverse(probe, kr, fitted.order)
        size = np.sqrt((np.abs(inverse) ** 2).sum(axis=(0, 1)) / 2)
        factors = size * np.exp(1j * np.angle(np.trace(inverse))) * gain
        return AntennaWaves(mix_hands(inverse * gain, fitted.waves), fitted, solved, factors)

    def _possible_order(self, frequency: FloatArray) -> IntArray:
        return np.asarray(wavenumber(frequency) * self.model.distance + _SPARE_ORDERS, dtype=int)


def valid_directions(theta: FloatArray, radius: FloatArray, distance: float) -> BoolArray:
    """Return ``[frequency, θ]``: where every ray from an antenna of that ``radius[frequency]`` meets the scan."""
    north, south = open_ends(theta)
    margin = np.degrees(np.arcsin(np.minimum(radius / distance, 1)))[:, None]
    return np.asarray((theta >= theta[0] + margin * north) & (theta <= theta[-1] - margin * south))
