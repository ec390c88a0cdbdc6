"""Rooms and antennas made of Hertzian dipoles, whose coupling is in closed form and shares nothing with the survey."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from labctl.analysis.survey.inputs import Reference, SurveyInput, ThirdAntenna
from labctl.physics.survey.design import design_survey
from labctl.physics.survey.poses import Scan
from tests.dipoles import LIGHT, Dipoles


def turn(axis, degrees):
    return Rotation.from_rotvec(
        np.multiply.outer(np.radians(degrees), np.eye(3)["xyz".index(axis)])
    ).as_matrix()


def placed(antenna, matrix, offset=0.0):
    return Dipoles(antenna.positions @ matrix.T + offset, antenna.moments @ matrix.T)


def horn(radius, hertz, side=2, cross=0.03 + 0.02j):
    """Return a square of dipoles along x, with another behind it that cancels most of the back radiation."""
    depth = min(LIGHT / hertz / 4, radius)
    across = np.linspace(-1, 1, side) * np.sqrt((radius**2 - depth**2 / 4) / 2) * 0.8
    x, y, z = (axis.ravel() for axis in np.meshgrid(across, across, [depth / 2, -depth / 2]))
    sizes = (
        np.where(z > 0, 1, -0.9 * np.exp(-2j * np.pi * hertz / LIGHT * depth))
        * (1 + 0.2 * x / radius - 0.1 * y / radius)
        / side**2
        * 0.5
    )
    return Dipoles(np.column_stack([x, y, z]), np.outer(sizes, [1, cross, 0]))


@dataclass(frozen=True)
class Room:
    """A probe on the Z axis, and echoes as (azimuth, elevation, distance, level in dB)."""

    distance: float = 3.0
    echoes: tuple = (
        (0, -42, 4.1, -26),
        (55, 0, 4.9, -29),
        (-47, 3, 4.4, -31),
        (180, 0, 6.5, -33),
        (-110, 40, 1.4, -35),
    )
    miss: float = 0.001
    noise: float = 3e-4
    """Over the largest reading."""
    balance: complex = 0.9 * np.exp(0.7j)

    def sources(self, channel, probe=None):
        """Return the probe and its echoes. Another ``probe`` lights the room otherwise."""
        attitude = turn("z", 90.0 * channel) @ turn("x", 180.0)
        facing = placed(probe or Dipoles.single([1, 0.04j, 0]), attitude, [0, 0, self.distance])
        places, moments = [facing.positions], [facing.moments]
        for number, (azimuth, elevation, distance, level_db) in enumerate(self.echoes):
            axes = turn("y", azimuth) @ turn("x", -elevation)
            places.append([axes[:, 2] * distance])
            size = 10 ** (level_db / 20) * distance / self.distance * np.exp(2j * number + 1j * bool(probe))
            moments.append([axes[:, channel] * size])
        return Dipoles(np.vstack(places), np.vstack(moments) * self.balance**channel)

    def scan(self, antenna, frequency, azimuth, roll, seed=0, probe=None):
        """Return the transmission at these poses, through cables with 20 ns of delay."""
        outer, inner = turn("y", -azimuth), turn("z", -roll)
        places = (antenna.positions @ inner.mT + [self.miss, 0, 0]) @ outer.mT
        moments = antenna.moments @ (outer @ inner).mT
        values = np.zeros((len(frequency), 1, len(azimuth), 2), complex)
        for row, channel in np.ndindex(len(frequency), 2):
            field = self.sources(channel, probe).field_at(frequency[row], places)
            values[row, 0, :, channel] = (
                (field * moments).sum(axis=(1, 2)) * LIGHT / (4j * np.pi * frequency[row])
            )
        noise = np.random.default_rng(seed).normal(size=(*values.shape, 2)) @ [1, 1j] / np.sqrt(2)
        values += self.noise * np.abs(values).max() * noise
        return Scan(azimuth, roll, values * cable(frequency)[:, None, None, None])


def cable(frequency):
    return 0.6 * np.exp(-2j * np.pi * np.asarray(frequency) * 20e-9)


def poses(azimuth, roll):
    return tuple(axis.ravel().astype(float) for axis in np.meshgrid(azimuth, roll, indexing="ij"))


def double_sphere(step):
    return poses(np.arange(-180, 180, step), np.arange(-180, 180, step))


def sphere(step):
    return poses(np.arange(0, 180.1, step), np.arange(0, 360, step))


def survey_input(room, reference, frequency, radius, reference_radius, third=None, really=None):
    """Return a survey's scans, with an operator's small errors. ``really`` has mountings other than those stated."""
    frequency, random = np.asarray(frequency, float), np.random.default_rng(1)
    design = design_survey(frequency, radius, reference_radius, room.distance)
    scans = []
    for number, mounting in enumerate(really(design.mountings) if really else design.mountings):
        error = Rotation.from_rotvec(random.normal(size=3) * 0.002 * bool(number)).as_matrix()
        offset = np.add(mounting.offset, random.normal(size=3) * 0.001 * bool(number))
        mounted = placed(reference, error @ turn("z", mounting.turn), offset)
        scans.append(room.scan(mounted, frequency, *double_sphere(design.step), seed=number))
    x, y = np.array([reference.far_field(hertz, [0], [0])[0, 0] for hertz in frequency]).T
    stated = Reference(reference_radius, 20 * np.log10(np.abs(x)), 0.03, y / x)
    given = SurveyInput(frequency, room.distance, radius, stated, design.mountings, scans)
    if third is None:
        return given
    own = room.scan(third, frequency, *sphere(design.third_step), seed=7)
    swapped = room.scan(mounted, frequency, *double_sphere(design.step), seed=8, probe=third)
    sheet = Reference(reference_radius, stated.gain_dbi + 0.2, 0.2)
    return replace(
        given, reference=sheet, third=ThirdAntenna(reference_radius, own, swapped, cable(frequency))
    )


def calibrated_scan(surveyed, room, reference, antenna, frequency, azimuth, roll):
    """Return a later scan of ``antenna``, after the reference antenna's reading on boresight has calibrated it."""
    scan, at_rest = room.scan(antenna, frequency, azimuth, roll, seed=9), np.zeros(1)
    read = replace(room, noise=0).scan(reference, frequency, at_rest, at_rest).values[:, 0, 0, 0]
    factor = surveyed.reference_reading(frequency)[:, 0] / read
    return replace(scan, values=scan.values * factor[:, None, None, None])


def error_db(field, antenna, frequency, theta, phi):
    """Return the pattern error of ``field[frequency, θ, φ, component]`` at the worst frequency."""
    truth = np.array([antenna.far_field(hertz, theta, phi) for hertz in frequency])
    overlap = (field.conj() * truth).sum(axis=(1, 2, 3), keepdims=True)
    return 20 * np.log10(np.abs(field * overlap / np.abs(overlap) - truth).max() / np.abs(truth).max())
