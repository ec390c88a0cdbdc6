"""The true S-parameters, fields and figures that a recipe should give. Nothing here uses labctl."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tests.generator.antennas import SPEED_OF_LIGHT, Antenna, unit_vectors, wavenumber

_MODES = {
    "dual": [[1, -1], [0.5, 0.5]],
    "quad": np.array([[2, 2, -2, -2], [2, -2, -2, 2], [1, 1, 1, 1], [2, -2, 2, -2]]) / 4,
}
CUT_ANGLES = np.arange(-1800, 1800) / 10


@dataclass(frozen=True, eq=False)
class Truth:
    """An antenna as a recipe presents it: its ports if ``kind`` is ``se``, and its modes if it is ``mm``."""

    antenna: Antenna
    recipe: dict
    kind: str

    def network(self, frequencies):
        """Return S, and the matrices whose rows are the waves into the antenna that excite each port or mode."""
        f, one = np.atleast_1d(frequencies), np.eye(len(self.antenna.ports))
        lines = self.recipe.get("port_extension", [{"delay": 0, "loss": 0}] * len(one))
        undo = np.array([10 ** (n["loss"] / 20) * np.exp(2j * np.pi * f * n["delay"]) for n in lines]).T
        s, waves = undo[:, :, None] * self.antenna.s(f) * undo[:, None, :], undo[:, None, :] * one
        if self.kind == "se" or not (modes := self.recipe.get("modes")):
            return s, waves
        voltage = np.array(_MODES[modes] if isinstance(modes, str) else modes["voltage"], dtype=float)
        lines = np.diag(self.recipe.get("mode_impedances", 50 * (voltage**2).sum(axis=1)))
        z = 50 * (one + s) @ np.linalg.inv(one - s)
        # Each mode in turn is driven by a generator on its line, and the circuit is solved for the currents.
        currents = 2 * np.linalg.inv(voltage @ z @ voltage.T + lines) @ np.sqrt(lines)
        incident = (z + 50 * one) @ voltage.T @ currents / (2 * np.sqrt(50))
        return one - np.sqrt(lines) @ currents, incident.swapaxes(-1, -2) @ waves

    def s(self, frequencies):
        return self.network(frequencies)[0]

    @cache  # noqa: B019 (a few small matrices for each case)
    def _at(self, frequency):
        (_, mix, overlap), waves = self.antenna.network(frequency), self.network(frequency)[1][0]
        return waves @ mix[0], np.diag(waves @ overlap[0] @ waves.conj().T).real

    def fields(self, frequency, theta, phi):
        """Return ``[port or mode, ..., component]`` at one frequency."""
        k, origin = wavenumber(frequency), self.recipe.get("phase_reference", [0, 0, 0])
        bare = np.array([port.field(k, theta, phi) for port in self.antenna.ports])
        shift = np.exp(-1j * k * unit_vectors(theta, phi)[0] @ origin)
        return np.tensordot(self._at(frequency)[0], bare, axes=1) * shift[..., None]

    def efficiency(self, frequency):
        return self._at(frequency)[1]

    def peak_gain(self, frequency):
        """Return the highest gain in any direction, by a search in steps of 3° and then of 0.2°."""
        theta, phi = np.arange(0, 181, 3.0), np.arange(0, 360, 3.0)
        coarse, fine, peaks = gain(self.fields(frequency, theta[:, None], phi)), np.linspace(-3, 3, 31), []
        for n, pattern in enumerate(coarse):
            row, column = np.unravel_index(pattern.argmax(), pattern.shape)
            peaks.append(
                gain(self.fields(frequency, theta[row] + fine[:, None], phi[column] + fine)[n]).max()
            )
        return np.array(peaks)

    def best_beams(self, frequency, theta, phi, measured=True):
        """Return the highest gain of any beam, and the highest sensitivity if the recipe has a receiver.

        They are those of the components that were ``measured``.
        """
        s, fields = self.s(frequency)[0], np.moveaxis(self.fields(frequency, theta, phi) * measured, 0, -2)
        one, reflected = np.eye(len(s)), s @ s.conj().T

        def best(cost):
            return np.linalg.eigvalsh(fields.conj().swapaxes(-1, -2) @ np.linalg.inv(cost) @ fields)[..., -1]

        found = {"gain": best(one - reflected)}
        if receiver := self.recipe.get("receiver"):
            # With an optimum source of 50 Ω, the amplifier's two noise waves are uncorrelated.
            outgoing = 4 * 290 * receiver["r_n"] / 50 - receiver["t_min"]
            area = (SPEED_OF_LIGHT / frequency) ** 2 / (4 * np.pi)
            found["sensitivity"] = area * best(receiver["t_min"] * one + outgoing * reflected)
        return found


def gain(fields):
    """Return the power in the components that are not NaN."""
    return np.nansum(np.abs(fields) ** 2, axis=-1)


def ellipticity(fields):
    """Return the minor axis over the major axis, positive for the right hand of the IEEE."""
    right, left = (np.abs(fields[..., 0] + sign * 1j * fields[..., 1]) for sign in (1, -1))
    return (right - left) / (right + left)


def lobe_edges(power, start, level):
    """Return the degrees from ``power[start]`` to ``level`` on each side, in a cut at ``CUT_ANGLES``."""
    below = np.flatnonzero(np.roll(power, -start) < level)
    return ((len(power) - below[-1] - 0.5) / 10, (below[0] - 0.5) / 10) if below.size else (180.0, 180.0)


def widest_band(frequencies, matched, *, outer):
    """Return the width of the longest run of matched points. If ``outer``, it reaches to the points beside it."""
    runs = np.flatnonzero(np.diff(np.r_[0, matched, 0])).reshape(-1, 2)
    last = len(frequencies) - 1
    return max(
        (frequencies[min(b - 1 + outer, last)] - frequencies[max(a - outer, 0)] for a, b in runs), default=0.0
    )
