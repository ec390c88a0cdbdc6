"""The controls and sensors of a station's other equipment, as the station file describes them."""

import re
from collections.abc import Mapping
from math import isfinite
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from labctl.config.model import AnyCase, Duration, Settings, WrongKey

PLACEHOLDER = "{value}"
_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
# A word, a number with or without a unit, or a number in another base: nothing that ends or adds an argument.
_BARE_TEXT = re.compile(r"[A-Za-z0-9_.+-]+|[-+]?[0-9.]+ [A-Za-z]+|#[HQBhqb][0-9A-Fa-f]+")
_QUOTED_TEXT = re.compile(r"[^;\"'\\]*")
_TRUTHS = {"ON": 1.0, "OFF": 0.0}

Value = bool | int | float | str | tuple[int | float, ...]
"""What a control is set to. A tuple is several numbers, such as the phases of an array's elements."""


def _as_value(given: Any) -> Any:
    if isinstance(given, list | tuple) and given and all(_is_number(item) for item in given):
        return tuple(int(item) if isinstance(item, int) else float(item) for item in given)
    # A bit pattern such as 0010 must keep its zeros.
    if isinstance(given, int) and re.match(r"0\d", str(given)):
        return str(given)
    if isinstance(given, bool | str):
        return given
    if _is_number(given):
        return int(given) if isinstance(given, int) else float(given)
    raise ValueError(
        f"{given!r:.40} cannot be the value of a control. Give a number, a word or a list of numbers"
    )


def _is_number(given: Any) -> bool:
    return isinstance(given, int | float) and not isinstance(given, bool) and isfinite(given)


def _check_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(f"'{name:.60}' cannot be a name. Use a letter, then letters, digits and _")
    return name


def _check_command(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise ValueError("a command is one line of plain ASCII text. Correct it")
    return text.strip()


ControlValue = Annotated[Value, BeforeValidator(_as_value)]
Name = Annotated[str, AnyCase, AfterValidator(_check_name)]
Command = Annotated[str, AfterValidator(_check_command)]


def command_text(value: Value) -> str:
    """Return a value as it is written in a command."""
    if isinstance(value, tuple):
        return ",".join(map(command_text, value))
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(int(value)) if isinstance(value, bool) else str(value)


def _as_number(text: str) -> float | None:
    try:
        return _TRUTHS[text.upper()] if text.upper() in _TRUTHS else float(text)
    except ValueError:
        return None


def same_value(one: Value, other: Value, tolerance: float = 0.0) -> bool:
    """Return whether two values mean the same: 1, ON and +1.0E+00 do, and so do words in any letter case."""
    ours, theirs = (command_text(value).strip().strip("\"'").split(",") for value in (one, other))
    if len(ours) != len(theirs):
        return False
    for a, b in zip(ours, theirs, strict=True):
        x, y = _as_number(a.strip()), _as_number(b.strip())
        close = x is not None and y is not None and abs(x - y) <= tolerance + 1e-9 * abs(x)
        if not close and a.strip().upper() != b.strip().upper():
            return False
    return True


class Control(Settings):
    """One setting of an instrument that a procedure can change, such as a beam's number or an attenuation."""

    set: Command | None = None
    """The command, with {value} where the value goes."""
    query: Command | None = None
    """The query that reads the value back. With it, every change is verified."""
    values: Annotated[list[ControlValue], Field(min_length=1)] | None = None
    """The only values that are allowed."""
    limits: tuple[float, float] | None = None
    """The minimum and maximum value, in the instrument's own unit."""
    tolerance: Annotated[float, Field(ge=0)] = 0.0
    """The maximum difference between the value that is read back and the one that was set."""
    settle: Annotated[Duration, Field(ge=0)] = 0.01
    """The time to wait after a change."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.limits and self.limits[0] > self.limits[1]:
            raise WrongKey("limits", "give the lower limit first")
        if self.set is not None and PLACEHOLDER not in self.set:
            raise WrongKey("set", 'say where the value goes, and quote the command: "BEAM {value}"')
        if self.set is not None and not self.values and re.search(r"(^|;)[\s:*]*\{value\}", self.set):
            raise WrongKey("set", "here the value would be a command of its own. List the allowed 'values'")
        for value in self.values or ():
            if problem := self.refusal(value):
                raise WrongKey("values", problem)
        return self

    def refusal(self, value: Value) -> str | None:
        """Return why the control may not be set to ``value``, or None if it may."""
        text = command_text(value)
        if isinstance(value, str) and not self._stays_text(value):
            return f"{value!r:.60} could be taken for more than one value or command. Use a number or a plain word"
        if self.values and not any(same_value(value, allowed) for allowed in self.values):
            return f"{text:.60} is not among its values. Choose from: {', '.join(map(command_text, self.values))}"
        if self.limits:
            low, high = self.limits
            numbers = [_as_number(part) for part in text.split(",")]
            if not all(number is not None and low <= number <= high for number in numbers):
                return f"{text:.60} is not within its limits. Give a bare number from {low:g} to {high:g}"
        return None

    def _stays_text(self, value: str) -> bool:
        befores = (self.set or "").split(PLACEHOLDER)[:-1]
        quoted = all(before.endswith(("'", '"')) for before in befores)
        allowed = _QUOTED_TEXT if quoted else _BARE_TEXT
        return value.isascii() and value.isprintable() and bool(allowed.fullmatch(value))

    def command(self, value: Value) -> str:
        """Return the command that sets a value, which :meth:`refusal` must have allowed."""
        assert self.set is not None
        return self.set.replace(PLACEHOLDER, command_text(value))


class Sensor(Settings):
    """A number that is read with each point, such as a temperature."""

    query: Command | None = None
    unit: Annotated[str, Field(min_length=1, max_length=40)] = "1"
    """The unit in which the instrument answers. It is kept with the readings."""


def describe_settings(settings: Mapping[str, Value]) -> str:
    """Return the values of some controls in words, such as ``beam 3, attenuation 10``."""
    return ", ".join(f"{name} {command_text(value)}" for name, value in settings.items())
