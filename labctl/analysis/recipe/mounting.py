"""The sections of a recipe about the antenna as mounted: its reference planes, origin and symmetry."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, Tag, WithJsonSchema, model_validator

from labctl.analysis.recipe.values import File, by_shape
from labctl.config.model import Angle, AnyCase, Decibels, Duration, Frequency, Length, Settings, WrongKey

Port = Annotated[int, Field(ge=1)]
Coordinate = Annotated[Length, Field(ge=-1000, le=1000)]


class Extension(Settings):
    """A matched line in front of a port, to be removed."""

    delay: Annotated[Duration, Field(ge=-1e-4, le=1e-4)] = 0.0
    """One way. Negative to add a line."""
    loss: Annotated[Decibels, Field(ge=-60, le=60)] = 0.0
    """One way, as a positive number of dB."""
    at: Frequency | None = None
    """Where the line has that loss, which then grows as the root of frequency. If left out, it is flat."""


class Mirror(Settings):
    """A plane of symmetry through the z axis."""

    phi: Angle
    """0 is the xz plane, and 90 the yz plane."""
    swaps: tuple[tuple[Port, Port], ...] = ()
    """The pairs of ports that are each other's image. Every other port is its own."""

    @model_validator(mode="after")
    def _each_port_once(self) -> Self:
        if len({port for pair in self.swaps for port in pair}) < 2 * len(self.swaps):
            raise WrongKey("swaps", "a port has only one image. Name each port at most once")
        return self


def _sense(value: Any) -> Any:
    if isinstance(value, bool):
        return "anticlockwise" if value else None
    return str(value).strip().lower().replace("-", "").replace("counter", "anti") if value else value


class Symmetry(Settings):
    """The symmetry that the antenna was designed to have."""

    rotation: Annotated[
        Literal["anticlockwise", "clockwise"] | None,
        BeforeValidator(_sense),
        WithJsonSchema({"enum": ["anticlockwise", "clockwise", True, False]}),
    ] = None
    """A turn by 360°/N about z takes each port to the next. Anticlockwise, or true, is towards rising phi."""
    mirrors: tuple[Mirror, ...] = ()
    tolerance: Annotated[Decibels, Field(ge=-100, lt=0)] = -25.0
    """The asymmetry that is acceptable."""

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
