"""A simulated station: the chamber, every instrument, and an operator."""

import time
from collections.abc import Callable, Mapping
from random import Random

from labctl.bench.operator import HAND_TURN_SECONDS, Request
from labctl.bench.station import Instrument
from labctl.errors import InputError
from labctl.physics.network.standards import IDEAL_KIT, Kit
from labctl.plugins import load_plugin, plugin_names
from labctl.sim.antenna import Antenna
from labctl.sim.chamber import Chamber
from labctl.sim.horns import GainTable
from labctl.sim.hosting import Host
from labctl.sim.motor import Motor
from labctl.sim.parts import Parts
from labctl.sim.relays import Relays
from labctl.sim.settings import StationFile
from labctl.sim.steering import beam_number, steering_control
from labctl.sim.twin import Faults, TwinContext
from labctl.sim.twins.scpi import scpi_stand_in


class Simulator:
    """A simulated station. Enter ``host`` to serve it; ``station`` holds the instruments' addresses.

    ``antennas`` gives the antenna under test of each configuration. A resumed run passes the ``epoch`` at
    which it first began and the time to ``start`` from, and so meets the same chamber with fresh noise.
    ``beams`` may give the shapes of the patterns of ``PROBE`` and ``REFERENCE``, and ``kit`` the standards. The
    analyser has been calibrated at ``calibrated_dbm``.
    """

    def __init__(
        self,
        station: StationFile,
        antennas: Callable[[str], Antenna],
        reference_gain: GainTable,
        *,
        beams: Mapping[str, Antenna] | None = None,
        kit: Kit = IDEAL_KIT,
        epoch: float | None = None,
        start: float | None = None,
        calibrated_dbm: float | None = None,
    ) -> None:
        self._settings = settings = station.simulation
        self._antennas = antennas
        self.host = Host(real_time=settings.real_time, start=start or float(int(time.time())))
        now = self.host.clock.now()
        self._seed = f"{settings.seed} {round(now - (epoch or now))}"
        self.faults = Faults(settings.faults, Random(f"{self._seed} faults"))
        self.motors: dict[str, Motor] = {
            name: Motor(axis, self._context(axis.controller, name), backlash=settings.backlash)
            for name, axis in station.axes.items()
        }
        self.relays = relays = Relays(station.switch, self.host.scheduler) if station.switch else None
        parts = Parts(station, reference_gain, lambda: antennas(""), beams or {})
        self.chamber = Chamber(station, parts, self.motors, relays, epoch or now, kit)
        self.chamber.calibrated_dbm = calibrated_dbm
        controllers = {
            name: self._serve(name, box, [self.motors[axis] for axis in station.axes_of(name)])
            for name, box in station.controllers.items()
        }
        switch = self._serve("switch", station.switch, relays) if station.switch else None
        vna = self._serve("vna", station.vna, self.chamber)
        self._mounted: Antenna | None = None
        self._beam: int | None = None
        equipment = {
            name: self._serve(
                name, box if box.driver in plugin_names("twins") else scpi_stand_in(box), self._steer
            )
            for name, box in station.equipment.items()
        }
        self.station = station.model_copy(
            update={"vna": vna, "controllers": controllers, "switch": switch, "equipment": equipment}
        )

    def ask(self, request: Request) -> None:
        """Carry out an operator request, and advance the clock by the time that a person would take."""
        for name, degrees in request.angles.items():
            self.motors[name].place(degrees)
        if request.hookup:
            self._mounted = self._antennas(request.hookup.configuration)
            self.chamber.connect(request.hookup, self._steered(self._mounted))
        self.host.clock.sleep(
            HAND_TURN_SECONDS if request.angles and not request.hookup else self.station.recabling
        )

    def _steer(self, control: str, value: str) -> None:
        """Take note that a simulated instrument has set a control, which may select an array's beam."""
        if control == steering_control(self.station):
            self._beam = beam_number(self.station.controls[control], value)
            if self._mounted:
                self.chamber.steer(self._steered(self._mounted))

    def _steered(self, antenna: Antenna) -> Antenna:
        return antenna if self._beam is None else antenna.with_beam(self._beam)

    def _context(self, role: str, part: str = "") -> TwinContext:
        random = Random(f"{self._seed} {role} {part}")
        return TwinContext(self.host.scheduler, random, self.faults, self._settings.variants.get(role, {}))

    def _serve(self, role: str, box: Instrument, behind: object) -> Instrument:
        if box.driver == "manual":
            return box
        if box.driver not in plugin_names("twins"):
            raise InputError(f"the driver '{box.driver}' comes with no twin, so it cannot be simulated.")
        context = self._context(role)
        try:
            twin = load_plugin("twins", box.driver)(context, box, behind)
        except ValueError as error:
            raise InputError(f"the twin of {role} cannot be set up: {error}. Check 'simulation'.") from error
        return box.model_copy(update={"address": self.host.add(twin, context)})
