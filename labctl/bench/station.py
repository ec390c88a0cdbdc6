"""The station file's schema: the chamber's instruments, cabling and motion limits."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, GetPydanticSchema, model_validator

from labctl.bench.analyser_calibration import IN_ANALYSER_METHODS, Calibrate
from labctl.bench.controls import Control, Name, Sensor
from labctl.config.model import (
    Angle,
    AnyCase,
    Bandwidth,
    Duration,
    Frequency,
    Length,
    PowerDbm,
    Settings,
    Speed,
    WrongKey,
)
from labctl.config.range_antennas import Probe, Reference, ThirdAntenna
from labctl.config.tolerances import Tolerances
from labctl.corrections import Corrections
from labctl.plugins import load_plugin

SIMULATED = "simulated"
_NONE = "none"

Geometry = Literal["roll-over-azimuth", "azimuth-over-elevation", "elevation-over-azimuth", "turntable"]
if TYPE_CHECKING:
    # Poses are keyed by plain strings. Only a station's file needs the names checked.
    AxisName = str
else:
    AxisName = Literal["azimuth", "elevation", "roll", "probe"]
GEOMETRY_AXES: dict[Geometry, tuple[AxisName, ...]] = {
    "roll-over-azimuth": ("azimuth", "roll"),
    "azimuth-over-elevation": ("azimuth", "elevation"),
    "elevation-over-azimuth": ("azimuth", "elevation"),
    "turntable": ("azimuth",),
}

Options = dict[str, bool | int | float | str]
Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:,-]{1,64}$")]


class Instrument(Settings):
    """An instrument: its driver and how to connect to it."""

    driver: Annotated[str, AnyCase]
    address: str = SIMULATED
    """A VISA address, a serial port, or 'simulated'. The 'manual' driver needs none."""
    timeout: Annotated[Duration, Field(gt=0)] = 3.0
    """The maximum time to wait for an ordinary reply."""
    baud: Annotated[int, Field(gt=0)] | None = None
    """The baud rate of a serial port, if it differs from the instrument's factory setting."""
    visa_library: str = "@py"
    """'@py' for pyvisa-py, or '@ivi' for an installed VISA."""
    options: Options = Field(default_factory=dict)
    """Driver-specific settings."""

    @property
    def simulated(self) -> bool:
        return self.address.strip().lower() == SIMULATED

    @model_validator(mode="after")
    def _plain_address(self) -> Self:
        # pyserial's other URL schemes write files or search for devices.
        if "://" in self.address and not self.address.startswith(("socket://", "rfc2217://")):
            raise WrongKey("address", "use a VISA address, a serial port's name, socket:// or rfc2217://")
        if self.visa_library not in ("@py", "@ivi"):
            raise WrongKey("visa_library", "use '@py' or '@ivi'")
        return self


class Vna(Instrument):
    """The network analyser."""

    ports: Literal[2, 4] = 4
    band: tuple[Frequency, Frequency] = (10e6, 20e9)
    """The minimum and maximum frequency that a procedure may request."""
    power: PowerDbm = 0.0
    max_power: PowerDbm = 10.0
    """The maximum source power. No procedure can exceed it."""
    if_bandwidth: Annotated[Bandwidth, Field(gt=0)] = 1e3
    averages: Annotated[int, Field(ge=1, le=999)] = 1
    noise_floor: Annotated[PowerDbm, Field(ge=-200, le=0)] = -114.0
    """The noise in a 10 Hz IF bandwidth, from the data sheet. A step's 'accuracy' chooses its bandwidth by this."""
    calibration: str | None = None
    """A stored calibration to recall for S-parameters. Without it, the active one is used."""
    allow_uncorrected: bool = False
    """Allow S-parameters to be measured while the analyser's error correction is off."""
    s_uncertainty: Annotated[float, Field(ge=0)] = 0.002
    """The rms error of a corrected S-parameter, from the kit's data sheet. A verification's residual replaces it."""
    calibrate: Calibrate | None = None
    """How labctl calibrates the analyser. One that has no calibration of its own is calibrated without it."""

    @property
    def one_path(self) -> bool:
        """Whether only S11 and S21 are measured, so that a device has to be turned round."""
        chosen = self.calibrate is not None and self.calibrate.method == "one-path"
        return chosen or bool(getattr(load_plugin("drivers", self.driver), "one_path", False))

    @property
    def calibration_on_computer(self) -> bool:
        """Whether a run takes raw sweeps, and corrects them with standards that it measures."""
        if self.calibrate:
            return self.calibrate.method not in IN_ANALYSER_METHODS
        return self.one_path or not getattr(load_plugin("drivers", self.driver), "own_calibration", True)

    @model_validator(mode="after")
    def _check_power_and_band(self) -> Self:
        if self.power > self.max_power:
            raise WrongKey(
                "power", f"{self.power:g} dBm is above max_power, {self.max_power:g} dBm. Lower it"
            )
        if self.band[0] >= self.band[1]:
            raise WrongKey("band", "give the lowest frequency first")
        return self


