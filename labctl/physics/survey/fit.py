"""The fit of the room, the reference antenna, its mountings and the axes, at one frequency.

The readings are linear in the room, which is eliminated one harmonic q at a time. Gauss-Newton steps find the rest.
Their equations for the antenna's waves are solved by conjugate gradients, so memory grows only as the order cubed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from labctl.arrays import BoolArray, ComplexArray, FloatArray, adjoint
from labctl.physics.survey.coupling import (
    Coupling,
    antenna_matrices,
    dipole_room,
    miss_remainder,
    room_harmonics,
    room_of_harmonics,
    times_adjoint,
    times_blocks,
)
from labctl.physics.survey.design import Mounting
from labctl.physics.survey.iteration import solve_positive
from labctl.physics.survey.motion import (
    existing_waves,
    order_of,
    resized,
    rotated,
    rotation_matrices,
    sphere_of,
    turned,
)
from labctl.physics.survey.poses import Poses, flex_terms, miss_term

# The ratio of a reading's error to an echo's size, both typical. It holds what the scans cannot see to a room without
# echoes, and does not depend on kr: a plane wave has the same power in each of a room's coefficients.
_PRIOR = 0.04
_DAMPING = 1e-6
_MAX_STEPS = 20
_SETTLED = 0.003
LOST_MISFIT = 0.02
"""A fit with more misfit than this, over the rms reading, has not found the room."""
_STEPS_IF_LOST = 5
_SMALL_TURN = 1e-5
# Of a mounting: the gain's real and imaginary parts, three of its offset, and three of its rotation.
_EACH_MOUNTING = 8


@dataclass(frozen=True)
class DoubleSphere:
    """The readings ``values[pose, channel]`` of one mounting, with NaN for those that are missing."""

    poses: Poses
    values: ComplexArray

    @property
    def known(self) -> BoolArray:
        """Which readings there are."""
        return np.asarray(np.isfinite(self.values))


@dataclass(frozen=True)
class Placement:
    """The reference antenna's place in each mounting: ``offsets[mounting, xyz]``, and rotation vectors in radians."""

    offsets: FloatArray
    rotations: FloatArray
    anchor: int
    """The centred mounting. It defines the antenna's origin and axes, so it is not fitted."""

    @classmethod
    def of(cls, mountings: Sequence[Mounting]) -> "Placement":
        """Return the places as they were meant to be."""
        offsets, rotations = (
            np.array([m.offset for m in mountings]),
            np.array([m.rotation for m in mountings]),
        )
        return cls(offsets.astype(float), rotations, int(np.argmin([m.radius for m in mountings])))

    @property
    def free(self) -> list[int]:
        """The mountings that are fitted."""
        return [index for index in range(len(self.offsets)) if index != self.anchor]

    def errors(self, stated: "Placement") -> FloatArray:
        """Return ``[mounting, xyz]``: the turn from each stated attitude to this one, in the antenna's frame."""
        own, meant = Rotation.from_rotvec(self.rotations), Rotation.from_rotvec(stated.rotations)
        return np.asarray((meant.inv() * own).as_rotvec())


@dataclass(frozen=True)
class RoomFit:
    """A fitted room. The scans leave a complex factor on each hand open, which :meth:`rescaled` applies."""

    k: float
    room: ComplexArray
    room_variance: FloatArray
    """``[n]``: how uncertain each order of the room is, in no particular unit."""
    reference: ComplexArray
    """The reference antenna's waves, in its own frame."""
    placement: Placement
    gains: ComplexArray
    """The cables' transmission in each mounting, over that in the centred one."""
    miss: float
    """How far the roll axis passes from the azimuth axis, along x, in metres."""
    misfit: float
    """The rms residual for each degree of freedom, over the rms reading."""
    scatter: float
    """The white noise within the misfit."""

    def rescaled(self, factors: ComplexArray) -> "RoomFit":
        """Return the same fit with the antenna's hands multiplied by ``factors``, and the room's divided."""
        by_hand = factors[:, None, None]
        return replace(self, room=self.room / by_hand[..., None], reference=self.reference * by_hand)

    def mounted(self, index: int) -> ComplexArray:
        """Return the reference antenna's waves in one mounting."""
        antenna = turned(self.reference, self.placement.rotations[index])
        return sphere_of(order_of(self.room)).moved(antenna, self.k * self.placement.offsets[index])


