"""A recipe's limits. Each figure of merit that has a ``Rule`` in :mod:`labctl.figures` is one key."""

import math
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, create_model, model_validator

from labctl.analysis.recipe.sections import Names, Polar
from labctl.config.model import AnyCase, Frequency, Settings, WrongKey
from labctl.decibels import power_from_db
from labctl.figure_model import Figure, Rule, Unit
from labctl.figures import DBI, FIGURES, MODE_GAIN_NEEDS
from labctl.needs import Need
from labctl.units import parse_quantity

RULES = {name: figure.rule for name, figure in FIGURES.items() if figure.rule}
_MAX_DB = 200

Bounds = float | tuple[float, float] | None
"""One bound, in the figure's natural direction, or both as (minimum, maximum)."""


def _read_bounds(rule: Rule, unit: Unit, value: object) -> Bounds:
    if not isinstance(value, list | tuple):
        return None if value is None else _read_number(rule, unit, value)
    ends = [_read_number(rule, unit, end) for end in value]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("give one bound, or the minimum and then the maximum as a list of two")
    return ends[0], ends[1]


def _read_number(rule: Rule, unit: Unit, value: object) -> float:
    text = str(value).strip().replace("−", "-")
    if unit is DBI and text.casefold().endswith("dbic"):
        raise ValueError(
            f"'{value}' is a gain in one circular polarisation, and this figure counts both. "
            "Give it in dBi, or limit right_hand_gain or left_hand_gain"
        )
    if unit.kind:
        number = parse_quantity(value, unit.kind)
    elif unit.is_fraction and text.casefold().endswith("db"):
        number = float(power_from_db(min(parse_quantity(value, "level"), _MAX_DB)))
    else:
        number = _plain_number(unit, text, may_be_per_cent=rule.up_to == 1)
    up_to = min(rule.up_to, _MAX_DB) if unit.is_level else rule.up_to
    if not rule.above < number <= up_to:
        ceiling = f" and at most {up_to:g}" if up_to < math.inf else ""
        raise ValueError(f"'{value}' is out of range. Give a value greater than {rule.above:g}{ceiling}")
    return number


def _plain_number(unit: Unit, text: str, *, may_be_per_cent: bool) -> float:
    """Read a number that may end in its one unit, spelt as in a report or as in the data set."""
    per_cent = text.endswith("%") and may_be_per_cent
    endings = ("%",) if per_cent else (":1",) if unit.stored == "1" else (unit.symbol, unit.stored)
    digits = min((text.removesuffix(ending) for ending in endings), key=len)
    try:
        number = float(digits) / (100 if per_cent else 1)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"'{text}' is not a plain number. Give it without a unit")
    return number


def _field(name: str, rule: Rule) -> tuple[Any, Any]:
    default = Field(None, description=rule.description)
    if rule.choices:
        return Annotated[Literal[*rule.choices], AnyCase] | None, default
    reader = PlainValidator(partial(_read_bounds, rule, FIGURES[name].unit))
    return Annotated[Any, reader, WithJsonSchema({"type": ["number", "string", "array", "null"]})], default


class _Named(Settings):
    name: str | None = None
    """The limit's title in results. The default describes the requirement."""


if TYPE_CHECKING:
    _Quantities = _Named
else:
    _Quantities = create_model(
        "_Quantities", __base__=_Named, **{name: _field(name, rule) for name, rule in RULES.items()}
    )


def _as_band(value: Any) -> Any:
    pair = isinstance(value, list | tuple) and len(value) == 2
    return {"start": value[0], "stop": value[1]} if pair else value


class Band(Settings):
    """A frequency band, including ``start`` and ``stop``."""

    start: Frequency
    stop: Frequency

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.stop < self.start:
            raise ValueError("the band stops below its start. Swap the two")
        return self


class Limit(_Quantities):
    """A pass/fail requirement on one quantity, optionally for some modes, a band and a scan angle."""

    modes: Names | None = None
    """The modes that the limit applies to. The default is all modes."""
    band: Annotated[Band, BeforeValidator(_as_band), WithJsonSchema({"type": ["array", "object"]})] | None = (
        None
    )
    """The frequency band [start, stop] that the limit applies to. The default is all frequencies."""
    scan_angle: Polar | None = None
    """The maximum angle from the zenith, in degrees. The default is ``figures.scan_angle``."""
    cut: Annotated[Literal["xz", "yz", "xy", "peak"], AnyCase] | None = None
    """The cut of a limit on ``beamwidth``. The default is xz and yz, or the others if neither has a width."""

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        if sum(getattr(self, key) is not None for key in RULES) != 1:
            raise ValueError(f"give each limit exactly one of {', '.join(RULES)}")
        quantity, figure = self.quantity, self.figure
        if self.modes and not figure.is_per_mode and quantity != "gain":
            raise WrongKey("modes", f"{quantity} belongs to all modes together. Remove 'modes'")
        if self.scan_angle is not None and not figure.is_map:
            raise WrongKey("scan_angle", f"{quantity} has no direction. Remove 'scan_angle'")
        if self.cut and not figure.is_per_cut:
            raise WrongKey("cut", f"{quantity} does not belong to a cut. Remove 'cut'")
        if self.band and figure.frequency_dimension is None:
            raise WrongKey("band", f"{quantity} is found over the whole sweep. Remove 'band'")
        return self

    @property
    def quantity(self) -> str:
        """The key of the quantity that is limited."""
        return next(key for key in RULES if getattr(self, key) is not None)

    @property
    def figure(self) -> Figure:
        """The figure of merit that is limited."""
        return FIGURES[self.quantity]

    @property
    def rule(self) -> Rule:
        """How the limit is read."""
        return RULES[self.quantity]

    @property
    def needs(self) -> Need:
        """What the data must have for the limit to be judged."""
        return MODE_GAIN_NEEDS if self.quantity == "gain" and self.modes else self.figure.needs

    @property
    def needs_receiver(self) -> bool:
        """Whether the quantity depends on the amplifiers."""
        return self.figure.needs_receiver

    @property
    def bounds(self) -> tuple[float, float]:
        """The minimum and the maximum, in dB for a level and else as stored. One may be infinite."""
        given = getattr(self, self.quantity)
        if self.rule.choices:
            return self.rule.choices[given], self.rule.choices[given]
        if isinstance(given, tuple):
            return given[0], given[1]
        return (given, math.inf) if self.rule.direction == "at least" else (-math.inf, given)