class Axis(Settings):
    """A rotation axis. The controller's reading is ``sign`` × the range's angle + ``offset``."""

    controller: Annotated[str, AnyCase] = "positioner"
    channel: Word = "1"
    """The controller's name for this axis, such as 1A or X."""
    limits: tuple[Angle, Angle]
    """The minimum and maximum angle, as the cables allow. No move leaves this range."""
    sign: Literal[1, -1] = 1
    offset: Angle = 0.0
    speed: Annotated[Speed, Field(gt=0)] = 12.0
    """The maximum speed at which labctl turns the axis."""
    ramp: Annotated[Duration, Field(ge=0)] = 0.5
    """The time to accelerate from rest to the maximum speed."""
    settle: Annotated[Duration, Field(ge=0)] = 0.3
    backlash: Annotated[Angle, Field(ge=0)] = 0.0
    """The gear's backlash. Every stop is approached from below, and a downward scan measures it first."""
    tolerance: Annotated[Angle, Field(gt=0)] = 0.15
    """The maximum difference between the reported angle and the target that counts as arrival."""
    options: Options = Field(default_factory=dict)
    """Driver-specific settings of this axis, such as degrees_per_step."""

    def to_controller(self, degrees: float) -> float:
        return self.sign * degrees + self.offset

    def from_controller(self, reading: float) -> float:
        return self.sign * (reading - self.offset)

    def allows(self, degrees: float) -> bool:
        return self.limits[0] - 1e-9 <= degrees <= self.limits[1] + 1e-9

    @model_validator(mode="after")
    def _ordered_limits(self) -> Self:
        if self.limits[0] >= self.limits[1]:
            raise WrongKey("limits", "give the lower limit first")
        return self


class Switch(Instrument):
    """An RF switch. A route is the driver's name for one position of one relay."""

    vna_port: Annotated[int, Field(ge=1)] = 2
    """The analyser port to which the antenna routes connect."""
    antenna_routes: tuple[Word, ...] = ()
    """The route that selects each range cable, from cable 1 on."""
    probe_routes: tuple[Word, Word] | None = None
    """The routes that select the probe's horizontal and vertical channel."""
    settle: Annotated[Duration, Field(ge=0)] = 0.025

    @model_validator(mode="after")
    def _distinct_routes(self) -> Self:
        routes = [*self.antenna_routes, *(self.probe_routes or ())]
        if not routes:
            raise WrongKey("antenna_routes", "a switch needs antenna_routes, probe_routes or both")
        if len(set(routes)) < len(routes):
            raise WrongKey("antenna_routes", "a route is named twice. Give each cable its own")
        return self