@dataclass(frozen=True)
class _Unknowns:
    """All that Gauss-Newton steps change."""

    reference: ComplexArray
    placement: Placement
    gains: ComplexArray
    phases: FloatArray
    """The sizes of the axes' miss and of the cable's flex, in radians."""

    def stepped(self, waves: ComplexArray, others: FloatArray, k: float) -> "_Unknowns":
        place, gains = self.placement, self.gains.copy()
        offsets, rotations = place.offsets.copy(), place.rotations.copy()
        changes = others[: -len(self.phases)].reshape(-1, _EACH_MOUNTING)
        for index, change in zip(place.free, changes, strict=True):
            gains[index] *= np.exp(complex(*change[:2]))
            offsets[index] += change[2:5] / k
            rotations[index] = (
                Rotation.from_rotvec(change[5:]) * Rotation.from_rotvec(rotations[index])
            ).as_rotvec()
        moved = Placement(offsets, rotations, place.anchor)
        return _Unknowns(self.reference + waves, moved, gains, self.phases + others[-len(self.phases) :])


class _Mounter:
    """The linear map from the reference antenna's waves to ``[hand, m, n, mounting]``, and its adjoint."""

    def __init__(self, unknowns: _Unknowns, k: float, order: int) -> None:
        self.sphere, self._own_order = sphere_of(order), order_of(unknowns.reference)
        self.turns = [rotation_matrices(self._own_order, turn) for turn in unknowns.placement.rotations]
        self._back = [adjoint(matrices) for matrices in self.turns]
        self.shifts = self.sphere.shift(k * unknowns.placement.offsets.T) * unknowns.gains

    def mounted(self, waves: ComplexArray) -> ComplexArray:
        each = np.stack([rotated(waves, matrices) for matrices in self.turns], axis=-1)
        return self.sphere.waves(self.sphere.hands(each) * self.shifts)

    def correlate(self, mounted: ComplexArray) -> ComplexArray:
        each = self.sphere.waves(self.sphere.hands(mounted) * self.shifts.conj(), self._own_order)
        return np.asarray(sum(rotated(each[..., index], back) for index, back in enumerate(self._back)))

    def slopes(self, waves: ComplexArray, index: int) -> ComplexArray:
        """Return ``[hand, m, n, parameter]``: one mounting's change with its own parameters."""
        own = rotated(waves, self.turns[index])
        twists = [(turned(own, axis) - own) / _SMALL_TURN for axis in _SMALL_TURN * np.eye(3)]
        hands = self.sphere.hands(np.stack([own, *twists], axis=-1)) * self.shifts[..., index, None]
        plain = hands[..., :1]
        parts = [plain, 1j * plain, 1j * self.sphere.directions * plain, hands[..., 1:]]
        return self.sphere.waves(np.concatenate(parts, axis=-1))


def _by_harmonic(spectra: ComplexArray) -> ComplexArray:
    """Return ``[m, q, channel, mounting, ...]`` as ``[q, (m, mounting), (channel, ...)]``."""
    return np.moveaxis(spectra, (1, 3), (0, 2)).reshape(len(spectra), len(spectra) * spectra.shape[3], -1)


def _by_mounting(rows: ComplexArray) -> ComplexArray:
    """Return ``[q, (m, mounting), channel]`` as ``[m, q, channel, mounting]``."""
    return rows.reshape(len(rows), len(rows), -1, 2).transpose(1, 0, 3, 2)


def _block_inverse(room: ComplexArray) -> ComplexArray:
    """Return the inverse of each m's normal matrix for an antenna in a known room."""
    blocks = Coupling(room).normal_blocks()
    return np.linalg.inv(blocks + 1e-4 * np.abs(blocks).max() * np.eye(blocks.shape[1]))


def apparent_antennas(spectra: ComplexArray, room: ComplexArray) -> ComplexArray:
    """Return ``[hand, m, n, mounting]``: the antennas that give ``spectra[m, q, channel, mounting]`` in a room."""
    return times_blocks(_block_inverse(room), Coupling(room).correlate(spectra))


