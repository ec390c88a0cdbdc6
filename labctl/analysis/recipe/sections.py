"""The sections of a recipe: modes, amplifiers, environment, beams, de-embedding and symmetry."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, Tag, WithJsonSchema, model_validator

from labctl.analysis.recipe.values import (
    Complex,
    ComplexOrTable,
    DecibelsOrTable,
    File,
    Fraction,
    KelvinOrTable,
    OhmsOrTable,
    OptimumOrTable,
    by_shape,
)
from labctl.config.model import (
    Angle,
    AnyCase,
    Decibels,
    Duration,
    Frequency,
    Length,
    OneOrMore,
    Settings,
    Temperature,
    WrongKey,
)
from labctl.physics.network.modes import MODE_SETS, ModeSet, is_singular

Port = Annotated[int, Field(ge=1)]
Coordinate = Annotated[Length, Field(ge=-1000, le=1000)]
Kelvin = Annotated[Temperature, Field(ge=0)]
Polar = Annotated[Angle, Field(ge=0, le=180)]
Names = Annotated[
    tuple[str, ...], Field(min_length=1), OneOrMore, WithJsonSchema({"type": ["string", "array"]})
]
Beamformer = Annotated[
    Literal["max_gain", "max_snr"], BeforeValidator(lambda v: str(v).strip().lower().replace("-", "_"))
]


class OwnModes(Settings):
    """User-defined modes, given by a voltage transformation matrix."""

    names: Names | None = None
    """The name of each mode, in the order of the rows of ``voltage``. The default is M1, M2 and so on."""
    voltage: Annotated[tuple[tuple[Fraction, ...], ...], Field(min_length=1)]
    """The mode matrix: one row for each mode, with the coefficient of each port's voltage."""

    @model_validator(mode="after")
    def _invertible(self) -> Self:
        count = len(self.voltage)
        if any(len(row) != count for row in self.voltage):
            raise WrongKey("voltage", "the mode matrix must be square: one row per mode, one number per port")
        if is_singular(self.voltage):
            raise WrongKey(
                "voltage",
                "the mode matrix is singular: a row is zero or a combination of the others. "
                "Give independent rows",
            )
        if self.names and not len(self.names) == len({n.casefold() for n in self.names if n}) == count:
            raise WrongKey("names", f"give {count} different names, one for each row of the mode matrix")
        return self

    @property
    def mode_set(self) -> ModeSet:
        """The names and the matrix."""
        return ModeSet(self.names or tuple(f"M{n + 1}" for n in range(len(self.voltage))), self.voltage)


class ArrayModes(Settings):
    """The modes of an array of multi-mode elements, whose ports are numbered element by element."""

    each: Annotated[
        Annotated[Literal["dual", "quad"], AnyCase, Tag("<word>")] | Annotated[OwnModes, Tag("<mapping>")],
        by_shape("dual, quad, or a mapping with 'names' and 'voltage'"),
    ]
    """The modes of one element. Those of the array are named E1.MM1, E1.MM2 and so on."""

    @property
    def element(self) -> ModeSet:
        """The modes of one element."""
        return MODE_SETS[self.each] if isinstance(self.each, str) else self.each.mode_set


class Amplifier(Settings):
    """An amplifier. Each parameter is a value or a table against frequency, and overrides that in ``file``."""

    file: File | None = None
    """A two-port Touchstone file with noise data."""
    t_min: KelvinOrTable = None
    """The minimum noise temperature, in kelvin."""
    nf_min: DecibelsOrTable = None
    """The minimum noise figure in dB, as an alternative to ``t_min``."""
    r_n: OhmsOrTable = None
    """The equivalent noise resistance, in ohms."""
    gamma_opt: OptimumOrTable = None
    """The optimum source reflection on the port's impedance, or ``first-mode`` to noise-match that mode."""
    s11: ComplexOrTable = None
    """The input reflection coefficient. The default is 0."""
    s21: ComplexOrTable = None
    """The forward transmission coefficient, a complex amplitude ratio. The default is 1."""
    s12: ComplexOrTable = None
    """The reverse transmission coefficient. The default is 0."""
    s22: ComplexOrTable = None
    """The output reflection coefficient. The default is 0."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.t_min is not None and self.nf_min is not None:
            raise WrongKey("nf_min", "t_min and nf_min say the same thing. Keep one")
        given = {"t_min": self.t_min or self.nf_min, "r_n": self.r_n, "gamma_opt": self.gamma_opt}
        missing = [key for key, value in given.items() if value is None]
        if missing and self.file is None:
            raise ValueError(f"the amplifier lacks {', '.join(missing)}. Add that, or a Touchstone 'file'")
        return self


class Brightness(Settings):
    """A brightness temperature that is tabulated, a power law in frequency, or both."""

    temperature: Kelvin | None = None
    """A brightness temperature in kelvin that is the same in all directions."""
    file: File | None = None
    """A table of temperature_k against any of frequency_hz, theta_deg and phi_deg."""
    at: Frequency | None = None
    """The frequency at which a power law has the given temperature."""
    index: Annotated[float, Field(ge=-10, le=10)] | None = None
    """The exponent of the power law, such as -2.55 for the Galaxy."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.temperature is None) == (self.file is None):
            raise ValueError("give either a 'temperature' or a 'file'")
        if (self.at is None) != (self.index is None):
            raise ValueError("a power law needs both 'at' and 'index'")
        return self


AnyBrightness = Annotated[
    Annotated[Kelvin, Tag("<word>")] | Annotated[Brightness, Tag("<mapping>")],
    by_shape("a temperature, or a mapping with 'temperature' or 'file'"),
]


