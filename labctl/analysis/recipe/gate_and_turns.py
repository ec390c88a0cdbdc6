"""The recipe's keys ``gate`` and ``rotate``."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from labctl.config.model import Angle, AnyCase, Duration, OneOrMore, Settings

_MAX_SECONDS = 1e-6


def _within_a_room(seconds: float) -> float:
    if abs(seconds) > _MAX_SECONDS:
        raise ValueError("give at most 1000 ns, as in '6 ns'. A time with no unit is in seconds")
    return seconds


Delay = Annotated[Duration, AfterValidator(_within_a_room)]


class GateSettings(Settings):
    """A time gate that takes the place of the automatic one."""

    width: Annotated[Delay, Field(gt=0)]
    """The time from its opening to its closing."""
    centre: Delay = 0.0
    """The delay of its middle after the wave that is taken for the direct one, as on the report's plot."""


class Turn(Settings):
    """A right-handed turn of the antenna about one of the fixed axes."""

    about: Annotated[Literal["x", "y", "z"], AnyCase]
    by: Annotated[Angle, Field(ge=-360, le=360)]
    """The angle in degrees."""


Turns = Annotated[tuple[Turn, ...], OneOrMore]
