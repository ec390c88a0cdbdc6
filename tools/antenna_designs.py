"""The built-in antennas: their wires, in metres, and their feed lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray

from .thin_wires import PORT_IMPEDANCE, Structure, Wire, centre_fed

_CELL = 0.025
_SEGMENT = 0.01
# Of the wire grids that stand for sheet metal.
_GRID_RADIUS = 0.0015
_GRID_SEGMENT = 0.02
# The share of power that the feed loses each way. It keeps even a mode that hardly radiates
# clear of total reflection by ten times an analyser's noise.
_FEED_LOSS = 0.002


@dataclass(frozen=True)
class Feed:
    """Conductors in a ring inside one shield, in air, each coupled to its neighbours.

    The impedances are those of one conductor when all are driven alike, and when driven as a dipole.
    """

    length: float = 0.0
    common_impedance: float = PORT_IMPEDANCE
    dipole_impedance: float = PORT_IMPEDANCE

    def connect(
        self, frequency: float, s: ComplexArray, field: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return ``s[port, port]`` and ``field[port, ...]`` as they are at the near end of the feed."""
        admittances, modes = np.linalg.eigh(PORT_IMPEDANCE * self._admittance(len(s)))
        step = (1 - admittances) / (1 + admittances)
        travel = np.exp(-2j * np.pi * frequency * self.length / SPEED_OF_LIGHT)
        bounces = 1 - (step * travel) ** 2
        reflected = modes * (step * (1 - travel**2) / bounces) @ modes.T
        passed = modes * (travel * (1 - step**2) / bounces) @ modes.T
        arriving = np.linalg.solve(np.eye(len(s)) - reflected @ s, passed)
        kept = 1 - _FEED_LOSS
        return kept * (reflected + passed @ s @ arriving), np.sqrt(kept) * np.tensordot(
            arriving.T, field, axes=1
        )

    def _admittance(self, conductors: int) -> FloatArray:
        alone, next_one = np.eye(conductors), np.roll(np.eye(conductors), 1, axis=0)
        mutual = 1 / self.dipole_impedance - 1 / self.common_impedance
        per_neighbour = mutual / (2 - 2 * np.cos(2 * np.pi / conductors)) if mutual else 0.0
        return alone / self.common_impedance + per_neighbour * (2 * alone - next_one - next_one.T)


