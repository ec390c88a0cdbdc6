"""The settings of ``simulated_as`` and ``--antenna``: a kind of simulated antenna, tuned to a frequency."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from labctl.config.document import Document, parse_document
from labctl.config.model import (
    Angle,
    AnyCase,
    Decibels,
    Frequency,
    Length,
    OneOrMore,
    PowerDbm,
    Settings,
    WrongKey,
)
from labctl.errors import suggest

BUILT_IN: Mapping[str, int] = MappingProxyType(
    {
        "single-port": 1,
        "dual-mode": 2,
        "quad-mode": 4,
        "conical-quad-mode": 4,
        "lopsided": 4,
        "dual-mode-infinite-ground": 2,
        "quad-mode-infinite-ground": 4,
        "conical-quad-mode-infinite-ground": 4,
    }
)
"""The antennas that are stored as tables, with their numbers of ports."""
GENERIC = ("dipole", "patch", "circular-patch", "horn", "array")
KINDS = (*GENERIC, *BUILT_IN)

_ARRAY_KEYS = ("elements", "rows", "spacing", "element", "steer", "beams")
_Count = Annotated[int, Field(ge=1, le=256)]
_ScanAngle = Annotated[Angle, Field(gt=-90, lt=90)]


class SimulatedAmplifier(Settings):
    """An amplifier on each port of a simulated antenna."""

    gain: Annotated[Decibels, Field(ge=-100, le=100)]
    p1db: Annotated[PowerDbm, Field(ge=-200, le=200)] = 10.0
    """The output power at which its gain has fallen by 1 dB."""
    transmits: bool | None = None
    """Whether it amplifies towards the antenna. By default, as the procedure's 'antenna' says."""


def _gain_as_amplifier(value: Any) -> Any:
    return {"gain": value} if isinstance(value, str | int | float) else value


class StandIn(Settings):
    """A generic antenna, or a built-in one scaled to another frequency."""

    kind: Annotated[str, AnyCase, Field(json_schema_extra={"examples": list(KINDS)})]
    """dipole, patch, circular-patch, horn, array, or the name of a built-in antenna."""
    frequency: Frequency | None = None
    """Where it is tuned. By default, the middle of the procedure's frequencies."""
    hand: Annotated[Literal["right", "left"], AnyCase] = "right"
    """The polarisation of a circular-patch."""
    ports: Annotated[int, Field(ge=1, le=64)] | None = None
    """By default, the procedure's. An array has a port for each element, or one port with steered beams."""
    elements: _Count | None = None
    """Of an array. By default one for each port, or 8 on a single port."""
    rows: _Count = 1
    """Of an array. Each runs along x."""
    spacing: Annotated[Length, Field(gt=0)] | None = None
    """Between an array's elements. By default, half a wavelength."""
    element: Annotated[Literal["patch", "vivaldi"], AnyCase] = "patch"
    """Of an array. A vivaldi is wideband."""
    steer: _ScanAngle = 0.0
    """Where a one-port array looks until a beam is selected, in degrees from z towards x."""
    beams: Annotated[tuple[_ScanAngle, ...], OneOrMore] = ()
    """The angles of a one-port array's beams, in the order of its states. By default, a Butler matrix's."""
    amplifier: (
        Annotated[
            SimulatedAmplifier,
            BeforeValidator(_gain_as_amplifier, json_schema_input_type=SimulatedAmplifier | Decibels),
        ]
        | None
    ) = None
    """Makes the antenna active: a gain such as 20 dB, or {gain: 20 dB, p1db: -10 dBm}."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind not in KINDS:
            raise WrongKey("kind", f"'{self.kind}' is no kind of antenna. {suggest(self.kind, KINDS)}")
        given = self.model_dump(exclude_defaults=True)
        for key, kind in {"hand": "circular-patch", **dict.fromkeys(_ARRAY_KEYS, "array")}.items():
            if key in given and self.kind != kind:
                raise WrongKey(key, f"'{key}' is only for the kind '{kind}'. Remove it")
        own = BUILT_IN.get(self.kind, 1)
        if self.kind != "array" and self.ports not in (None, own):
            raise WrongKey(
                "ports", f"a {self.kind} has {own} port(s), not {self.ports}. An array has any number"
            )
        if self.ports not in (None, 1):
            if self.elements not in (None, self.ports):
                raise WrongKey(
                    "elements",
                    f"an array of {self.elements} elements has {self.elements} ports, or 1 with steered beams, "
                    f"but not {self.ports}. Change 'elements' or 'ports'",
                )
            if self.steer or self.beams:
                raise WrongKey(
                    "beams" if self.beams else "steer",
                    f"only an array with one port is steered, and this has {self.ports}. Set 'ports: 1'",
                )
        return self

    @property
    def text(self) -> str:
        """The form in which a run stores it, which ``read_stand_in`` reads."""
        return self.model_dump_json(exclude_defaults=True)


SimulatedAs = Annotated[
    Annotated[str, Tag("a name")] | Annotated[StandIn, Tag("a kind")],
    Discriminator(lambda value: "a kind" if isinstance(value, dict | StandIn) else "a name"),
]


def read_stand_in(source: str | Mapping[str, Any]) -> StandIn | None:
    """Read ``patch``, ``patch@2.4GHz`` or ``{kind: patch, ...}``. A file or a plain built-in name gives None."""
    name = "the simulated antenna"
    if isinstance(source, Mapping):
        return Document(name, dict(source)).validate(StandIn)
    if source.lstrip().startswith("{"):
        return Document(name, parse_document(source, name).data).validate(StandIn)
    kind, at, frequency = source.partition("@")
    if kind.strip().lower() not in (KINDS if at else GENERIC):
        return None
    return read_stand_in({"kind": kind, "frequency": frequency if at else None})
