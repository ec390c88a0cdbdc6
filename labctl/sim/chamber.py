"""The simulated chamber's response, from the cabling and the state of the axes and relays over time."""

from collections.abc import Mapping

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, BoolArray, ComplexArray, FloatArray
from labctl.hookups import AUT, PROBE, THROUGH, Hookup
from labctl.physics.network.standards import IDEAL_KIT, Kit
from labctl.sim.antenna import Antenna
from labctl.sim.antenna.amplified import AmplifiedAntenna
from labctl.sim.circuit import Circuit
from labctl.sim.error_boxes import ErrorBoxes, SimulatedKit
from labctl.sim.motor import Motor
from labctl.sim.parts import Parts
from labctl.sim.rays import Rays
from labctl.sim.relays import Relays
from labctl.sim.settings import Change, StationFile

# While the antenna turns, its pattern is evaluated at least this often and interpolated through the sweep.
_DEGREES_PER_NODE = 1.5
_MAX_NODES = 8
# Two moments are enough if the sweep turns the phase at half the range's length by less than this, in radians.
_LINEAR_PHASE = 0.05
# Crosstalk below this amplitude is evaluated only at the start of such a brief sweep.
_FAINT = 3e-3
# A small analyser takes a list of frequencies as several sweeps, so the circuits of this many are kept.
_MAX_SWEEPS = 64

# The index of a cable or a probe channel, and the factor with which it is passed on through the sweep.
_Way = tuple[int, ComplexArray | float]