@dataclass(frozen=True)
class Design:
    """An antenna over a ground in the plane z = 0. Its ports are its fed wires, in order."""

    ground: Sequence[Wire]
    wires: Sequence[Wire]
    feed: Feed = Feed()

    def solve(
        self, frequencies: FloatArray, theta: FloatArray, phi: FloatArray, *, infinite_ground: bool = False
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return ``s[frequency, port, port]`` and ``field[frequency, port, theta, phi, (θ, φ)]``.

        An infinite ground takes the place of the design's own, and the field then holds up to θ = 90°.
        """
        images = [replace(wire, corners=np.multiply(wire.corners, [1, 1, -1])) for wire in self.wires]
        structure = Structure([*self.wires, *images] if infinite_ground else [*self.ground, *self.wires])
        solved = []
        for frequency in frequencies:
            s, field = structure.solve(frequency, theta, phi)
            if infinite_ground:
                # Each image is driven against its original.
                ports = len(s) // 2
                s, field = s[:ports, :ports] - s[:ports, ports:], field[:ports] - field[ports:]
            solved.append(self.feed.connect(frequency, s, field))
        return np.array([s for s, _ in solved]), np.array([field for _, field in solved])


def _polar(radius: float, azimuth: float, z: float = 0.0) -> tuple[float, float, float]:
    return radius * np.cos(np.radians(azimuth)), radius * np.sin(np.radians(azimuth)), z


def _ground(radius: float) -> list[Wire]:
    """Return a disc of square mesh in the plane z = 0."""
    wires = []
    for line in np.arange(-(radius // _CELL), radius // _CELL + 1) * _CELL:
        if reach := np.sqrt(radius**2 - line**2) // _CELL * _CELL:
            wires.append(Wire([(line, -reach, 0), (line, reach, 0)], 0.003, _CELL))
            wires.append(Wire([(-reach, line, 0), (reach, line, 0)], 0.003, _CELL))
    return wires


def _disc(radius: float, hole: float) -> list[Wire]:
    """Return a round disc of rings and radials in the plane z = 0, with nodes every 45° round its central hole."""
    radii = np.linspace(hole, radius, 9)
    wires = []
    for index, ring in enumerate(radii):
        azimuths = np.linspace(0, 360, 1 + (8, 16, 16, 32, 32, 32, 32, 32, 32)[index])
        thickness = min(0.003, ring / 8)
        wires.append(Wire([_polar(ring, azimuth) for azimuth in azimuths], thickness, _CELL))
        for outer in radii[index + 1 : index + 2]:
            wires += [Wire([_polar(ring, a), _polar(outer, a)], thickness, 1.0) for a in azimuths[:-1]]
    return wires


def _dipoles_on_sleeve(arms: int, height: float, reach: float, droop: float, sleeve: float) -> list[Wire]:
    """Return arms, the first along x, each fed against a sleeve that hangs almost to the ground.

    Opposite arms make a dipole, and all of them together drive the sleeve as a monopole.
    """
    top = (0.0, 0.0, height)
    return [
        Wire([(0.0, 0.0, height - sleeve), top], 0.002, _SEGMENT),
        *(
            Wire([top, _polar(reach, 360 * arm / arms, height - droop)], 0.0015, _SEGMENT, True)
            for arm in range(arms)
        ),
    ]


def _single_port() -> Design:
    """A dipole along x over a ground."""
    arm, height = 0.066, 0.052
    halves = [Wire([(0, 0, height), (side * arm, 0, height)], 0.0015, _SEGMENT, side > 0) for side in (-1, 1)]
    return Design(_ground(0.16), halves)


def _dual_mode() -> Design:
    return Design(_ground(0.185), _dipoles_on_sleeve(2, 0.078, 0.068, 0.0, 0.072), Feed(0.075, 65.0, 48.0))


def _quad_mode() -> Design:
    """The feed is a quadraxial line that matches the monopole and leaves the dipoles alone."""
    return Design(_ground(0.235), _dipoles_on_sleeve(4, 0.08, 0.065, 0.02, 0.072), Feed(0.045, 83.0, 43.0))


def _lopsided() -> Design:
    """Four unequal arms on a leaning sleeve, over unequal radials that ring."""
    spokes = [
        (8, 0.215),
        (52, 0.19),
        (97, 0.228),
        (133, 0.17),
        (171, 0.205),
        (222, 0.18),
        (268, 0.222),
        (317, 0.16),
    ]
    radials = [Wire([(0, 0, 0), _polar(length, azimuth)], 0.003, 0.015) for azimuth, length in spokes]
    hub = (0.006, -0.004, 0.074)
    wires = [Wire([(0.002, 0.003, 0.006), hub], 0.002, _SEGMENT)]
    for azimuth, reach, z in [(4, 0.074, 0.08), (81, 0.062, 0.06), (188, 0.066, 0.071), (283, 0.071, 0.092)]:
        wires.append(Wire([hub, _polar(reach, azimuth, z)], 0.001, _SEGMENT, True))
    return Design(radials, wires)


def _conical_quad_mode() -> Design:
    """Bow-tie arms over a conical sleeve, with the dimensions of table 3.4 in Prinsloo's dissertation."""
    wires: list[Wire] = []

    def run(*corners: tuple[float, float, float]) -> None:
        wires.append(Wire(corners, _GRID_RADIUS, _GRID_SEGMENT))

    feed_top, arm_height, cone_bottom, shield = 0.070, 0.075, 0.011, _CELL / 2
    hub = (0.0, 0.0, feed_top)
    for azimuth in range(0, 360, 90):
        apex = _polar(0.004, azimuth, arm_height)
        wires += centre_fed(hub, apex, _GRID_RADIUS)
        arcs = [
            [_polar(r, azimuth + side, arm_height) for side in (-36, 0, 36)] for r in (0.032, 0.053, 0.075)
        ]
        for corners in (*arcs, *([apex, *rib] for rib in zip(*arcs, strict=True))):
            run(*corners)
    cone = zip(np.linspace(0.020, 0.048, 4), np.linspace(feed_top, cone_bottom, 4), strict=True)
    rings = [[_polar(radius, azimuth, z) for azimuth in range(0, 360, 45)] for radius, z in cone]
    for corners in (*zip(*rings, strict=True), *([*ring, ring[0]] for ring in rings)):
        run(*corners)
    # The feed's shield is a cage of four wires, which stands on the ground and carries the cone.
    for azimuth, rim in zip(range(45, 360, 90), rings[0][1::2], strict=True):
        run(hub, _polar(shield, azimuth, feed_top), rim)
        run(_polar(shield, azimuth, feed_top), _polar(shield, azimuth))
    return Design(_disc(0.225, shield), wires, Feed(feed_top, 80.0, 36.0))


DESIGNS: Mapping[str, Design] = {
    "single-port": _single_port(),
    "dual-mode": _dual_mode(),
    "quad-mode": _quad_mode(),
    "conical-quad-mode": _conical_quad_mode(),
    "lopsided": _lopsided(),
}
