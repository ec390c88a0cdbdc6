"""A table of brightness temperature against any of frequency, θ and φ."""

import re
from pathlib import Path

import numpy as np

from labctl.arrays import FloatArray
from labctl.errors import InputError, suggest
from labctl.files import read_text
from labctl.logs import get_logger

_log = get_logger(__name__)

_AXES = ("frequency_hz", "theta_deg", "phi_deg")
_VALUE = "temperature_k"
BrightnessTable = tuple[list[FloatArray | None], FloatArray]


def read_brightness_table(path: Path) -> BrightnessTable:
    """Return the axes that the table has, and its values as ``[frequency, θ, φ]``."""
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path).split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line.strip(",; \t") and line[0] not in "#!"]
    start = next((n for n, (_, line) in enumerate(lines) if _VALUE in line.lower()), len(lines))
    if start >= len(lines) - 1:
        raise InputError(f"{path} needs a heading with {_VALUE} and any of {', '.join(_AXES)}, then rows.")
    separator = next((mark for mark in ";\t," if mark in lines[start][1]), r"\s+")

    def cells(line: str) -> list[str]:
        return [cell.strip().strip('"') for cell in re.split(separator, line.rstrip(",; \t"))]

    names = cells(lines[start][1].lower())
    for name in names:
        if name not in (*_AXES, _VALUE) or names.count(name) > 1:
            raise InputError(
                f"{path}: unknown or repeated column '{name}'. {suggest(name, (*_AXES, _VALUE))}"
            )
    rows = np.array(
        [_numbers(cells(line), len(names), f"{path}, line {n}") for n, line in lines[start + 1 :]]
    )
    _log.info("Read %s as a brightness table", path)
    return _gridded(dict(zip(names, rows.T, strict=True)), path)


def _numbers(cells: list[str], count: int, where: str) -> list[float]:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        numbers = []
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise InputError(f"{where}: this is not a row of {count} numbers. Check the table.")
    return numbers


def _gridded(columns: dict[str, FloatArray], path: Path) -> BrightnessTable:
    kelvin = columns[_VALUE]
    if kelvin.min() < 0:
        raise InputError(f"{path} has a temperature below zero. Give kelvin.")
    found = [np.unique(columns.get(name, 0 * kelvin), return_inverse=True) for name in _AXES]
    shape = tuple(len(axis) for axis, _ in found)
    places = tuple(place for _, place in found)
    if np.prod(shape) != len(kelvin) or len(set(zip(*places, strict=True))) != len(kelvin):
        raise InputError(f"{path} must give each combination of its frequencies and angles once. Check it.")
    table = np.empty(shape)
    table[places] = kelvin
    return [axis if name in columns else None for name, (axis, _) in zip(_AXES, found, strict=True)], table
