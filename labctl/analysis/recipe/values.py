"""Value types of the recipe: complex numbers, tables against frequency, file paths and unions."""

import cmath
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from os.path import isdir
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Discriminator,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from labctl.units import parse_quantity

FIRST_MODE = "first-mode"


@dataclass(frozen=True)
class FrequencyTable:
    """Values at ascending frequencies, in hertz."""

    frequencies: tuple[float, ...]
    values: tuple[complex, ...]


def parse_complex(value: object) -> complex:
    """Read ``0.3``, ``0.3-0.1j``, or a magnitude and an angle: ``0.3 @ 45`` or ``-10 dB @ 45``."""
    text = str(value).replace("−", "-").strip().lower()
    magnitude, *angle = re.split("[@∠]", text, maxsplit=1)
    try:
        if magnitude.strip().endswith("db"):
            number = complex(10 ** (parse_quantity(magnitude, "level") / 20))
        else:
            number = complex(re.sub(r"i(?=\)?$)", "j", magnitude.replace(" ", "").replace(",", ".")))
        if angle:
            number *= cmath.rect(1, math.radians(parse_quantity(angle[0], "angle")))
    except (ValueError, OverflowError):
        number = complex("nan")
    if not cmath.isfinite(number):
        raise ValueError(f"'{value}' is not a complex number. Write 0.3-0.1j, or 0.3 @ 45 with degrees")
    return number


def _fraction(value: object) -> float:
    top, slash, bottom = str(value).replace("−", "-").replace(",", ".").partition("/")
    try:
        return float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"'{value}' is not a real number. Write 0.5 or 1/2") from None


def _to_json(value: Any) -> Any:
    if isinstance(value, FrequencyTable):
        return {f"{f!r} Hz": _to_json(v) for f, v in zip(value.frequencies, value.values, strict=True)}
    if isinstance(value, complex):
        return repr(value).strip("()") if value.imag else value.real
    return value


def _or_table(read: Callable[[object], Any]) -> PlainValidator:
    def validate(value: object) -> Any:
        if not isinstance(value, dict):
            return value if isinstance(value, FrequencyTable) else read(value)
        rows = {parse_quantity(frequency, "frequency"): read(entry) for frequency, entry in value.items()}
        if not rows or len(rows) < len(value) or FIRST_MODE in rows.values():
            raise ValueError("a table needs one number for each frequency, as in {900 MHz: 0.3, 1 GHz: 0.2}")
        return FrequencyTable(tuple(sorted(rows)), tuple(rows[frequency] for frequency in sorted(rows)))

    return PlainValidator(validate)


def _positive_quantity(kind: str) -> Callable[[object], float]:
    def read(value: object) -> float:
        number = parse_quantity(value, kind)
        if number <= 0:
            raise ValueError(f"'{value}' is an impossible noise parameter. It must be above zero")
        return number

    return read


def _optimum(value: object) -> complex | str:
    if isinstance(value, str) and re.fullmatch(r"first[-_ ]mode", value.strip().lower()):
        return FIRST_MODE
    try:
        gamma = parse_complex(value)
    except ValueError as error:
        raise ValueError(f"{error}, or {FIRST_MODE}") from None
    if abs(gamma) >= 1:
        raise ValueError(f"'{value}' is an impossible noise parameter. Its magnitude must be below 1")
    return gamma


class FileName(str):
    """The absolute name of a file in a recipe. Its type lets a recipe's files be found, whatever their keys."""

    __slots__ = ()

    @classmethod
    def of(cls, name: str, folder: Path = Path()) -> "FileName":
        """Return the name, resolved against ``folder``."""
        return cls((folder / Path(name).expanduser()).resolve())


def _resolve(name: str, info: ValidationInfo) -> str:
    return FileName.of(name, Path((info.context or {}).get("folder", ".")))


def survey_file(path: str | PathLike[str]) -> Path:
    """Return the file in a survey's folder, or ``path`` if it names the file itself."""
    # Unlike Path.is_dir, isdir never raises, whatever name was stored.
    is_file = Path(path).suffix.lower() == ".nc" and not isdir(path)  # noqa: PTH112
    return Path(path) if is_file else Path(path, "survey.nc")


def files_named(value: object) -> list[str]:
    """Return the names of the files in a recipe, or in a part of one, without duplicates."""
    if isinstance(value, FileName):
        return [str(value)]
    named = dict(value) if isinstance(value, BaseModel) else value
    parts = named.values() if isinstance(named, dict) else named if isinstance(named, tuple) else ()
    return list(dict.fromkeys(name for part in parts for name in files_named(part)))


def with_files(value: Any, paths: Mapping[str, Path]) -> Any:
    """Return a recipe, or a part of one, with other paths in place of some of its files."""
    if paths.keys().isdisjoint(files_named(value)):
        return value
    if isinstance(value, FileName):
        return FileName(paths[value])
    if isinstance(value, BaseModel):
        return value.model_copy(
            update=with_files({key: part for key, part in value if files_named(part)}, paths)
        )
    if isinstance(value, dict):
        return {key: with_files(part, paths) for key, part in value.items()}
    return tuple(with_files(part, paths) for part in value)


def _shape(value: object) -> str:
    if isinstance(value, list | tuple):
        return "<list>"
    return "<word>" if isinstance(value, str | int | float) else "<mapping>"


def by_shape(expected: str) -> Discriminator:
    """Return a discriminator for the tags ``<word>``, ``<list>`` and ``<mapping>``, so a union gives one error."""
    return Discriminator(_shape, custom_error_type="shape", custom_error_message=f"Give {expected}")


_WRITE = PlainSerializer(_to_json)
_ONE = WithJsonSchema({"type": ["number", "string"]})
_ONE_OR_TABLE = WithJsonSchema({"type": ["number", "string", "object"]})

Complex = Annotated[complex, PlainValidator(parse_complex), _WRITE, _ONE]
Fraction = Annotated[float, BeforeValidator(_fraction), _ONE]
File = Annotated[str, AfterValidator(_resolve)]
SurveyFolder = Annotated[
    File,
    BeforeValidator(lambda name: str(name) if isinstance(name, Path) else name),
    AfterValidator(lambda name: FileName(survey_file(name))),
]
ComplexOrTable = Annotated[Any, _or_table(parse_complex), _WRITE, _ONE_OR_TABLE]
KelvinOrTable = Annotated[Any, _or_table(_positive_quantity("temperature")), _WRITE, _ONE_OR_TABLE]
OhmsOrTable = Annotated[Any, _or_table(_positive_quantity("resistance")), _WRITE, _ONE_OR_TABLE]
DecibelsOrTable = Annotated[Any, _or_table(_positive_quantity("level")), _WRITE, _ONE_OR_TABLE]
OptimumOrTable = Annotated[Any, _or_table(_optimum), _WRITE, _ONE_OR_TABLE]
