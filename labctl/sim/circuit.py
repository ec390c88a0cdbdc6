"""The circuit model of one cabling set-up at fixed frequencies, cached between sweeps."""

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.hookups import AUT, PROBE, REFERENCE, THROUGH, End, Hookup
from labctl.sim.antenna import Antenna
from labctl.sim.horns import PROBE_GAIN, Horn
from labctl.sim.parts import Parts
from labctl.sim.settings import StationFile

_RAW_DIRECTIVITY = 0.03


class Circuit:
    """A cabling set-up's circuit. ``selected`` is the switch's cable: 0 for none, None with no switch."""

    def __init__(
        self, station: StationFile, parts: Parts, antenna: Antenna, hookup: Hookup, frequencies: FloatArray
    ) -> None:
        self._station = station
        self._parts = parts
        self._antenna = antenna
        self._hookup = hookup
        self.frequencies = frequencies
        swapped = station.simulation.mistakes.swapped_ports or ()
        possible = hookup.antenna == AUT and all(port <= antenna.ports for port in swapped)
        exchange = dict(zip(swapped, swapped[::-1], strict=True)) if possible else {}
        self.port_of = {cable: exchange.get(port, port) for cable, port in hookup.cables}
        self.outgoing = cache(self._outgoing)
        self.path = cache(self._path)
        self.leak = cache(self._leak)
        self.on_test_ports = cache(self._on_test_ports)

    def _horn(self, name: str) -> Horn:
        if name == REFERENCE:
            reference = self._parts.reference
            return Horn(reference.gain, reference.error_db, self._hookup.turn, reference.offset)
        if name in self._station.simulation.gains:
            return Horn(((1.0, self._station.simulation.gains[name]),))
        return Horn(PROBE_GAIN if name == PROBE else self._parts.reference.gain)

    @cached_property
    def _s(self) -> ComplexArray:
        if self._hookup.antenna == AUT:
            return self._antenna.s(self.frequencies)
        return self._horn(self._hookup.antenna or REFERENCE).s(self.frequencies)

    @cached_property
    def field(self) -> Callable[[FloatArray], ComplexArray]:
        """From directions ``[k, 3]`` to the mounted antenna's field ``[frequency, port, k, 3]``."""
        if self._hookup.antenna == AUT:
            return self._antenna.pattern(self.frequencies)
        return partial(self._horn(self._hookup.antenna or REFERENCE).field, self.frequencies)

    @cached_property
    def across(self) -> ComplexArray:
        """The transmission from the end of the probe's cable to the field at the antenna."""
        if self._hookup.source == THROUGH:
            return np.full(len(self.frequencies), 10 ** (-self._hookup.pad_db / 20), dtype=complex)
        turns = self._station.distance * self.frequencies / SPEED_OF_LIGHT
        source = self._horn(self._hookup.source).amplitude(self.frequencies)
        return np.asarray(source * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns))

    def _path(self, cable: int, channel: int) -> ComplexArray:
        cables = self._parts.cable(cable), self._parts.probe_cable(channel)
        return (
            cables[0].transmission(self.frequencies) * cables[1].transmission(self.frequencies) * self.across
        )

    def _leak(self, cable: int, channel: int) -> ComplexArray:
        size = 0.0 if self._hookup.source == THROUGH else self._parts.peak_field
        return size * self._parts.leak(cable, channel, self.frequencies)

    def _cable_end(self, cable: int, selected: int | None) -> ComplexArray:
        if selected in (None, cable):
            return self._parts.cable_end(cable, self.frequencies)
        return self._parts.load(cable, self.frequencies, idle=True)

    def _outgoing(self, selected: int | None) -> ComplexArray:
        """Return (I − SΓ)⁻¹, which gives the waves that leave the ports from those into matched loads."""
        cable_on = {port: cable for cable, port in self.port_of.items()}
        matched = {number for _, (kind, number) in self._hookup.leads if kind == "port"}
        reflections = np.zeros(self._s.shape[:2], dtype=complex)
        for port in range(1, self._s.shape[1] + 1):
            if port in cable_on:
                reflections[:, port - 1] = self._cable_end(cable_on[port], selected)
            elif port not in matched:
                reflections[:, port - 1] = self._parts.load(port, self.frequencies)
        return np.asarray(
            np.linalg.inv(np.eye(self._s.shape[1]) - self._s * reflections[:, None, :]), complex
        )

    def _reflection(self, end: End, selected: int | None) -> ComplexArray:
        kind, number = end
        if kind == "cable":
            return self._cable_end(number, selected)
        if kind == "load":
            return self._parts.load(number, self.frequencies)
        return self._parts.reference.s(self.frequencies)[:, 0, 0]

    def _on_test_ports(self, source: int, selected: int | None, corrected: bool) -> ComplexArray:
        """Return ``[frequency, analyser port]`` for a source port whose test-port cable is connected."""
        f, ends = self.frequencies, dict(self._hookup.leads)
        column = np.zeros((len(f), self._station.vna.ports), dtype=complex)
        if ends[source][0] == "port":
            seen = self.outgoing(selected) @ self._s
            for lead, (_, port) in ends.items():
                column[:, lead - 1] = seen[:, port - 1, ends[source][1] - 1]
        else:
            column[:, source - 1] = self._reflection(ends[source], selected)
        for lead in ends:
            column[:, lead - 1] += self._parts.residual(lead, source, f)
            if not corrected:
                out, back = (self._parts.cable(port).transmission(f) for port in (source, lead))
                column[:, lead - 1] = column[:, lead - 1] * back * out + _RAW_DIRECTIVITY * (lead == source)
        return column
