"""The circuit model of one cabling set-up at fixed frequencies, cached between sweeps."""

from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.hookups import AUT, REFERENCE, THIRD, THROUGH, End, Hookup
from labctl.sim.antenna import Antenna
from labctl.sim.coupling import Coupling
from labctl.sim.error_boxes import ErrorBoxes
from labctl.sim.finite_distance import FACING
from labctl.sim.parts import Parts
from labctl.sim.placement import MountedAntenna, Polarisation, SourceAntenna
from labctl.sim.rays import Rays, rotation
from labctl.sim.settings import StationFile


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
        self.polarisation = cache(self._polarisation)
        self.path = cache(self._path)
        self.leak = cache(self._leak)
        self.crosstalk = cache(partial(parts.crosstalk, frequencies=frequencies))
        self.on_test_ports = cache(self._on_test_ports)

    @cached_property
    def _s(self) -> ComplexArray:
        if self._hookup.antenna == AUT:
            return self._antenna.s(self.frequencies)
        return self._parts.horn(self._hookup.antenna or REFERENCE).s(self.frequencies)

    @cached_property
    def coupling(self) -> Coupling:
        settings, f = self._station.simulation, self.frequencies
        rays = Rays(self._station.geometry, settings.echoes, settings.axes_miss)
        source = None if self._station.plane_wave else self._source()
        return Coupling(rays, f, self._mounted(), source, settings.room)

    def _source(self) -> SourceAntenna:
        name, error = self._hookup.source, self._parts.in_probes_place(self._hookup)
        pattern, distance = self._parts.horn(name).beam(self.frequencies), self._station.distance
        if name == THIRD:
            pattern = pattern.moved(error.turn)
        forward = error.shift + error.turn[:, 2] * self._parts.phase_centre(name)
        return SourceAntenna(pattern, distance, FACING @ forward + (0, 0, distance))

    def _polarisation(self, channel: int) -> Polarisation | None:
        """Return what a channel of the probe's cable radiates, or None if nothing is connected to it."""
        if self._hookup.source != THIRD:
            return self._parts.probe_polarisation(channel)
        # In the probe's place, the antenna's y lies along −Y.
        return None if channel else (1, -self._parts.cross_polar(THIRD))

    def _mounted(self) -> MountedAntenna:
        f, name, antenna = self.frequencies, self._hookup.antenna or REFERENCE, self._antenna
        if name == AUT:
            offset = self._station.simulation.antenna_offset
            return MountedAntenna(
                antenna.pattern(f), partial(antenna.harmonics, f), offset, on_ground=antenna.on_ground
            )
        horn, cross, hookup = self._parts.horn(name), self._parts.cross_polar(name), self._hookup
        beam = horn.beam(f)
        pattern = replace(
            beam, terms=beam.terms * horn.amplitude(f)[:, None, None] * (1 + cross * 1j**beam.orders)
        )
        # A survey fits the whole pattern, which must therefore be that of a real source.
        ideal = self._station.plane_wave and hookup.offset is None and name != THIRD

        def field(directions: FloatArray) -> ComplexArray:
            if not ideal:
                return pattern.field(directions)[:, None]
            quarter = rotation("z", 90)
            turned = cross * horn.ideal_field(f, directions @ quarter) @ quarter.T if cross else 0
            return np.asarray(horn.ideal_field(f, directions) + turned)

        place = hookup.offset or (name == REFERENCE and self._station.reference.offset) or (0.0, 0.0)
        error = self._parts.on_positioner(hookup)
        axes = error.turn @ rotation("z", hookup.turn)
        x, y, z = (*place, 0)[:3] + error.shift + axes[:, 2] * self._parts.phase_centre(name)
        return MountedAntenna(field, lambda: (pattern, None), (x, y, z), axes)

    @cached_property
    def across(self) -> ComplexArray:
        """The transmission from the end of the probe's cable to the field at the antenna."""
        f = self.frequencies
        source_end = self._parts.cable_end(0, f)
        if self._hookup.source == THROUGH:
            pad = 10 ** (-self._hookup.pad_db / 20)
            return np.asarray(pad / (1 - pad**2 * source_end * self._parts.cable_end(1, f)))
        turns = self._station.distance * f / SPEED_OF_LIGHT
        horn = self._parts.horn(self._hookup.source)
        source = horn.amplitude(f)
        # The probe's own mismatch is part of every path, so it shows only against the through of a gain step.
        if self._hookup.source == THIRD or self._hookup.antenna not in (AUT, REFERENCE, THIRD, None):
            source = source / (1 - source_end * horn.s(f)[:, 0, 0])
        for error in (self._parts.on_positioner(self._hookup), self._parts.in_probes_place(self._hookup)):
            source = source * error.connection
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
        if kind == "reference":
            return self._parts.horn(REFERENCE).s(self.frequencies)[:, 0, 0]
        return self._parts.cable_end(0, self.frequencies)

    def _on_test_ports(self, source: int, selected: int | None, corrected: bool) -> ComplexArray:
        """Return ``[frequency, analyser port]`` for a source port whose test-port cable is connected."""
        ends = [end for _, end in self._hookup.leads]
        s = np.zeros((len(self.frequencies), len(ends), len(ends)), dtype=complex)
        for n, end in enumerate(ends):
            if end[0] != "port":
                s[:, n, n] = self._reflection(end, selected)
        if on_antenna := [(n, number - 1) for n, (kind, number) in enumerate(ends) if kind == "port"]:
            leads, ports = np.transpose(on_antenna)
            s[:, leads[:, None], leads] = (self.outgoing(selected) @ self._s)[:, ports[:, None], ports]
        return self.read(s, source, corrected)

    def read(self, s: ComplexArray, source: int, corrected: bool) -> ComplexArray:
        """Return ``[frequency, analyser port]`` with ``s[frequency, n, n]`` on the connected test-port cables."""
        f, leads = self.frequencies, [lead for lead, _ in self._hookup.leads]
        column = np.zeros((len(f), self._station.vna.ports), dtype=complex)
        if corrected:
            for n, lead in enumerate(leads):
                column[:, lead - 1] = s[:, n, leads.index(source)] + self._parts.residual(lead, source, f)
        else:
            column[:, np.array(leads) - 1] = ErrorBoxes(self._parts, f).raw(s, leads, source)
        return column
