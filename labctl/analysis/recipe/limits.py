"""A recipe's limits. Each figure of merit that has a ``Rule`` in :mod:`labctl.figures` is one key."""

import math
import re
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, create_model, model_validator

from labctl.analysis.recipe.sections import Names, Polar, Port
from labctl.config.model import AnyCase, Frequency, OneOrMore, Settings, WrongKey
from labctl.decibels import power_from_db
from labctl.figure_model import Figure, Owner, Rule, Unit
from labctl.figures import DBI, FIGURES, MODE_GAIN_NEEDS
from labctl.needs import Need
from labctl.units import UNITS, parse_quantity, unit_of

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


def _port_number(value: Any) -> Any:
    """Read a port as reports write it, such as "Port 1"."""
    if isinstance(value, bool):
        raise ValueError("name ports by their numbers, as in [1, 2]")
    return re.sub(r"(?i)^\s*p(ort)?\s*", "", value) if isinstance(value, str) else value


Ports = Annotated[
    tuple[Annotated[Port, BeforeValidator(_port_number)], ...],
    Field(min_length=1),
    OneOrMore,
    WithJsonSchema({"type": ["integer", "string", "array"]}),
]


def _units_of(quantity: str) -> dict[str, str]:
    """Return the units in which a verdict on a quantity can be stated, by their spelling in lower case."""
    unit = FIGURES[quantity].unit
    others = ("%", "dB") if unit.is_fraction else ("%",) if RULES[quantity].up_to == 1 else ()
    return {name.casefold(): name for name in UNITS.get(unit.kind, others)}


class Limit(_Quantities):
    """A pass/fail requirement on one quantity, optionally for some ports or modes, a band and a scan angle."""

    modes: Names | None = None
    """The modes that the limit applies to. The default is all modes."""
    ports: Ports | None = None
    """The ports that the limit applies to, by number. It then judges the ports, whatever the recipe's modes are."""
    band: Annotated[Band, BeforeValidator(_as_band), WithJsonSchema({"type": ["array", "object"]})] | None = (
        None
    )
    """The frequency band [start, stop] that the limit applies to. The default is all frequencies."""
    scan_angle: Polar | None = None
    """The maximum angle from the zenith, in degrees. A beam's default is ``figures.scan_angle``."""
    cut: Annotated[Literal["xz", "yz", "xy", "peak"], AnyCase] | None = None
    """The cut of a limit on ``beamwidth``. The default is xz and yz, or the others if neither has a width."""
    shown_in: str | None = None
    """The unit of the verdict. The default is that in which the limit is written. It does not change the limit."""

    @model_validator(mode="before")
    @classmethod
    def _keep_written_unit(cls, data: Any) -> Any:
        given = (
            {str(key).strip().lower(): value for key, value in data.items()} if isinstance(data, dict) else {}
        )
        for quantity in given.keys() & RULES.keys() if "shown_in" not in given else ():
            ends = given[quantity] if isinstance(given[quantity], list | tuple) else [given[quantity]]
            for end in ends:
                if written := _units_of(quantity).get(unit_of(end).casefold()):
                    return {**data, "shown_in": written}
        return data

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        if sum(getattr(self, key) is not None for key in RULES) != 1:
            raise ValueError(f"give each limit exactly one of {', '.join(RULES)}")
        quantity, figure = self.quantity, self.figure
        if self.modes and not figure.is_per_mode and quantity != "gain":
            raise WrongKey("modes", f"{quantity} belongs to all modes together. Remove 'modes'")
        if self.ports and self.modes:
            raise WrongKey("ports", "a limit is of ports or of modes. Keep one, or write two limits")
        if self.ports and figure.owner not in (Owner.PATTERN, Owner.NETWORK) and quantity != "gain":
            raise WrongKey("ports", f"{quantity} does not belong to single ports. Remove 'ports'")
        if self.shown_in and self.shown_in not in (units := _units_of(quantity).values()):
            cure = f"Use {', '.join(units)}" if units else "Remove 'shown_in'"
            raise WrongKey("shown_in", f"{quantity} cannot be shown in '{self.shown_in}'. {cure}")
        if self.scan_angle is not None and not self.is_over_cone:
            raise WrongKey("scan_angle", f"{quantity} has no direction. Remove 'scan_angle'")
        if self.cut and not figure.is_per_cut:
            raise WrongKey("cut", f"{quantity} does not belong to a cut. Remove 'cut'")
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
    def kind(self) -> Literal["se", "mm"]:
        """The ending of the variables that are judged: those of the ports, or of the modes."""
        return "se" if self.ports else "mm"

    @property
    def is_over_cone(self) -> bool:
        """Whether the limit holds in every direction inside a scan angle."""
        return self.figure.is_map or (self.figure.over_cone and self.scan_angle is not None)

    @property
    def needs(self) -> Need:
        """What the data must have for the limit to be judged."""
        is_own_gain = self.quantity == "gain" and (self.modes or self.ports)
        return MODE_GAIN_NEEDS if is_own_gain else self.figure.needs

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