class Chamber:
    """The ``Device`` on the simulated analyser's ports. Drift is counted from the time ``epoch``."""

    def __init__(
        self,
        station: StationFile,
        parts: Parts,
        motors: Mapping[str, Motor],
        relays: Relays | None,
        epoch: float,
        kit: Kit = IDEAL_KIT,
    ) -> None:
        self._station = station
        self._settings = station.simulation
        self._parts = parts
        self._motors = motors
        self._relays = relays
        self._epoch = epoch
        self._kit = SimulatedKit(kit, parts, station.simulation)
        self._axes = Rays(station.geometry, ()).axes
        self._travel = [float(np.ptp(motors[name].axis.limits)) for name in self._axes if motors]
        self._varies = bool(
            self._settings.cable_flex or self._settings.drift.gain or self._settings.drift.phase
        )
        self._repeats_badly = self._settings.switch_repeatability != Change()
        self.compression_dbm = self._settings.compression
        self.calibrated_dbm: float | None = None
        """The power at which the analyser's own calibration was made, unless it is the usual one."""
        self.source_dbm = 0.0
        """The analyser sets this before each sweep."""
        self._hookup = Hookup()
        self._antenna: Antenna | None = None
        self._circuits: dict[bytes, dict[Antenna, Circuit]] = {}
        self._at_rest: tuple[dict[str, float], dict[tuple[Circuit, int], ComplexArray]] = ({}, {})

    def connect(self, hookup: Hookup, antenna: Antenna) -> None:
        """Change the cabling set-up. ``antenna`` is the antenna under test, whether mounted or not."""
        self._hookup, self._antenna, self._circuits = hookup, antenna, {}

    def steer(self, antenna: Antenna) -> None:
        """Exchange the antenna under test for the same array with another beam."""
        self._antenna = antenna

    def switch_term(self, frequencies: FloatArray, port: int) -> ComplexArray:
        """Return a/b at an analyser port while another drives."""
        return ErrorBoxes(self._parts, frequencies).switch_term(port)

    def response(
        self, frequencies: FloatArray, times: FloatArray, source: int, corrected: bool
    ) -> ComplexArray:
        column = np.zeros((len(frequencies), self._station.vna.ports), dtype=complex)
        if self._antenna is None:
            return column
        circuit = self._circuit_at(self._antenna, frequencies)
        cables = self._made(self._station.antenna_routes, times)
        if any(lead == source for lead, _ in self._hookup.leads):
            if self._hookup.standard:
                standard = self._kit.s(self._hookup, frequencies, times[0] - self._epoch)
                return circuit.read(standard, source, corrected)
            selected = next((at + 1 for at, _ in cables), 0) if self._station.antenna_routes else None
            column = circuit.on_test_ports(source, selected, corrected).copy()
            if corrected and selected:
                column[:, self._station.cable_ports[0] - 1] += self._through_switch(
                    circuit, source, cables, times
                )
            return column
        if self._hookup.leads and not self._hookup.cables:
            return column
        probe_port = self._station.probe.vna_port
        routes = self._station.probe_routes
        channels: list[_Way] = (
            [
                way
                for at, made in self._made(routes, times)
                for way in self._ways(circuit, routes, at, made, times)
            ]
            if routes
            else [(0, 1.0)]
        )
        nodes, poses = self._poses(times, frequencies)
        for channel, lit in channels:
            channel = 0 if self._settings.mistakes.stuck_probe else channel
            is_faint = len(poses) == 2 < len(times) and np.abs(lit).max() < _FAINT
            matched = self._received(circuit, times, nodes, poses[:1] if is_faint else poses, channel)
            for selected, ways in self._selections(circuit, cables, times):
                waves = (
                    None if matched is None else (circuit.outgoing(selected) @ matched[:, :, None])[:, :, 0]
                )
                for at, passed in ways:
                    # All but an amplifier is reciprocal, so a cable that transmits has the same path.
                    if source not in (probe_port, port := self._station.cable_ports[at]):
                        continue
                    signal = self._signal(circuit, waves, at + 1, channel, transmitting=source == port)
                    change = self._change(circuit, at + 1, channel, times[0], poses[len(poses) // 2])
                    column[:, (probe_port if source == port else port) - 1] += lit * passed * signal * change
        return column

    def _through_switch(
        self, circuit: Circuit, source: int, cables: list[tuple[int, BoolArray]], times: FloatArray
    ) -> ComplexArray:
        """Return the corrected transmission to the switch's analyser port from a test-port cable on a range cable."""
        (kind, number), f = dict(self._hookup.leads)[source], circuit.frequencies
        if kind != "cable":
            return np.zeros(len(f), dtype=complex)
        wire, ways = self._parts.cable(number), self._selections(circuit, cables, times)
        passed = sum(share for _, own in ways for at, share in own if at + 1 == number)
        drift = np.exp(wire.drift(times[0] - self._epoch, f / self._parts.centre_frequency))
        residual = self._parts.residual(self._station.cable_ports[0], source, f)
        return np.asarray(passed * wire.transmission(f) * drift + residual)

    def _circuit_at(self, antenna: Antenna, frequencies: FloatArray) -> Circuit:
        if len(self._circuits) > _MAX_SWEEPS:
            self._circuits.clear()
        circuits = self._circuits.setdefault(frequencies.tobytes(), {})
        if antenna not in circuits:
            circuits[antenna] = Circuit(self._station, self._parts, antenna, self._hookup, frequencies.copy())
            self._at_rest = ({}, {})
        return circuits[antenna]

    def _made(self, routes: tuple[str, ...], times: FloatArray) -> list[tuple[int, BoolArray]]:
        """Return the index of each route that was closed during the sweep, and when."""
        closed = [self._relays.closed(route, times) for route in routes] if self._relays else []
        return [(at, when) for at, when in enumerate(closed) if when.any()]

    def _ways(
        self, circuit: Circuit, routes: tuple[str, ...], at: int, made: BoolArray, times: FloatArray
    ) -> list[_Way]:
        """Return the ways through a relay while its route ``at`` is ``made``: that route, and the crosstalk."""
        passed: ComplexArray = made.astype(complex)
        if self._relays and self._repeats_badly:
            closed = self._relays.last_closing(routes[at], times[made][-1])
            passed *= self._parts.closing(routes[at], closed - self._epoch)
        others = enumerate(routes) if self._settings.switch_crosstalk else ()
        return [
            (at, passed),
            *((n, made * circuit.crosstalk(routes[at], route)) for n, route in others if n != at),
        ]

    def _selections(
        self, circuit: Circuit, cables: list[tuple[int, BoolArray]], times: FloatArray
    ) -> list[tuple[int | None, list[_Way]]]:
        """Return each cable that the switch selected, or None with no switch, and the ways to the analyser."""
        if routes := self._station.antenna_routes:
            return [(at + 1, self._ways(circuit, routes, at, made, times)) for at, made in cables]
        return [(None, [(at, 1.0) for at in range(len(self._station.cable_ports))])]

    def _signal(
        self, circuit: Circuit, waves: ComplexArray | None, cable: int, channel: int, *, transmitting: bool
    ) -> ComplexArray:
        """Return the transmission of a range cable's path, given the ``waves`` that leave the antenna's ports."""
        signal = circuit.leak(cable, channel) + (self._hookup.source == THROUGH and cable == 1)
        if waves is not None and cable in circuit.port_of:
            wave = waves[:, circuit.port_of[cable] - 1]
            if self._hookup.antenna == AUT and isinstance(self._antenna, AmplifiedAntenna):
                feed = self._parts.cable(cable) if transmitting else self._parts.probe_cable(channel)
                sent = 10 ** (self.source_dbm / 20) * feed.transmission(circuit.frequencies)
                wave = wave * self._antenna.large_signal(
                    sent, sent * circuit.across * wave, transmitting=transmitting
                )
            signal = signal + wave
        return circuit.path(cable, channel) * signal

    def _change(
        self, circuit: Circuit, cable: int, channel: int, time: float, pose: Mapping[str, float]
    ) -> ComplexArray | complex:
        """Return the factor by which a path differs from its state at the epoch, at boresight."""
        elapsed = time - self._epoch
        loose = cable == self._settings.mistakes.loose_cable and self._hookup.antenna == AUT
        contact = self._parts.contact(elapsed) if loose else 1.0
        if not self._varies:
            return contact
        relative = circuit.frequencies / self._parts.centre_frequency
        wire = self._parts.cable(cable)
        wound = sum(s * pose[n] / t for s, n, t in zip(wire.flex, self._axes, self._travel, strict=False))
        flex = 1j * np.radians(self._settings.cable_flex) * wound * relative
        drift = wire.drift(elapsed, relative) + self._parts.probe_cable(channel).drift(elapsed, relative)
        return np.asarray(contact * np.exp(drift + flex))

    def _poses(self, times: FloatArray, frequencies: FloatArray) -> tuple[FloatArray, list[dict[str, float]]]:
        """Return moments in the sweep, and the true angle of every axis at each."""
        still = {name: motor.still_since(times[0]) for name, motor in self._motors.items()}
        moving = [name for name, angle in still.items() if angle is None]
        nodes = times if moving and times[-1] > times[0] else times[:1]
        if len(nodes) > 2:
            turned = max(np.ptp(self._motors[name].true_angle(times)) for name in moving)
            phase = np.pi * frequencies.max() / SPEED_OF_LIGHT * self._station.distance * np.radians(turned)
            wanted = 2 if phase < _LINEAR_PHASE else 3 + int(turned / _DEGREES_PER_NODE)
            if wanted < min(len(times), _MAX_NODES):
                nodes = np.linspace(times[0], times[-1], wanted)
        tracks = {name: self._motors[name].true_angle(nodes).tolist() for name in moving}
        upright = self._station.fixed_polarisation == "vertical" and self._hookup.source == PROBE
        poses = [
            ({"probe": 90.0} if upright else {})
            | {
                name: self._with_mistakes(name, tracks[name][at] if angle is None else angle)
                for name, angle in still.items()
            }
            for at in range(len(nodes))
        ]
        return nodes, poses

    def _with_mistakes(self, axis: str, degrees: float) -> float:
        mistakes = self._settings.mistakes
        if axis == "probe" and mistakes.stuck_probe:
            return 0.0
        return -degrees if axis == mistakes.reversed_axis else degrees

    def _received(
        self,
        circuit: Circuit,
        times: FloatArray,
        nodes: FloatArray,
        poses: list[dict[str, float]],
        channel: int,
    ) -> ComplexArray | None:
        """Return ``[frequency, port]``, the waves that the antenna would send into matched loads, if any."""
        if not self._hookup.antenna or (polarisation := circuit.polarisation(channel)) is None:
            return None
        if len(poses) == 1:
            if poses[0] != self._at_rest[0]:
                self._at_rest = (poses[0], {})
            if (key := (circuit, channel)) not in self._at_rest[1]:
                self._at_rest[1][key] = circuit.coupling(poses, polarisation)[:, :, 0]
            return self._at_rest[1][key]
        waves = circuit.coupling(poses, polarisation)
        if len(nodes) == len(times):
            return np.asarray(np.einsum("fpf->fp", waves))
        scaled = [(t - times[0]) / (times[-1] - times[0]) for t in (nodes, times)]
        weights = np.vander(scaled[1], len(nodes)) @ np.linalg.inv(np.vander(scaled[0]))
        return np.asarray((waves @ weights[:, :, None])[:, :, 0])
