"""The receiver model: power and noise matrices of the active antenna, with sky and ground noise.

The stage adds ``incident`` and ``accepted`` (B) to the chunk, and with a receiver also ``noise`` (R) and
``amplifier_noise``. Each is ``[frequency, mode, mode]``, and a beam with weights w has wᴴ·matrix·w.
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

BrightnessMap = Callable[[FloatArray], FloatArray]
"""A function from frequencies to brightness temperatures in kelvin, broadcastable to ``[frequency, θ, φ]``."""


def brightness_map(environment: Environment, grid: Grid) -> BrightnessMap:
    """Return the brightness temperature: sky above the horizon, ground below it, and their mean on it."""
    sky, ground = (_region_brightness(part, grid) for part in (environment.sky, environment.ground))
    if environment.ground is None or grid.infinite_ground:
        return sky
    above = np.where(np.abs(grid.theta - 90) <= SAME_ANGLE, 0.5, grid.theta < 90)[:, None]
    return lambda frequency: above * sky(frequency) + (1 - above) * ground(frequency)


def _region_brightness(part: float | Brightness | None, grid: Grid) -> BrightnessMap:
    if not isinstance(part, Brightness):
        return lambda _: np.full((1, 1, 1), part or 0.0)
    flat: BrightnessTable = ([None] * 3, np.full((1, 1, 1), part.temperature or 0.0))
    (known, theta, phi), kelvin = read_brightness_table(Path(part.file)) if part.file else flat
    if theta is not None:
        kelvin = _interpolation_matrix(grid.theta, theta) @ kelvin
    if phi is not None:
        kelvin = kelvin @ _interpolation_matrix(grid.phi, phi, period=360).T

    def at(frequency: FloatArray) -> FloatArray:
        if known is not None:
            return np.tensordot(_interpolation_matrix(frequency, known), kelvin, 1)
        return kelvin * (frequency[:, None, None] / (part.at or 1)) ** (part.index or 0)

    return at


def _interpolation_matrix(wanted: FloatArray, known: FloatArray, period: float | None = None) -> FloatArray:
    """Return the matrix of linear interpolation, which holds the last value beyond either end."""
    indices = np.arange(len(known))
    return np.stack([np.interp(wanted, known, indices == index, period=period) for index in indices], axis=-1)


@dataclass(frozen=True)
class NoiseEnvironment:
    """External noise: the brightness of sky and ground, and the antenna's ohmic loss."""

    grid: Grid
    brightness: BrightnessMap
    antenna_temperature: float

    def noise(self, chunk: Chunk, accepted: ComplexArray) -> ComplexArray:
        """Return the noise correlation matrix in kelvin; NaN at a frequency whose patterns have a gap."""
        weights = self.brightness(chunk.frequency) * self.grid.solid_angles
        received = overlap(chunk.values["fields_mm"], weights.reshape(len(weights), -1))
        radiated = np.nan_to_num(chunk.values["radiated_mm"])
        return received + noise.loss_noise(np.nan_to_num(accepted), radiated, self.antenna_temperature)


@dataclass(frozen=True)
class ReceiverModel:
    """The stage that models the antenna with its amplifiers and noise environment, if it has them."""

    network: ModalNetwork
    amplifiers: Amplifiers | None
    environment: NoiseEnvironment | None

    def compute(self, chunk: Chunk) -> Values:
        """Return the matrices, and ``weights_to_ports``."""
        s, c = self.network.s[chunk.rows], chunk.values["to_modes"]
        accepted = c @ noise.accepted_power(s) @ adjoint(c)
        values: Values = {"incident": c @ adjoint(c), "accepted": accepted, "weights_to_ports": adjoint(c)}
        if self.amplifiers is None:
            return values
        here, two_ports = self.amplifiers.noise.at(chunk.rows), self.amplifiers.s[chunk.rows]
        values["noise"] = c @ noise.receiver_noise(s, here) @ adjoint(c)
        if self.environment:
            values["amplifier_noise"] = values["noise"]
            values["noise"] = values["noise"] + self.environment.noise(chunk, accepted)
        response = noise.amplifier_response(s, two_ports[..., 0, 0], two_ports[..., 1, 0])
        values["weights_to_ports"] = adjoint(c @ np.linalg.inv(response))
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Record the reason for frequencies that have no S-parameters."""
        findings.explain_gaps(
            gathered, ["weights_to_ports"], "There are no S-parameters at some frequencies."
        )
