"""The spherical waves of a measured scan, up to the order that the data itself calls for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.physics.waves.wave_expansion import (
    WaveGrid,
    is_full_circle,
    open_ends,
    order_power,
    resolved_orders,
    truncated,
)
from labctl.physics.waves.wave_spectrum import CapWindow, ScanSpectrum, needed_order

_MIN_ORDER = 3
_MIN_THETA_SPAN = 90.0
_NEGLIGIBLE = 1e-14


def why_not_a_sphere(theta: FloatArray, phi: FloatArray) -> str:
    """Return why these directions cannot be expanded in spherical waves, or nothing if they can."""
    if len(phi) <= 2 * _MIN_ORDER or len(theta) < _MIN_ORDER:
        return "the directions are cuts, not a sphere"
    if not is_full_circle(phi):
        return "phi does not go round the whole circle in equal steps"
    if theta[-1] - theta[0] < _MIN_THETA_SPAN - 1e-3:
        return f"theta runs only from {theta[0]:g}° to {theta[-1]:g}°, which is less than a hemisphere"
    if resolved_orders(theta, phi)[0] < _MIN_ORDER:
        return f"theta has a step of {np.diff(theta).max():g}°, which is too coarse"
    return ""


@dataclass(frozen=True)
class FittedScan:
    """A scan's waves, and how well the scan determined them."""

    waves: ComplexArray
    """``[hand, m, n, frequency, port]``."""
    order: IntArray
    """``[frequency]``."""
    spectrum: ScanSpectrum
    residual: FloatArray
    """``[frequency, port]``: the rms white noise on each component that would explain the misfit."""
    grids: list[WaveGrid]
    """The grid that made each frequency's fit."""


class ScanFit:
    """Fits scans on one grid, for which :func:`why_not_a_sphere` gives no reason, with orders up to ``limit``."""

    def __init__(self, theta: FloatArray, phi: FloatArray, limit: int | None = None) -> None:
        resolved = min(resolved_orders(theta, phi))
        self.grid = WaveGrid(theta, phi, min(resolved, limit or resolved))
        self._window = CapWindow(self.grid) if any(open_ends(theta)) else None

    def fit(
        self, field: ComplexArray, minimum: ArrayLike = 1, maximum: ArrayLike | None = None
    ) -> FittedScan:
        """Fit ``field[frequency, port, θ, φ, component]``, with each frequency's order kept within the bounds."""
        grid = self.grid
        projection, total = grid.project(field)
        power = order_power(projection)
        together = power.sum(axis=-1)
        spectrum = (
            self._window.spectrum(field) if self._window else ScanSpectrum.of(together, total.sum(axis=-1))
        )
        order = np.clip(needed_order(together, _NEGLIGIBLE), minimum, maximum).clip(1, grid.order)
        kept = (np.arange(grid.order + 1)[:, None] <= order)[..., None]
        residual = self._as_noise(total - (power * kept).sum(axis=0), order[:, None])
        if order.min() < order.max():
            projection *= kept
        waves, grids = grid.solve(truncated(projection, int(order.max()))), [grid] * len(field)
        for at, last in enumerate(order.tolist() if self._window else ()):
            noise = np.sum(residual[at] ** 2) * grid.coverage / (len(grid.theta) * len(grid.phi))
            grids[at] = grid.penalised(spectrum.penalty(at, noise)[: last + 1])
            truncated(waves, last)[:, :, :, at] = grids[at].analyse(field[at])
        return FittedScan(waves, order, spectrum, residual, grids)

    def _as_noise(self, misfit: FloatArray, order: IntArray) -> FloatArray:
        grid = self.grid
        spare = 1 - grid.coverage * order * (order + 2) / (len(grid.theta) * len(grid.phi))
        return np.asarray(np.sqrt(np.maximum(misfit, 0) / (2 * grid.coverage * spare)))
