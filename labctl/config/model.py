"""The base of the station, procedure and recipe models, and their field types with units."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetJsonSchemaHandler,
    WithJsonSchema,
    model_validator,
)

from labctl.errors import InputError, suggest
from labctl.units import LOWEST_FREQUENCY, UNITS, parse_quantity


class WrongKey(ValueError):
    """A validation error that names one key of a model, so that the message can give its line."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


@contextmanager
def errors_at_key(key: str) -> Iterator[None]:
    """Re-raise an InputError as WrongKey, so that its message names the line of ``key``."""
    try:
        yield
    except InputError as error:
        raise WrongKey(key, str(error)) from None


class Settings(BaseModel):
    """The base of the immutable models of users' files. Keys ignore letter case, and unknown keys are errors."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """Describe each key by its docstring. pydantic's own option for that reads the source at every start."""
        written = handler(schema)
        keys = handler.resolve_ref_schema(written).get("properties", {})
        texts = {name: text for base in cls.__mro__[::-1] for name, text in _attribute_docstrings(base)}
        for name, field in cls.model_fields.items():
            if name in texts and (field.alias or name) in keys:
                keys[field.alias or name].setdefault("description", texts[name])
        return written

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        folded: dict[str, Any] = {}
        for key, value in data.items():
            name = str(key).strip().lower()
            if name not in known:
                raise WrongKey(str(key), f"unknown key '{key}'. {suggest(name, known)}")
            if name in folded:
                raise WrongKey(str(key), f"'{key}' is given twice. Keep one")
            folded[name] = _unquoted(value, known[name])
        return folded


def _attribute_docstrings(model: type) -> Iterator[tuple[str, str]]:
    """Yield each field that a class of settings defines with a docstring, and that text."""
    try:
        source = textwrap.dedent(inspect.getsource(model)) if issubclass(model, Settings) else None
    except (OSError, TypeError):
        return
    definition = source and ast.parse(source).body[0]
    for field, after in pairwise(definition.body if isinstance(definition, ast.ClassDef) else ()):
        match field, after:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                yield name, inspect.cleandoc(text)


def _unquoted(value: Any, annotation: Any) -> Any:
    """Return the number that a quoted ``value`` spells, if the field lists it as a choice. Other fields parse text."""
    if isinstance(value, str):
        for choice in get_args(annotation):
            if type(choice) is int and value.strip() == str(choice):
                return choice
            if (inner := _unquoted(value, choice)) is not value:
                return inner
    return value


def _parser(kind: str) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_quantity(value, kind))


def _schema(kind: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["number", "string"], "examples": [f"1 {unit}" for unit in UNITS[kind]]})


def _check_rf(hertz: float) -> float:
    if hertz < LOWEST_FREQUENCY:
        raise ValueError(
            f"{hertz:g} Hz is no radio frequency. Give the unit and use a decimal point: 1.1 GHz"
        )
    return hertz


Frequency = Annotated[float, _parser("frequency"), AfterValidator(_check_rf), _schema("frequency")]
Bandwidth = Annotated[float, _parser("frequency"), _schema("frequency")]
Length = Annotated[float, _parser("length"), _schema("length")]
Duration = Annotated[float, _parser("time"), _schema("time")]
Angle = Annotated[float, _parser("angle"), _schema("angle")]
Speed = Annotated[float, _parser("speed"), _schema("speed")]
Temperature = Annotated[float, _parser("temperature"), _schema("temperature")]
Resistance = Annotated[float, _parser("resistance"), _schema("resistance")]
PowerDbm = Annotated[float, _parser("power"), _schema("power")]
Decibels = Annotated[float, _parser("level"), _schema("level")]

# For ``Annotated[Literal[...], AnyCase]``: a keyword may be typed in any letter case.
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
# For ``Annotated[tuple[...], OneOrMore]``: a single value needs no brackets.
OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
