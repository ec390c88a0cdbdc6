"""The ``simulation`` section of a station file. Only the simulator ever reads it."""

from math import hypot
from typing import Annotated, Self

from pydantic import Field, model_validator

from labctl.bench.station import AxisName, Options, Station
from labctl.config.model import Angle, AnyCase, Decibels, Duration, Length, PowerDbm, Settings, WrongKey
from labctl.sim.room_settings import Room
from labctl.sim.twin import Fault

Below = Annotated[Decibels, Field(lt=0)]
Above = Annotated[Decibels, Field(gt=0)]
Number = Annotated[int, Field(ge=1)]


class Echo(Settings):
    """A reflection off a wall."""

    level: Below
    delay: Annotated[Duration, Field(gt=0)]
    """The delay relative to the direct wave."""
    azimuth: Angle = 50.0
    """The direction of arrival at the antenna, as an azimuth from the probe. See also elevation."""
    elevation: Angle = 0.0


class Change(Settings):
    gain: Decibels = 0.0
    phase: Angle = 0.0


class MountingError(Settings):
    """The rms errors with which the operator makes each mounting of a survey."""

    position: Annotated[Length, Field(ge=0, le=0.05)] = 1.5e-3
    """Along each axis."""
    angle: Annotated[Angle, Field(ge=0)] = 0.2
    """About each axis."""
    connection: Change = Change(gain=0.02, phase=2.0)
    """The change of a cable's transmission when it is connected again."""


class Mistakes(Settings):
    """Simulated operator mistakes, for testing that they are detected."""

    loose_cable: Number | None = None
    """The number of a range cable that makes poor contact on the antenna under test."""
    missing_load: Number | None = None
    """The number of an antenna port that is left open whenever it should be terminated."""
    stuck_probe: bool = False
    reversed_axis: Annotated[AxisName, AnyCase] | None = None
    swapped_ports: tuple[Number, Number] | None = None
    """Two antenna ports whose range cables are exchanged."""
    exchanged_open_short: Number | None = None
    """The number of an analyser port that gets the short when the open is asked for, and the reverse."""
    loose_thru: bool = False


class Simulation(Settings):
    """The simulated chamber. With nothing set, it has only noise and cables that differ."""

    seed: Annotated[int, Field(ge=0)] = 0
    real_time: bool = False
    """Run on the real clock, and so take as long as the chamber would."""
    echoes: tuple[Echo, ...] = ()
    room: Room | None = None
    """Walls and small objects, whose echoes add to those under 'echoes'."""
    mounting: MountingError = MountingError()
    drift: Change = Change()
    """The maximum change of each path in an hour."""
    load_return_loss: Above | None = None
    """The return loss of the loads and of idle switch ports."""
    cable_return_loss: Above | None = None
    probe_pattern: Annotated[str, Field(min_length=1)] | None = None
    """A file with the probe's true far field, looking along z and polarised along x."""
    probe_cross_polar: Below | None = None
    probe_imbalance: Change = Change()
    """The gain and phase of the probe's vertical channel, relative to the horizontal."""
    leakage: Below | None = None
    """The level of leakage that bypasses the antennas, relative to the peak signal."""
    switch_crosstalk: Below | None = None
    """The level at which each route that is not selected reaches the selected one of the same relay."""
    switch_repeatability: Change = Change()
    """The rms change of a route's transmission from one closing to the next."""
    compression: PowerDbm | None = None
    """The received power at which the analyser reads 0.1 dB low."""
    backlash: Annotated[Angle, Field(ge=0)] = 0.0
    cable_flex: Angle = 0.0
    """The change of each cable's phase over the full travel of the axes."""
    reference_gain_error: Annotated[Decibels, Field(ge=0)] = 0.0
    """The standard deviation of the reference antenna's true gain about its table."""
    reference_phase_centre: Length | None = None
    """How far the reference antenna's phase centre lies in front of the positioner's centre."""
    reference_cross_polar: Below | None = None
    third_cross_polar: Below | None = -25.0
    """The cross-polar level on boresight of a survey's third antenna."""
    antenna_offset: tuple[Length, Length, Length] = (0.0, 0.0, 0.0)
    """The x, y and z of the antenna under test, from the positioner's centre."""
    axes_miss: Length = 0.0
    """The distance at which the positioner's upper axis passes its lower one."""
    calibration_residual: Annotated[float, Field(ge=0, lt=0.5)] = 3e-4
    """The rms error that the analyser's calibration leaves in each S-parameter, and that of each standard."""
    kit: Annotated[str, Field(min_length=1)] | None = None
    """A kit file with the true standards. By default they are what the calibration takes them for."""
    gains: dict[str, Decibels] = Field(default_factory=dict)
    """The gains of antennas named in gain steps. Any other has the reference antenna's gain."""
    phase_centres: dict[str, Length] = Field(default_factory=dict)
    """How far the phase centre of each antenna named in gain steps lies in front of its mounting point."""
    steering: Annotated[str, AnyCase] | None = None
    """The control that selects a simulated array's beam. By default 'beam', or else the station's first."""
    mistakes: Mistakes = Mistakes()
    faults: dict[Fault, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    """The probability of each injected fault per reply, sweep or move."""
    variants: dict[str, Options] = Field(default_factory=dict)
    """For each simulated instrument, the chosen variant of each behaviour that is uncertain."""


class StationFile(Station):
    """A measurement station, with the settings for simulating it."""

    simulation: Simulation = Simulation()

    @model_validator(mode="after")
    def _check_simulation(self) -> Self:
        mistakes = self.simulation.mistakes
        if mistakes.reversed_axis not in (None, *self.axes):
            raise WrongKey(
                "simulation", f"reversed_axis must be one of this station's: {', '.join(self.axes)}"
            )
        if (mistakes.loose_cable or 0) > len(self.cable_ports):
            raise WrongKey(
                "simulation", f"loose_cable must be one of the {len(self.cable_ports)} range cables"
            )
        if (mistakes.exchanged_open_short or 0) > self.vna.ports:
            raise WrongKey(
                "simulation", f"exchanged_open_short must be one of the {self.vna.ports} analyser ports"
            )
        if self.simulation.axes_miss and self.geometry == "turntable":
            raise WrongKey("simulation", "a turntable has one axis, so use antenna_offset and not axes_miss")
        if not self.plane_wave and self._reach() >= self.distance / 2:
            raise WrongKey(
                "simulation",
                "its offsets and phase centres take up half of the distance or more. Check their units",
            )
        if room := self.simulation.room:
            if self.plane_wave:
                raise WrongKey(
                    "simulation", "a compact range has no probe for a 'room' to mirror. Use 'echoes'"
                )
            if problem := room.outside(self.distance):
                raise WrongKey("simulation", problem)
        if self.simulation.steering not in (None, *self.controls):
            raise WrongKey("simulation", "steering must name one of the controls under 'equipment'")
        if unknown := set(self.simulation.variants) - set(self.instruments):
            raise WrongKey(
                "simulation", f"variants names '{unknown.pop()}'. Use {', '.join(self.instruments)}"
            )
        return self

    def _reach(self) -> float:
        """Return the largest displacement of a simulated antenna from its nominal place."""
        settings = self.simulation
        centres = [settings.reference_phase_centre or 0.0, *settings.phase_centres.values()]
        return max(hypot(*settings.antenna_offset), *map(abs, centres)) + abs(settings.axes_miss)
