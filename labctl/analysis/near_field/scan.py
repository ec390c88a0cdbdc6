"""Transforms a scan a few frequencies at a time, and records what was done at each."""

import json
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.workspace import Workspace
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.physics.pattern.views import View
from labctl.physics.waves.far_field import (
    NearFieldTransform,
    RangeModel,
    resolves,
    valid_directions,
    wavenumber,
)
from labctl.physics.waves.obstacles import COARSE_FOR_DATA, COARSE_FOR_RADIUS, GAPS, UNSOLVED, cure_for
from labctl.physics.waves.probe_scan import ProbeAttitude
from labctl.physics.waves.spherical_waves import interpolate_phi
from labctl.physics.waves.wave_expansion import WaveGrid, order_power


def frequency_chunks(shape: tuple[int, ...]) -> list[slice]:
    """Return the ranges of frequencies in which to transform a field of this shape."""
    return Workspace().slices(shape[0], prod(shape[1:]))


@dataclass(frozen=True)
class FarField:
    """What the transformation did. Every array begins with frequency, and is neutral where it was not applied."""

    model: RangeModel
    stated_radius: float | None
    frequency: FloatArray
    obstacle: NDArray[Any]
    """Why it was not applied; empty where it was."""
    order: IntArray
    power: FloatArray
    """``[frequency, port, n − 1]``: the power in each order."""
    residual: FloatArray
    """``[frequency, port]``: the rms white noise on each component that would explain the fit's misfit."""
    noise_gain: FloatArray
    """``[frequency, θ]``: the rms factor from white noise on the scan to noise on the far field."""
    radius: FloatArray
    """The stated radius or, if there is none or it is too small, the one that the data shows. Else NaN."""
    radius_too_small: BoolArray
    valid: BoolArray
    """``[frequency, θ]``: where the result is the far field, unaffected by a missing cap."""

    @property
    def applied(self) -> BoolArray:
        """Whether each frequency was transformed."""
        return np.asarray(self.obstacle == "")

    @property
    def mean_noise_gain(self) -> FloatArray:
        """``[frequency, 1]``: the rms share of white noise that reaches the valid far field."""
        rings = self.valid | ~self.valid.any(axis=1, keepdims=True)
        return np.asarray(np.sqrt(np.mean(self.noise_gain**2, axis=1, where=rings, keepdims=True)))

    def cure(self, obstacle: str) -> str:
        """Return the cure for one of the reasons why a frequency was not transformed."""
        return cure_for(obstacle, self.stated_radius, self.frequency[-1])

    @property
    def assumed(self) -> tuple[str, ...]:
        """The antennas, ``probe`` and ``reference``, for which a Hertzian dipole stood in."""
        known = {
            "probe": self.model.probe,
            "reference": self.model.reference or not self.model.reference_position,
        }
        return tuple(name for name, pattern in known.items() if not pattern)

    def variables(self) -> dict[str, tuple[tuple[str, ...], NDArray[Any], dict[str, str]]]:
        """Return the data set's variables, each with its dimensions and attributes."""
        top = int(self.order.max())
        described: dict[str, tuple[str, NDArray[Any], str]] = {
            "order": ("order", np.arange(1, top + 1), "order n of the spherical waves"),
            "order_power": ("frequency port order", self.power[..., :top], "power in each order"),
            "wave_order": ("frequency", self.order, "highest order of the transformation"),
            "far_field_valid": ("frequency theta", self.valid.astype(np.int8), "the far field is valid"),
        }
        return {
            name: (tuple(dims.split()), values, {"units": "1", "long_name": label})
            for name, (dims, values, label) in described.items()
        }

    def mark(self) -> dict[str, str]:
        """Return the attribute of ``field_se`` that says how it was transformed."""
        model = self.model
        settings = {
            "distance": model.distance,
            "radius": self.stated_radius,
            "probe": model.probe and model.probe.name,
            "reference": model.reference and model.reference.name,
            "assumed": self.assumed,
        }
        return {"near_field": json.dumps(settings, ensure_ascii=False)}


