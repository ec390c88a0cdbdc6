"""What a probe reads as it scans a sphere, and the antenna's waves from those readings.

The readings at two attitudes 90° apart form a tangential field. Through the probe's azimuthal orders μ = ±1, its
waves are the antenna's times one 2 × 2 matrix for each n. What the other orders add is removed by iteration.
"""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.physics.waves.scan_fit import FittedScan
from labctl.physics.waves.transmission import probe_response
from labctl.physics.waves.wave_expansion import WaveGrid, order_power, truncated

# An azimuthal order of the probe that adds less than this share of the field is left out.
_NEGLIGIBLE = 1e-6
_TOLERANCE = 1e-6
_RESTART_AFTER = 30
_ROUNDS = 4


@dataclass(frozen=True)
class ProbeAttitude:
    """How the probe stood at each sample. It matters only to the azimuthal orders other than ±1."""

    turn: FloatArray | float = 0.0
    """``[θ, φ]``: degrees from θ̂ towards φ̂ of its first attitude. NaN where many attitudes were averaged."""
    second: float = 90.0
    """The degrees, 90 or −90, by which it turned for its second reading."""


def first_order_inverse(probe: ComplexArray, kr: FloatArray, orders: IntArray) -> ComplexArray:
    """Return ``[hand, hand, n, frequency]``, which turns the readings' waves into the antenna's."""
    (a, b), (c, d) = (2 * probe_response(probe, kr, orders, mu) for mu in (1, -1))
    determinant = a * d - b * c
    return np.asarray(np.array([[d, -b], [-c, a]]) / np.where(determinant == 0, 1, determinant))


def mix_hands(matrix: ComplexArray, waves: ComplexArray) -> ComplexArray:
    """Return ``matrix[hand, hand, n, ...]`` times ``waves[hand, m, n, ..., port]``."""
    # Spelled out for every port, the factors let NumPy work on long rows.
    factors = np.repeat(matrix[..., None], waves.shape[-1], axis=-1)[:, :, None]
    mixed = factors[:, 0] * waves[0]
    mixed += factors[:, 1] * waves[1]
    return np.asarray(mixed)


class HigherOrders:
    """The part of the readings on one grid that comes from the probe's azimuthal orders other than ±1."""

    def __init__(self, grid: WaveGrid, attitude: ProbeAttitude) -> None:
        self._grid, self._attitude = grid, attitude
        self._grids: dict[int, WaveGrid] = {}

    def part_of(
        self, fitted: FittedScan, probe: ComplexArray, kr: FloatArray
    ) -> tuple[ComplexArray, BoolArray]:
        """Return that part of a scan, as ``[frequency, port, θ, φ, component]``, and where it could be found."""
        inverse = first_order_inverse(probe, kr, fitted.order)
        waves, solved = mix_hands(inverse, fitted.waves), np.ones(len(kr), dtype=bool)
        part = np.zeros((*waves.shape[3:], len(self._grid.theta), len(self._grid.phi), 2), dtype=complex)
        for at, order in enumerate(fitted.order.tolist()):
            start = truncated(waves, order)[:, :, :, at]
            if responses := self._responses(probe[..., at : at + 1], kr[at], start):
                found = self._solve(responses, fitted.grids[at], inverse[:, :, : order + 1, at], start)
                solved[at] = found is not None
                part[at] = 0 if found is None else self._readings(responses, found)
        return part, solved

    def _responses(self, probe: ComplexArray, kr: float, waves: ComplexArray) -> dict[int, ComplexArray]:
        """Return ``[(μ, −μ), hand, n]`` for each μ of ``probe[hand, m, n, 1]`` that matters to these waves."""
        power, top, order = order_power(waves).sum(axis=-1), probe.shape[1] // 2, waves.shape[2] - 1
        found = {}
        for mu in (0, *range(2, min(top, order) + 1)):
            if np.abs(probe[:, [top - mu, top + mu]]).max() > _NEGLIGIBLE:
                pair = [probe_response(probe, np.array([kr]), np.array([order]), own) for own in (mu, -mu)]
                response = np.array(pair)[..., 0] / (1 if mu else 2)
                if (np.abs(response) ** 2 @ power).sum() > _NEGLIGIBLE**2 * power.sum():
                    found[mu] = response
        return found

    def _readings(self, responses: dict[int, ComplexArray], waves: ComplexArray) -> ComplexArray:
        """Return ``[port, θ, φ, component]`` for the antenna's ``waves[hand, m, n, port]``."""
        grid, second = self._grid, self._attitude.second
        turn = np.radians(np.broadcast_to(self._attitude.turn, (len(grid.theta), len(grid.phi))))
        first = other = np.zeros(1, dtype=complex)
        for mu, response in responses.items():
            spun = self._grids.setdefault(mu, WaveGrid(grid.theta, grid.phi, grid.order, mu))
            for own, part in zip((mu, -mu), spun.hands(mix_hands(response, waves)), strict=True):
                reading = part.T * np.exp(-1j * own * turn)
                first = first + reading
                other = other + reading * np.sign(second) * np.exp(-1j * own * np.radians(second))
        cos, sin = np.cos(turn), np.sin(turn)
        field = np.stack([first * cos - other * sin, first * sin + other * cos], axis=-1)
        return np.asarray(np.nan_to_num(field))

    def _solve(
        self, responses: dict[int, ComplexArray], fit: WaveGrid, inverse: ComplexArray, start: ComplexArray
    ) -> ComplexArray | None:
        """Return the antenna's waves from their first-order estimate, or None if the readings do not fix them."""
        from scipy.sparse.linalg import LinearOperator, gmres

        def estimate(flat: ComplexArray) -> ComplexArray:
            projection, _ = fit.project(self._readings(responses, flat.reshape(start.shape)))
            extra = mix_hands(inverse, fit.solve(truncated(projection, start.shape[2] - 1)))
            return flat + extra.ravel()

        operator = LinearOperator((start.size, start.size), estimate, dtype=complex)
        solution, failed = gmres(
            operator, start.ravel(), rtol=_TOLERANCE, restart=_RESTART_AFTER, maxiter=_ROUNDS
        )
        return None if failed else np.asarray(solution.reshape(start.shape))
