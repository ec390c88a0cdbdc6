"""The stage that gives the matrices of the active antenna, in modes.

For a beam with weights w it leaves ``incident``, ``accepted`` (B), and with a receiver ``noise`` (R)
and ``amplifier_noise``: each is ``[frequency, mode, mode]``, and the beam's share is wᴴ·matrix·w.
"""

from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.stages.amplifiers import Amplifiers
from labctl.analysis.stages.brightness import Map
from labctl.arrays import ComplexArray, adjoint
from labctl.physics import noise
from labctl.physics.sphere import Grid, overlap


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