class _Problem:
    """The scans of one frequency, and the room without echoes from which the fit starts."""

    def __init__(self, scans: Sequence[DoubleSphere], k: float, distance: float) -> None:
        self.scans, self.k, self.order = scans, k, scans[0].poses.order
        azimuth, roll = (
            np.concatenate([getattr(s.poses, axis) for s in scans]) for axis in ("azimuth", "roll")
        )
        terms = np.column_stack([miss_term(azimuth), flex_terms(azimuth, roll)])
        self.terms = np.split(terms, np.cumsum([len(scan.values) for scan in scans[:-1]]))
        self.nominal = dipole_room(k * distance, self.order)
        self.ridge = 0.0
        self.remainders = [np.zeros_like(scan.values) for scan in scans]
        """Each scan's :func:`miss_remainder`. It is small, so that of the last step serves."""

    def straightened(self, phases: FloatArray) -> list[ComplexArray]:
        """Return each scan's readings without the phases of the axes and the cable."""
        return [
            scan.values * np.exp(-1j * terms @ phases)[:, None] - phases[0] * remainder
            for scan, terms, remainder in zip(self.scans, self.terms, self.remainders, strict=True)
        ]

    def spectra(self, readings: Sequence[ComplexArray]) -> ComplexArray:
        """Return ``[m, q, channel, mounting, ...]``."""
        pairs = zip(self.scans, readings, strict=True)
        return np.stack([scan.poses.spectrum(values, scan.known) for scan, values in pairs], axis=3)

    def start(self, placement: Placement, own_order: int) -> _Unknowns:
        """Return the unknowns as if there were no echoes, and scale the nominal room's channels to the readings."""
        phases, anchor = np.zeros(self.terms[0].shape[1]), placement.anchor
        spectra = self.spectra(self.straightened(phases))
        self.nominal = self.nominal * [1, channel_balance(spectra[..., anchor])]
        seen = apparent_antennas(spectra, self.nominal)
        centred = sphere_of(self.order).moved(seen[..., anchor], -self.k * placement.offsets[anchor])
        reference = turned(resized(centred, own_order), -placement.rotations[anchor])
        unknowns = _Unknowns(reference, placement, np.ones(len(self.scans), dtype=complex), phases)
        mounted = _Mounter(unknowns, self.k, self.order).mounted(reference)
        gains = (mounted.conj() * seen).sum(axis=(0, 1, 2)) / (np.abs(mounted) ** 2).sum(axis=(0, 1, 2))
        poses = np.mean([len(scan.values) for scan in self.scans])
        self.ridge = float((_PRIOR * np.linalg.norm(reference)) ** 2 / poses)
        return replace(unknowns, gains=gains / gains[anchor])


def channel_balance(spectrum: ComplexArray) -> complex:
    """Return the second channel's gain over the first's, from ``spectrum[m, q, channel]`` of a double sphere.

    At a pole, the second channel reads what the first reads after a quarter turn of the roll axis.
    """
    order = len(spectrum) // 2
    poles = np.array([np.ones(2 * order + 1), (-1.0) ** np.arange(-order, order + 1)])
    first, second = np.moveaxis(poles @ spectrum[[order - 1, order + 1]], -1, 0)
    expected = first * np.array([[1j, -1j], [-1j, 1j]])
    return complex(np.vdot(expected, second) / np.vdot(expected, expected))


