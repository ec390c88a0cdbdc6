"""First-order propagation of a measurement's errors to the figures of merit of each pattern.

A figure draws on several directions, so it matters which errors they share: a common scale leaves directivity and
beamwidth alone, and noise averages out of efficiency.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray, adjoint, real_diagonal
from labctl.physics.pattern.figures import CUTS, horizontal_rows
from labctl.physics.pattern.sphere import Grid
from labctl.physics.uncertainty.error_propagation import Propagation, Variances, mixed, squared
from labctl.physics.uncertainty.interpolation_errors import crossing_error, peak_error


@dataclass(frozen=True)
class Response:
    """How the logarithm of a figure changes, as 2·Re Σ G*·dF over some directions. All begin ``[frequency, n]``."""

    ports: ComplexArray
    """``[..., port, 2, 2]``: Σ G*·F of each component of G, with each component of each port's pattern."""
    turned: FloatArray
    """``[..., 3]``: the change per radian that the antenna turns about x, y and z."""
    white: FloatArray
    """Σ|G|², the weight of an error that is independent between directions."""
    smooth: FloatArray
    """The same for an error that changes only as fast as the pattern does."""
    local: FloatArray
    """The weight of such an error that is a factor on the pattern."""
    between_samples: FloatArray | float = 0.0
    """The relative standard deviation that comes of finding the figure between the samples."""

    def inverse(self) -> "Response":
        """Return the response of the figure's reciprocal."""
        return replace(self, ports=-self.ports, turned=-self.turned)


