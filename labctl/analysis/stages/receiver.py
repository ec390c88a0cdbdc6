"""The stage that gives the matrices of the active antenna, in modes.

For a beam with weights w it leaves ``incident``, ``accepted`` (B), and with a receiver ``noise`` (R)
and ``amplifier_noise``: each is ``[frequency, mode, mode]``, and the beam's share is wᴴ·matrix·w.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.sections import Brightness, Environment
from labctl.analysis.stages.amplifiers import Amplifiers
from labctl.arrays import ComplexArray, FloatArray, adjoint
from labctl.formats.table.brightness import BrightnessTable, read_brightness_table
from labctl.physics import noise
from labctl.physics.sphere import SAME_ANGLE, Grid, overlap

Map = Callable[[FloatArray], FloatArray]
"""From frequencies to kelvin, in an array that broadcasts to ``[frequency, θ, φ]``."""


def brightness_map(environment: Environment, grid: Grid) -> Map:
    """Return the sky above the horizon and the ground below it; the horizon itself is half of each."""
    sky, ground = (_part(part, grid) for part in (environment.sky, environment.ground))
    if environment.ground is None or grid.infinite_ground:
        return sky
    above = np.where(np.abs(grid.theta - 90) <= SAME_ANGLE, 0.5, grid.theta < 90)[:, None]
    return lambda frequency: above * sky(frequency) + (1 - above) * ground(frequency)


def _part(part: float | Brightness | None, grid: Grid) -> Map:
    if not isinstance(part, Brightness):
        return lambda _: np.full((1, 1, 1), part or 0.0)
    flat: BrightnessTable = ([None] * 3, np.full((1, 1, 1), part.temperature or 0.0))
    (known, theta, phi), kelvin = read_brightness_table(Path(part.file)) if part.file else flat
    if theta is not None:
        kelvin = _shares(grid.theta, theta) @ kelvin
    if phi is not None:
        kelvin = kelvin @ _shares(grid.phi, phi, period=360).T

    def at(frequency: FloatArray) -> FloatArray:
        if known is not None:
            return np.tensordot(_shares(frequency, known), kelvin, 1)
        return kelvin * (frequency[:, None, None] / (part.at or 1)) ** (part.index or 0)

    return at


def _shares(wanted: FloatArray, known: FloatArray, period: float | None = None) -> FloatArray:
    """Return the matrix of linear interpolation, which holds the last value beyond either end."""
    places = np.arange(len(known))
    return np.stack([np.interp(wanted, known, places == place, period=period) for place in places], axis=-1)


@dataclass(frozen=True)
class NoiseEnvironment:
    """The noise that comes in through the antenna."""

    grid: Grid
    brightness: Map
    antenna_temperature: float

    def noise(self, chunk: Chunk, accepted: ComplexArray) -> ComplexArray:
        """Return the correlation in kelvin; NaN at a frequency whose sphere has a gap."""
        weights = self.brightness(chunk.frequency) * self.grid.solid_angles
        received = overlap(chunk.values["fields_mm"], weights.reshape(len(weights), -1))
        radiated = np.nan_to_num(chunk.values["radiated_mm"])
        return received + noise.loss_noise(np.nan_to_num(accepted), radiated, self.antenna_temperature)


@dataclass(frozen=True)
class ReceiverModel:
    """The antenna with its amplifiers, if it has any, and its surroundings."""

    network: ModalNetwork
    amplifiers: Amplifiers | None
    surroundings: NoiseEnvironment | None

    def compute(self, chunk: Chunk) -> Values:
        """Return the matrices, and ``weights_to_ports``."""
        s, c = self.network.s[chunk.rows], chunk.values["to_modes"]
        accepted = c @ noise.accepted_power(s) @ adjoint(c)
        values: Values = {"incident": c @ adjoint(c), "accepted": accepted, "weights_to_ports": adjoint(c)}
        if self.amplifiers is None:
            return values
        here, two_ports = self.amplifiers.noise.at(chunk.rows), self.amplifiers.s[chunk.rows]
        values["noise"] = c @ noise.receiver_noise(s, here) @ adjoint(c)
        if self.surroundings:
            values["amplifier_noise"] = values["noise"]
            values["noise"] = values["noise"] + self.surroundings.noise(chunk, accepted)
        response = noise.amplifier_response(s, two_ports[..., 0, 0], two_ports[..., 1, 0])
        values["weights_to_ports"] = adjoint(c @ np.linalg.inv(response))
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Account for frequencies without S."""
        findings.explain_gaps(
            gathered, ["weights_to_ports"], "There are no S-parameters at some frequencies."
        )