class Environment(Settings):
    """External noise from the sky, the ground and the antenna's ohmic loss."""

    sky: AnyBrightness | None = None
    """The brightness temperature above the horizon, and below it too if ``ground`` is not given."""
    ground: AnyBrightness | None = None
    """The brightness temperature below the horizon, where theta exceeds 90°."""
    antenna: Kelvin | None = None
    """The antenna's physical temperature, for the noise of its ohmic loss."""


class Direction(Settings):
    """A direction in the antenna's frame."""

    theta: Polar
    """The angle from the z axis, in degrees."""
    phi: Angle = 0.0
    """The angle from the x axis towards y, in degrees."""


class Beam(Settings):
    """A beam whose weights stay the same in all directions."""

    weights: tuple[Complex, ...] | None = None
    """A complex weight for each mode. The output is the sum of conjugated weight times mode signal."""
    steer: Direction | None = None
    """The direction to steer to. The beam uses the weights that ``beamformer`` finds there."""
    beamformer: Beamformer = "max_gain"
    """What ``steer`` maximises: gain, or signal-to-noise ratio."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.weights is None) == (self.steer is None):
            raise ValueError("give a beam either 'weights' or 'steer'")
        if self.weights is not None and not any(self.weights):
            raise WrongKey("weights", "the weights are all zero. Give at least one that is not")
        return self


class Figures(Settings):
    """The thresholds and the scan angle that define the figures of merit."""

    return_loss: Annotated[Decibels, Field(gt=0, le=200)] = 10.0
    """The minimum return loss, in dB, that defines the matched band of a port or mode."""
    scan_angle: Polar = 60.0
    """The maximum angle from the zenith, in degrees, for the spreads of gain and sensitivity."""
    ixr: Annotated[Decibels, Field(ge=0, le=100)] = 15.0
    """The IXR threshold in dB. ``ixr_angle`` is the angle out to which IXR stays above it."""


class Extension(Settings):
    """A port extension: a matched line in front of a port, to be de-embedded."""

    delay: Annotated[Duration, Field(ge=-1e-4, le=1e-4)] = 0.0
    """The one-way delay, in seconds. A negative delay adds a line."""
    loss: Annotated[Decibels, Field(ge=-60, le=60)] = 0.0
    """The one-way loss, as a positive number of dB."""
    at: Frequency | None = None
    """The frequency of ``loss``, which then scales as the square root of frequency. By default it is flat."""


class Mirror(Settings):
    """A plane of symmetry through the z axis."""

    phi: Angle
    """The azimuth of the plane, in degrees: 0 is the xz plane, and 90 the yz plane."""
    swaps: tuple[tuple[Port, Port], ...] = ()
    """The pairs of ports that are mirror images of each other. Any other port is its own image."""

    @model_validator(mode="after")
    def _each_port_once(self) -> Self:
        if len({port for pair in self.swaps for port in pair}) < 2 * len(self.swaps):
            raise WrongKey("swaps", "a port has only one image. Name each port at most once")
        return self


def _rotation_direction(value: Any) -> Any:
    if isinstance(value, bool):
        return "anticlockwise" if value else None
    return str(value).strip().lower().replace("-", "").replace("counter", "anti") if value else value


class Symmetry(Settings):
    """The symmetry that the antenna was designed to have."""

    rotation: Annotated[
        Literal["anticlockwise", "clockwise"] | None,
        BeforeValidator(_rotation_direction),
        WithJsonSchema({"enum": ["anticlockwise", "clockwise", True, False]}),
    ] = None
    """The direction in which a 360°/N turn about z maps each port to the next. True is anticlockwise (+phi)."""
    mirrors: tuple[Mirror, ...] = ()
    """The planes of mirror symmetry."""
    tolerance: Annotated[Decibels, Field(ge=-100, lt=0)] = -25.0
    """The maximum acceptable asymmetry, as a negative number of dB."""

    @model_validator(mode="after")
    def _declares_something(self) -> Self:
        if not (self.rotation or self.mirrors):
            raise ValueError("give a 'rotation', or 'mirrors'")
        return self

    def check(self, ports: int) -> None:
        """Raise WrongKey if an antenna with this many ports cannot have the symmetry."""
        if self.rotation and ports == 1:
            raise WrongKey(
                "symmetry", "a rotation takes each port to the next, and there is one. Use 'mirrors'"
            )
        if (last := max((max(pair) for m in self.mirrors for pair in m.swaps), default=0)) > ports:
            raise WrongKey("symmetry", f"a mirror names port {last}, but the antenna has {ports}. Correct it")


def _point(coordinates: tuple[float, ...]) -> tuple[float, ...]:
    if len(coordinates) != 3:
        raise ValueError("a point has x, y and z. Give three lengths, as in [0, 0, 25 mm]")
    return coordinates


Extensions = Annotated[
    Annotated[Extension, Tag("<mapping>")] | Annotated[tuple[Extension | None, ...], Tag("<list>")],
    by_shape("a line such as {delay: 120 ps, loss: 0.1 dB}, or a list with one for each port"),
]
Fixtures = Annotated[
    Annotated[File, Tag("<word>")] | Annotated[tuple[File | None, ...], Tag("<list>")],
    by_shape("a two-port Touchstone file, or a list with one for each port"),
]
PhaseReference = Annotated[
    Annotated[Literal["fitted"], AnyCase, Tag("<word>")]
    | Annotated[tuple[Coordinate, ...], AfterValidator(_point), Tag("<list>")],
    by_shape("fitted, or a point such as [0, 0, 25 mm]"),
]