class Equipment(Instrument):
    """Another instrument, such as a beamformer, a bias supply or a thermometer."""

    driver: Annotated[str, AnyCase] = "scpi"
    controls: dict[Name, Control] = Field(default_factory=dict)
    """What a step's 'states' can set, by name."""
    sensors: dict[Name, Sensor] = Field(default_factory=dict)
    """What is read with each point, by name."""

    @model_validator(mode="after")
    def _has_a_use(self) -> Self:
        if not (self.controls or self.sensors):
            raise WrongKey("controls", "this instrument does nothing. Give it 'controls', 'sensors' or both")
        if "name" in self.controls:
            raise WrongKey(
                "controls", "'name' is the key that names a state. Call the control something else"
            )
        return self


def _read_reference(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value.strip().lower() != _NONE:
        raise ValueError("give the reference antenna's 'gain', as in {gain: horn.csv}, or write 'none'")
    return {"gain": _NONE}


_OR_NONE = GetPydanticSchema(
    get_pydantic_json_schema=lambda own, write: {"anyOf": [write(own), {"const": "none"}]}
)


class Station(Settings):
    """A measurement station: the chamber's geometry, instruments and axes."""

    format_version: Literal[1] = 1
    name: str = "station"
    distance: Annotated[Length, Field(gt=0)] = 3.0
    """The distance from the probe to the positioner's centre of rotation. Only a station with no axes may omit it."""
    plane_wave: bool = False
    """Whether this is a compact range, which lights the antenna with a plane wave whatever the distance."""
    vna: Vna
    geometry: Annotated[Geometry, AnyCase] = "roll-over-azimuth"
    controllers: dict[Annotated[str, AnyCase], Instrument] = Field(default_factory=dict)
    axes: dict[Annotated[AxisName, AnyCase], Axis] = Field(default_factory=dict)
    """A station with none measures S-parameters, and no patterns."""
    one_axis_at_a_time: bool = False
    """Never turn two axes together, as when they share a drive or a power supply."""
    switch: Switch | None = None
    equipment: dict[Name, Equipment] = Field(default_factory=dict)
    """Other instruments, by name."""
    probe: Probe = Probe()
    reference: Annotated[Reference, BeforeValidator(_read_reference), _OR_NONE] = Reference()
    """The reference antenna, or 'none' for relative patterns with no calibration step."""
    third_antenna: ThirdAntenna = ThirdAntenna()
    survey: str | None = None
    """The folder of a survey of this chamber, with which every run removes its echoes."""
    recabling: Annotated[Duration, Field(ge=0)] = 60.0
    """The time to allow for each change of cables."""
    calibration_valid_for: Annotated[Duration, Field(gt=0)] = 8 * 3600.0
    """The maximum age at which a run may reuse an earlier run's path calibration."""
    calibration_dates: dict[str, Annotated[str, BeforeValidator(str)]] = Field(default_factory=dict)
    """The date of each instrument's calibration certificate, by any name, for the report."""
    corrections: Corrections = Corrections()
    tolerances: Tolerances = Tolerances()

    @property
    def instruments(self) -> dict[str, Instrument]:
        """Every instrument with an address, by role: those of the range, then the other equipment by name."""
        return {**self.range_instruments, **self.equipment}

    @property
    def controls(self) -> dict[str, Control]:
        return {name: control for box in self.equipment.values() for name, control in box.controls.items()}

    @property
    def sensors(self) -> dict[str, Sensor]:
        return {name: sensor for box in self.equipment.values() for name, sensor in box.sensors.items()}

    @property
    def range_instruments(self) -> dict[str, Instrument]:
        """The instruments on which a calibration depends: ``vna``, each controller by name, and ``switch``."""
        controllers = {name: box for name, box in self.controllers.items() if box.driver != "manual"}
        return {"vna": self.vna, **controllers, **({"switch": self.switch} if self.switch else {})}

    @property
    def simulated(self) -> bool:
        return all(box.simulated for box in self.instruments.values())

    @property
    def probe_routes(self) -> tuple[str, str] | None:
        return self.switch.probe_routes if self.switch else None

    @property
    def fixed_polarisation(self) -> str | None:
        """The probe's polarisation, if it neither turns nor switches."""
        return None if self.probe_routes or "probe" in self.axes else self.probe.polarisation or "horizontal"

    @property
    def has_reference(self) -> bool:
        return str(self.reference.gain).strip().lower() != _NONE

    @property
    def has_distance(self) -> bool:
        return "distance" in self.model_fields_set

    @property
    def antenna_routes(self) -> tuple[str, ...]:
        return self.switch.antenna_routes if self.switch else ()

    @property
    def cable_ports(self) -> tuple[int, ...]:
        """The analyser port that receives from each range cable, from cable 1 on."""
        if self.switch and self.switch.antenna_routes:
            return (self.switch.vna_port,) * len(self.switch.antenna_routes)
        return tuple(port for port in range(1, self.vna.ports + 1) if port != self.probe.vna_port)

    def axes_of(self, controller: str) -> dict[AxisName, Axis]:
        return {name: axis for name, axis in self.axes.items() if axis.controller == controller}

    @model_validator(mode="after")
    def _axes_fit(self) -> Self:
        if self.probe.polarisation and not self.fixed_polarisation:
            other = "the switch's probe_routes" if self.probe_routes else "the axis 'probe'"
            raise WrongKey("probe", f"'polarisation' is only for a fixed probe. Remove either it or {other}")
        if not (self.axes or self.controllers or "geometry" in self.model_fields_set):
            return self
        if not self.has_distance:
            raise WrongKey("distance", "'distance' is missing. Add it")
        needed = GEOMETRY_AXES[self.geometry]
        if set(needed) != set(self.axes) - (set() if self.probe_routes else {"probe"}):
            probe = " with a switched probe" if self.probe_routes else ""
            more = "" if self.probe_routes else ", and 'probe' too unless the probe is fixed"
            raise WrongKey("axes", f"{self.geometry}{probe} has the axes {', '.join(sorted(needed))}{more}")
        for name, axis in self.axes.items():
            if axis.controller not in self.controllers:
                known = ", ".join(self.controllers) or "nothing under 'controllers'"
                raise WrongKey(
                    "axes", f"{name} is on controller '{axis.controller}', but there is only: {known}"
                )
        driven = [a for a in self.axes.values() if self.controllers[a.controller].driver != "manual"]
        if len({(axis.controller, axis.channel.upper()) for axis in driven}) < len(driven):
            raise WrongKey("axes", "two axes share a channel of one controller. Give each its own")
        if reserved := {"vna", "switch"} & set(self.controllers):
            raise WrongKey("controllers", f"'{reserved.pop()}' is taken. Give the controller another name")
        return self

    @model_validator(mode="after")
    def _equipment_fits(self) -> Self:
        if taken := {"vna", "switch", *self.controllers} & set(self.equipment):
            raise WrongKey("equipment", f"'{min(taken)}' is taken. Give the instrument another name")
        for kind in ("controls", "sensors"):
            names = [name for box in self.equipment.values() for name in getattr(box, kind)]
            if twice := [name for name in names if names.count(name) > 1]:
                raise WrongKey("equipment", f"two instruments have {kind} called '{twice[0]}'. Rename one")
        return self

    @model_validator(mode="after")
    def _reference_fits(self) -> Self:
        if abs(self.reference.phase_centre or 0) >= self.distance:
            raise WrongKey(
                "reference", "phase_centre must be less than the distance. A length with no unit is in metres"
            )
        return self

    @model_validator(mode="after")
    def _ports_fit(self) -> Self:
        if self.probe.vna_port > self.vna.ports:
            raise WrongKey("probe", f"vna_port must be one of the analyser's {self.vna.ports} ports")
        if any(port > self.vna.ports or port == self.probe.vna_port for port in self.cable_ports):
            raise WrongKey("switch", "vna_port must be a port that the analyser has, and not the probe's")
        return self