@dataclass(frozen=True)
class FigureErrors:
    """The errors of the figures of the patterns ``matrix``·F; see :meth:`Propagation.field_errors`."""

    model: Propagation
    grid: Grid
    matrix: ComplexArray
    feedback: ComplexArray

    @cached_property
    def _field(self) -> ComplexArray:
        return mixed(self.matrix, self.model.field)

    @cached_property
    def _power(self) -> FloatArray:
        return np.asarray(squared(self._field).sum(axis=2))

    @cached_property
    def top(self) -> IntArray:
        """The strongest direction. At a pole every φ is as strong, and rounding must not choose among them."""
        return np.asarray(
            np.argmax(self._power >= 0.99999 * self._power.max(axis=-1, keepdims=True), axis=-1)
        )

    def variance(self, factors: Sequence[Response], errors: Variances) -> FloatArray:
        """Return ``[..., frequency, n]``: the relative variance of the product of some figures."""
        model, matrix = self.model, self.matrix
        ports = np.sum([factor.ports for factor in factors], axis=0)
        turned = np.sum([factor.turned for factor in factors], axis=0)
        white, smooth, local = np.sum([(f.white, f.smooth, f.local) for f in factors], axis=0)
        overlap = np.trace(ports, axis1=-2, axis2=-1)
        own = np.einsum("fnp,fnpce->fnce", matrix, ports)
        measured = squared(np.linalg.solve(model.to_ports, np.swapaxes(overlap, -1, -2)))
        at_ports = (
            errors.additive[..., None] * white[:, None] + errors.between_ports(measured[..., None])[..., 0]
        )
        at_ports += (errors.distortion[..., None] / 2 * model.mean_power)[..., None] * smooth[:, None]
        reach, driving = model.s_paths(matrix, self.feedback)
        circular = (
            np.einsum("fnp,...fpn->...fn", squared(matrix @ model.to_ports), at_ports)
            + errors.polarisation[..., None] * (squared(own[..., 0, 1]) + squared(own[..., 1, 0]))
            + errors.stray[..., None] * real_diagonal(matrix @ model.stray @ adjoint(matrix)) * smooth
            + errors.distortion[..., None] / 2 * local
            + errors.s[..., None] * reach * squared(overlap @ np.swapaxes(driving, -1, -2)).sum(axis=-1)
        )
        scaled = 2 * np.trace(own, axis1=-2, axis2=-1).real
        real = errors.scale[..., None] * scaled**2 + errors.pointing[..., None] * (turned**2).sum(axis=-1)
        return np.asarray(2 * circular + real)

    def level(self, directions: IntArray) -> Response:
        """Return the response of the power in ``directions[frequency, n]``, which are places in the flattened grid."""
        places = directions[..., None, None]
        field = self._at(places)
        return self.response(places, field / squared(field).sum(axis=2, keepdims=True))

    @cached_property
    def peak(self) -> Response:
        """The response of the peak gain. A turn moves the peak, and leaves its height alone."""
        response = self.level(self.top)
        fitted = peak_error(self._power.reshape(*self.top.shape, *self.grid.shape), self.grid)
        return replace(response, turned=0 * response.turned, between_samples=fitted)

    @cached_property
    def axial_ratio(self) -> Response:
        """The response of the axial ratio at the peak, ((R + L)/(R − L))² of the circular components' sizes."""
        places = self.top[..., None, None]
        hands = np.array([[1, 1j], [1, -1j]])
        circular = np.einsum("hc,fncgk->fnhgk", hands, self._at(places))
        right, left = np.moveaxis(np.abs(circular), 2, 0)
        slopes = 2 * np.stack([-left, right], axis=2) / (right**2 - left**2)[:, :, None]
        gradient = np.einsum("hc,fnhgk->fncgk", hands.conj(), slopes * np.exp(1j * np.angle(circular)))
        response = self.response(places, gradient)
        return replace(response, turned=0 * response.turned)

    @cached_property
    def power(self) -> Response:
        """The response of the radiated power."""
        model, matrix = self.model, self.matrix
        weighted = self._power * model.weights[:, None]
        total = weighted.sum(axis=-1)
        ports = np.einsum("fnq,fqcpe->fnpce", matrix.conj() / total[..., None], model.covariance)
        # A smooth error has about as many independent parts as the pattern has spherical waves of each kind.
        waves = np.maximum(real_diagonal(matrix @ model.turned_covariance @ adjoint(matrix)), 0) / total + 1
        white = np.einsum("fnd,fd->fn", weighted, model.weights) / total**2
        local = np.einsum("fnd,fnd->fn", weighted, self._power) / total**2 / waves
        return Response(
            ports, np.zeros((*total.shape, 3)), white, np.maximum(white, 1 / total / waves), local
        )

    @cached_property
    def beamwidths(self) -> list[Response]:
        """The response of the half-power width in each of ``CUTS``."""
        return [self._width(*self._circle(cut)) for cut in CUTS]

    def _circle(self, cut: str) -> tuple[IntArray, FloatArray]:
        """Return the directions ``[frequency, n, k]`` round a cut, and their angles."""
        grid, (rows, columns) = self.grid, self.grid.shape
        if cut == "xy":
            row = horizontal_rows(self._power.reshape(*self.top.shape, rows, columns), grid) % rows
            places, angles = row[..., None] * columns + np.arange(columns), grid.phi
        else:
            near = self.top % columns if cut == "peak" else grid.phi_indices(np.array(90.0 * (cut == "yz")))
            far = grid.phi_indices(grid.phi[near] + 180)
            down = np.arange(rows) * columns
            halves = [near[..., None] % columns + down, far[..., None] % columns + down[::-1]]
            places, angles = np.concatenate(halves, -1), np.concatenate([grid.theta, 360 - grid.theta[::-1]])
        return np.broadcast_to(places, (*self.top.shape, len(angles))), angles

    def _width(self, circle: IntArray, angles: FloatArray) -> Response:
        """Each edge lies between two samples, and moves by its change of level over the slope between them."""
        power = np.take_along_axis(self._power, circle, axis=-1)
        start = power.argmax(axis=-1)[..., None]
        top = np.take_along_axis(power, start, axis=-1)
        steps, weights, width, misplaced = [], [], np.zeros(top.shape), np.zeros(top.shape)
        for sign in (1, -1):
            order = (start + sign * np.arange(len(angles) + 1)) % len(angles)
            below = np.take_along_axis(power, order, axis=-1)[..., 1:] < top / 2
            pair = np.take_along_axis(order, below.argmax(axis=-1)[..., None] + np.arange(2), axis=-1)
            before, after = np.split(np.take_along_axis(power, pair, axis=-1), 2, axis=-1)
            stride = sign * np.diff(angles[pair]) % 360
            # A lobe that never falls to half power, or that ends on a ground plane, has no edge to move.
            is_edge = (after < top / 2) & (stride < 180)
            share = np.where(is_edge, (before - top / 2) / (before - after), 0)
            around = (pair[..., :1] + sign * np.arange(-1, 3)) % len(angles)
            along = (sign * (angles[around] - angles[pair[..., :1]]) + 180) % 360
            misplaced += crossing_error(np.take_along_axis(power, around, axis=-1), along, share)
            steps.append(pair)
            weights.append(
                np.concatenate([1 - share, share], -1) * np.where(is_edge, stride / (before - after), 0)
            )
            width += sign * (angles[pair[..., :1]] - angles[start]) % 360 + share * stride
        steps.append(np.repeat(start, 2, axis=-1))
        weights.append(-np.sum(weights, axis=(0, -1))[..., None] * [0.5, 0])
        places = np.stack([np.take_along_axis(circle, pair, axis=-1) for pair in steps], axis=2)
        relative = np.stack(weights, axis=2) / np.where(width > 0, width, 360)[..., None]
        # The half-power level is as uncertain as the fitted peak.
        level = relative[:, :, -1, 0] * top[..., 0] * self.peak.between_samples
        edges = (misplaced / np.where(width > 0, width, 360))[..., 0]
        response = self.response(places, self._at(places) * relative[:, :, None])
        return replace(response, between_samples=np.hypot(level, edges))

    def _at(self, places: IntArray) -> ComplexArray:
        """Return each pattern's own field ``[frequency, n, 2, group, k]`` at ``places[frequency, n, group, k]``."""
        flat = np.take_along_axis(self._field, places.reshape(*places.shape[:2], 1, -1), axis=-1)
        return flat.reshape(*flat.shape[:3], *places.shape[2:])

    def response(self, places: IntArray, gradient: ComplexArray) -> Response:
        """Return the response for a gradient shaped like ``_at(places)``. The places in a group are neighbours."""
        rows = np.arange(len(places))[:, None, None, None]
        slope = gradient.conj()
        ports = np.einsum("fncgk,fngkpe->fnpce", slope, self.model.field[rows, :, :, places])
        slopes = np.einsum("fnp,fngkapc->afncgk", self.matrix, self.model.turned[:2, rows, :, :, places])
        down, across = 2 * (slope * slopes).sum(axis=3).real[..., None]
        tangents = self.grid.axes.reshape(-1, 3, 3)[places]
        turned = (down * tangents[..., 1, :] - across * tangents[..., 0, :]).sum(axis=(2, 3))
        sizes = np.sqrt(squared(gradient).sum(axis=2))
        local = squared((slope * self._at(places)).sum(axis=(2, 4))).sum(axis=-1)
        return Response(
            ports, turned, (sizes**2).sum(axis=(2, 3)), (sizes.sum(axis=3) ** 2).sum(axis=2), local
        )
