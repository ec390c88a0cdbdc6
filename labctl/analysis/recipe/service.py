"""The recipe's keys that say how an antenna is used: its mounting and its polarisation."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema, model_validator

from labctl.config.model import Settings, WrongKey
from labctl.units import parse_quantity

AxisName = Annotated[
    Literal["x", "y", "z", "-x", "-y", "-z"],
    BeforeValidator(lambda value: str(value).strip().lower().replace("−", "-").removeprefix("+")),
]
_POLARISATIONS = ("auto", "right", "left", "theta", "phi", "x", "y", "vertical", "horizontal")
_OTHER_SPELLINGS = {"rhcp": "right", "lhcp": "left", "right-hand": "right", "left-hand": "left"}


class Mounting(Settings):
    """How the antenna stands in service, in the axes of its patterns."""

    forward: AxisName
    """The axis that points at the horizon, in the middle of the sector that the antenna serves."""
    up: AxisName
    """The axis that points at the zenith."""

    @model_validator(mode="after")
    def _at_right_angles(self) -> Self:
        if self.forward[-1] == self.up[-1]:
            raise WrongKey("up", "'forward' and 'up' lie along one axis. Give two, as in {forward: z, up: y}")
        return self


def _read_polarisation(value: object) -> str | float:
    word = str(value).strip().lower().replace(" ", "-").replace("_", "-")
    if (word := _OTHER_SPELLINGS.get(word, word)) in _POLARISATIONS:
        return word
    try:
        return parse_quantity(value, "angle")
    except ValueError:
        raise ValueError(
            f"'{value}' is not a polarisation. Give {', '.join(_POLARISATIONS)}, or a slant in degrees"
        ) from None


def _read_co_polar(value: object) -> Any:
    if isinstance(value, list | tuple):
        return tuple(map(_read_polarisation, value))
    return None if value is None else _read_polarisation(value)


CoPolar = Annotated[
    Any,
    PlainValidator(_read_co_polar),
    WithJsonSchema({"type": ["string", "number", "array", "null"], "examples": [*_POLARISATIONS, [45, -45]]}),
]
"""One word or slant in degrees for all patterns, or a tuple with one for each mode."""