class _Linearised:
    """The best room for some unknowns, and the Gauss-Newton step from there."""

    def __init__(self, problem: _Problem, unknowns: _Unknowns) -> None:
        self.problem, self.unknowns = problem, unknowns
        self._mounter = _Mounter(unknowns, problem.k, problem.order)
        self._readings = problem.straightened(unknowns.phases)
        self._mounted = self._mounter.mounted(unknowns.reference)
        self._matrices = antenna_matrices(self._mounted)
        ridge = problem.ridge * np.eye(self._matrices.shape[2])
        self._inverse = np.array([np.linalg.inv(adjoint(each) @ each + ridge) for each in self._matrices])
        self._wanted, nominal = _by_harmonic(problem.spectra(self._readings)), room_harmonics(problem.nominal)
        unexplained = self._wanted - self._matrices @ nominal
        echoes = self._inverse @ times_adjoint(self._matrices, unexplained)
        self.room = room_of_harmonics(nominal + echoes)
        self._residual = unexplained - self._matrices @ echoes
        self.cost = float(np.vdot(unexplained, self._residual).real)

    @property
    def is_lost(self) -> bool:
        """Whether the model is still far from the readings."""
        return bool(np.linalg.norm(self._residual) > LOST_MISFIT * np.linalg.norm(self._wanted))

    def remainders(self) -> list[ComplexArray]:
        """Return each scan's :func:`miss_remainder` in this room."""
        return [
            miss_remainder(self._mounted[..., [index]], self.room, scan.poses.azimuth, scan.poses.roll)[
                ..., 0
            ]
            for index, scan in enumerate(self.problem.scans)
        ]

    def _beyond_room(self, rows: ComplexArray) -> ComplexArray:
        """Return the part of a change of the spectra that no change of the room makes up for."""
        return np.asarray(rows - self._matrices @ (self._inverse @ times_adjoint(self._matrices, rows)))

    def _other_slopes(self, coupling: Coupling) -> ComplexArray:
        """Return ``[q, (m, mounting), (channel, parameter)]`` for the real parameters."""
        problem, free = self.problem, self.unknowns.placement.free
        pairs = zip(problem.terms, self._readings, strict=True)
        phases = problem.spectra([1j * terms[:, None] * values[..., None] for terms, values in pairs])
        mountings = np.zeros((*phases.shape[:4], len(free), _EACH_MOUNTING), dtype=complex)
        for place, index in enumerate(free):
            mountings[..., index, place, :] = coupling.spectra(
                self._mounter.slopes(self.unknowns.reference, index)
            )
        return _by_harmonic(np.concatenate([mountings.reshape(*phases.shape[:4], -1), phases], axis=-1))

    def step(self) -> tuple[ComplexArray, FloatArray]:
        """Return the change of the reference antenna's waves, and of the real parameters."""
        coupling, mounter = Coupling(self.room), self._mounter
        slopes = self._other_slopes(coupling)
        seen = self._beyond_room(slopes).reshape(self._residual.size, -1)
        slopes = slopes.reshape(seen.shape)
        normal, gradient = (adjoint(slopes) @ seen).real, (self._residual.ravel().conj() @ slopes).real
        del slopes
        inverse = np.linalg.inv(
            normal + np.diag(_DAMPING * (np.diag(normal) + 1e-3 * np.diag(normal).mean()))
        )
        blocks = _block_inverse(resized(self.room, order_of(self.unknowns.reference)))
        damping = _DAMPING * float(np.mean(np.abs(self.problem.nominal[..., 1, :]) ** 2)) * len(self.room[0])

        def forward(waves: ComplexArray) -> ComplexArray:
            return _by_harmonic(coupling.spectra(mounter.mounted(waves)))

        def back(rows: ComplexArray, others: FloatArray) -> ComplexArray:
            rest = rows - (seen @ others).reshape(rows.shape)
            return mounter.correlate(coupling.correlate(_by_mounting(rest)))

        def operator(waves: ComplexArray) -> ComplexArray:
            rows = forward(waves)
            return (
                back(self._beyond_room(rows), inverse @ (rows.ravel().conj() @ seen).real) + damping * waves
            )

        waves = solve_positive(
            operator,
            back(self._residual, inverse @ gradient),
            lambda change: times_blocks(blocks, change[..., None])[..., 0],
            tolerance=3e-3,
            steps=30 if self.is_lost else 200,
        )
        return waves, inverse @ (gradient - (forward(waves).ravel().conj() @ seen).real)

    def result(self) -> RoomFit:
        """Return the fit, with its misfit over every reading."""
        problem, unknowns = self.problem, self.unknowns
        model = _by_mounting(self._wanted - self._residual)
        pairs = enumerate(zip(problem.scans, self._readings, strict=True))
        left = [(values - scan.poses.readings(model[..., i]))[scan.known] for i, (scan, values) in pairs]
        read = np.concatenate([scan.values[scan.known] for scan in problem.scans])
        # The room takes up fewer degrees of freedom than it has coefficients, since the prior holds the rest.
        held = problem.ridge * np.diagonal(self._inverse, axis1=1, axis2=2).real
        exists = existing_waves(problem.order)
        variance = (held.reshape(len(held), 2, -1).mean(axis=1) * exists).sum(axis=0) / exists.sum(
            axis=0
        ).clip(1)
        taken = 2 * (1 - held).sum()
        freedom = max(len(read) - taken - np.count_nonzero(unknowns.reference), 1)
        power = np.mean(np.abs(read) ** 2)
        misfit = float(np.sqrt(np.sum(np.abs(np.concatenate(left)) ** 2) / freedom / power))
        # No wave of the room's order reaches the corners of the spectrum.
        harmonic = np.arange(-problem.order, problem.order + 1)
        corners = _by_mounting(self._residual)[np.hypot(harmonic[:, None], harmonic) > problem.order + 1]
        noise = np.median(np.abs(corners) ** 2) / np.log(2) * len(read) / (2 * len(problem.scans))
        miss, scatter = float(unknowns.phases[0] / problem.k), min(float(np.sqrt(noise / power)), misfit)
        return RoomFit(
            problem.k,
            self.room,
            variance,
            unknowns.reference,
            unknowns.placement,
            unknowns.gains,
            miss,
            misfit,
            scatter,
        )


def fit_room(
    scans: Sequence[DoubleSphere],
    k: float,
    distance: float,
    placement: Placement,
    reference_order: int,
    steps: int = _MAX_STEPS,
) -> RoomFit:
    """Return the fit to one double sphere for each mounting, starting from ``placement``.

    The room has the order of the scans' poses.
    """
    problem = _Problem(scans, k, distance)
    state = _Linearised(problem, problem.start(placement, reference_order))
    for done in range(1, steps + 1):
        (waves, others), unknowns, cost = state.step(), state.unknowns, state.cost
        problem.remainders = state.remainders()
        # The whole step is nearly always right. The last share leaves the unknowns as they were.
        for share in (1.0, 0.3, 0.1, 0.0):
            del state
            state = _Linearised(problem, unknowns.stepped(share * waves, share * others, k))
            if state.cost <= (1 + 2 * _SETTLED) * cost:
                break
        if state.cost > (1 - 2 * _SETTLED) * cost or (done >= _STEPS_IF_LOST and state.is_lost):
            break
    return state.result()