class FarFieldScan:
    """Transforms the scans of one grid.

    With a ``view``, only its directions are fitted. Any others between its rings get the far field of that fit.
    """

    def __init__(
        self,
        theta: FloatArray,
        phi: FloatArray,
        model: RangeModel,
        radius: float | None,
        highest_frequency: float,
        *,
        attitude: ProbeAttitude | None = None,
        view: View | None = None,
    ) -> None:
        rows, columns = (view.rows, view.columns) if view else (np.arange(len(theta)), np.arange(len(phi)))
        self._rings, self._radius = slice(rows[0], rows[-1] + 1), radius
        self._transform = NearFieldTransform(theta[rows], phi[columns], model, highest_frequency, attitude)
        self._nearest_rings = np.abs(theta[self._rings, None] - theta[rows]).argmin(axis=1)
        self._output = self._transform.grid
        self._fitted: tuple[slice | IntArray, slice | IntArray] = slice(None), slice(None)
        """The directions within those rings that are fitted."""
        if (len(rows), len(columns)) != (len(self._nearest_rings), len(phi)):
            self._output = WaveGrid(theta[self._rings], phi, self._output.order)
            self._fitted = rows[:, None] - rows[0], columns

    def transform(
        self, frequency: FloatArray, field: ComplexArray, *, noise: bool = False
    ) -> tuple[ComplexArray, FarField]:
        """Return the far field of ``field[frequency, port, θ, φ, component]``, which is kept where that fails.

        The record's ``noise_gain`` is worked out only if ``noise`` asks for it.
        """
        grid, model, rings = self._transform.grid, self._transform.model, self._rings
        scan = field[:, :, rings][:, :, *self._fitted]
        known = np.isfinite(scan)
        whole, absent = np.asarray(known.all(axis=(2, 3, 4))), np.asarray(~known.any(axis=(2, 3, 4)))
        scan = scan if whole.all() else np.where(whole[..., None, None, None], scan, 0)
        found = self._transform.expand(frequency, scan, self._radius)
        spectrum = found.readings.spectrum
        obstacle = np.full(len(frequency), "", dtype=object)
        obstacle[~found.solved] = UNSOLVED
        obstacle[~spectrum.resolved] = COARSE_FOR_DATA
        if self._radius:
            obstacle[~resolves(grid.theta, grid.phi, self._radius, frequency)] = COARSE_FOR_RADIUS
        obstacle[~(whole | absent).all(axis=1) | absent.all(axis=1)] = GAPS
        applied = obstacle == ""
        transformed = applied[:, None] & whole
        far, result = self._output.synthesise(found.waves), field.astype(complex)
        has_value = True if self._output is grid else np.isfinite(field[:, :, rings])
        np.copyto(result[:, :, rings], far, where=transformed[..., None, None, None] & has_value)
        power = np.zeros((*whole.shape, grid.order))
        power[..., : found.waves.shape[2] - 1] = np.moveaxis(order_power(found.waves)[1:], 0, -1)
        radius, too_small = self._radii(
            frequency, spectrum.main_order, spectrum.resolved & (obstacle != GAPS)
        )
        noise_gain, valid = np.ones(field.shape[:3:2]), np.zeros(field.shape[:3:2], dtype=bool)
        if noise:
            noise_gain[applied, rings] = found.noise_gain()[applied][:, self._nearest_rings]
        valid[applied, rings] = valid_directions(grid.theta, radius[applied], model.distance)[
            :, self._nearest_rings
        ]
        return result, FarField(
            model,
            self._radius,
            frequency,
            obstacle,
            order=found.readings.order * applied,
            power=np.where(transformed[..., None], power, np.nan),
            residual=np.where(transformed, found.readings.residual, 0),
            noise_gain=noise_gain,
            radius=radius,
            radius_too_small=too_small,
            valid=valid,
        )

    def on_azimuths(self, far: ComplexArray, phi: FloatArray) -> ComplexArray:
        """Return a transformed field at other azimuths. Its own are evenly spaced from φ = 0."""
        grid = self._transform.grid
        return interpolate_phi(far, grid.theta, phi, grid.order, rings_only=True)

    def _radii(
        self, frequency: FloatArray, order: FloatArray, known: BoolArray
    ) -> tuple[FloatArray, BoolArray]:
        """Return the radius to go by, given the ``order`` that holds the power, and where the stated one is wrong."""
        k = wavenumber(frequency)
        seen = np.where(known, np.maximum(order - 1, 0.5) / k, np.nan)
        if not self._radius:
            return seen, np.zeros(len(k), dtype=bool)
        # Even sources on the very surface of the sphere hold under a thousandth of their power beyond this.
        too_small = known & (order > k * self._radius + 1.5 * np.cbrt(k * self._radius) + 1)
        return np.where(too_small, seen, self._radius), too_small
