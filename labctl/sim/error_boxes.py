"""What lies between a simulated analyser's receivers and the ends of its test-port cables, and the standards there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.hookups import ASYMMETRIC, BARE_END, THRU_AGAIN, Hookup
from labctl.physics.network.standards import IDEAL_KIT, OPEN, SHORT, THRU, Kit
from labctl.sim.cables import Phasor
from labctl.sim.parts import Parts
from labctl.sim.settings import Simulation

# Each term's level in dB, and the range of its delay.
_DIRECTIVITY = (-30.0, (0.0, 1e-9))
_SOURCE_MATCH = (-20.0, (0.3e-9, 3e-9))
_RECEIVER = (-1.0, (0.0, 0.5e-9))
_SWITCH_TERM = (-14.0, (0.3e-9, 3e-9))
_BARE_END_FARADS, _BARE_END_SECONDS = 40e-15, 4e-12
# A 3 dB pad behind a tee that has a load on its third arm.
_PAD_ON_A_TEE = np.array([[-1 / 3, 2 / 3 * 0.5**0.5], [2 / 3 * 0.5**0.5, -1 / 6]])
_PAD_SECONDS = 0.1e-9


@dataclass(frozen=True)
class _Box:
    """One port's error two-port, ``[frequency]``, with the analyser on one side and the device on the other."""

    directivity: ComplexArray
    outward: ComplexArray
    inward: ComplexArray
    match: ComplexArray
    switch_term: ComplexArray
    """The reflection of the source switch, seen from the receivers, while another port drives."""


class ErrorBoxes:
    """The systematic errors of every port at some frequencies. They depend on the seed alone."""

    def __init__(self, parts: Parts, frequencies: FloatArray) -> None:
        self._parts = parts
        self._frequencies = frequencies

    def switch_term(self, port: int) -> ComplexArray:
        return self._term("switch term", port, _SWITCH_TERM)

    def raw(self, s: ComplexArray, ports: Sequence[int], source: int) -> ComplexArray:
        """Return the ratios ``[frequency, n]`` that the receivers read with ``s[frequency, n, n]`` on ``ports``."""
        count, driven = len(ports), ports.index(source)
        # The unknowns are the waves into the device, out of it, towards the receivers, and back from the switch.
        into, out, received, back = (np.arange(count) + block * count for block in range(4))
        links = np.zeros((len(s), 4 * count, 4 * count), dtype=complex)
        links[:, out[:, None], into] = s
        for n, box in enumerate(map(self._box, ports)):
            links[:, into[n], out[n]], links[:, into[n], back[n]] = box.match, box.outward
            links[:, received[n], out[n]], links[:, received[n], back[n]] = box.inward, box.directivity
            links[:, back[n], received[n]] = 0 if n == driven else box.switch_term
        incident = np.zeros((len(s), 4 * count, 1), dtype=complex)
        incident[:, back[driven]] = 1
        return np.asarray(np.linalg.solve(np.eye(4 * count) - links, incident)[:, received, 0], complex)

    def _box(self, port: int) -> _Box:
        cable = self._parts.cable(port).transmission(self._frequencies)
        return _Box(
            self._term("directivity", port, _DIRECTIVITY),
            cable,
            cable * self._term("receiver", port, _RECEIVER),
            self._term("source match", port, _SOURCE_MATCH),
            self.switch_term(port),
        )

    def _term(self, name: str, port: int, size: tuple[float, tuple[float, float]]) -> ComplexArray:
        return Phasor.draw(self._parts.random(name, port), *size)(self._frequencies)


class SimulatedKit:
    """The standards that the simulated operator connects. Each differs from ``kit`` by the calibration residual."""

    def __init__(self, kit: Kit, parts: Parts, settings: Simulation) -> None:
        self._kit = kit
        self._parts = parts
        self._settings = settings

    def s(self, hookup: Hookup, frequencies: FloatArray, elapsed: float) -> ComplexArray:
        """Return ``[frequency, n, n]`` of what is on the set-up's test-port cables, in their order."""
        ports, mistakes = [port for port, _ in hookup.leads], self._settings.mistakes
        name = THRU if hookup.standard == THRU_AGAIN else hookup.standard
        if name == BARE_END:
            fringe = 2j * np.pi * frequencies * _BARE_END_FARADS * 50
            reflection = (1 - fringe) / (1 + fringe) * np.exp(-4j * np.pi * frequencies * _BARE_END_SECONDS)
            return np.asarray(reflection[:, None, None] * np.eye(len(ports)))
        if ports == [mistakes.exchanged_open_short]:
            name = {OPEN: SHORT, SHORT: OPEN}.get(name, name)
        s = self._piece(name, ports, frequencies)
        if name == THRU and mistakes.loose_thru:
            contact = self._parts.contact(elapsed)
            s = s * np.array([[1, contact], [contact, contact**2]])
        return s[:, ::-1, ::-1] if hookup.leads[0][1][1] == 2 else s

    def _piece(self, name: str, ports: list[int], frequencies: FloatArray) -> ComplexArray:
        if name == ASYMMETRIC:
            crossings = np.array([[0, 1], [1, 2]])
            return np.asarray(
                _PAD_ON_A_TEE * np.exp(-2j * np.pi * _PAD_SECONDS * frequencies[:, None, None] * crossings)
            )
        s = self._kit.s(name, ports, frequencies)
        # Beyond its definition a standard is something else, which an ideal one or a match stands for.
        s = np.where(np.isnan(s), np.nan_to_num(IDEAL_KIT.s(name, ports, frequencies)), s)
        flaw = Phasor.draw(self._parts.random(f"standard {name}"), 0.0, (0.0, 0.3e-9))(frequencies)
        return np.asarray(s + self._settings.calibration_residual * flaw[:, None, None])
