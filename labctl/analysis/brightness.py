"""The brightness temperature of sky and ground, for any frequency and direction."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from labctl.analysis.findings import at_frequencies
from labctl.analysis.recipe_parts import Brightness, Environment
from labctl.arrays import FloatArray
from labctl.errors import InputError, suggest
from labctl.physics.sphere import SAME_ANGLE, Grid
from labctl.physics.sweeps import within
from labctl.textfiles import read_text

Map = Callable[[FloatArray], FloatArray]
"""From frequencies to kelvin, in an array that broadcasts to ``[frequency, θ, φ]``."""

_AXES = ("frequency_hz", "theta_deg", "phi_deg")
_VALUE = "temperature_k"
_Table = tuple[list[FloatArray | None], FloatArray]


def brightness_map(environment: Environment, grid: Grid) -> Map:
    """Return the sky above the horizon and the ground below it; the horizon itself is half of each."""
    sky, ground = (_part(part, grid) for part in (environment.sky, environment.ground))
    if environment.ground is None or grid.infinite_ground:
        return sky
    above = np.where(np.abs(grid.theta - 90) <= SAME_ANGLE, 0.5, grid.theta < 90)[:, None]
    return lambda frequency: above * sky(frequency) + (1 - above) * ground(frequency)


def check_brightness(brightness: Brightness, frequencies: Sequence[float]) -> None:
    """Raise InputError if the table is unusable, or misses one of the frequencies."""
    known = _read_table(Path(brightness.file))[0][0] if brightness.file else None
    if known is None:
        return
    if brightness.index is not None:
        raise InputError(f"{brightness.file} has frequencies of its own. Remove 'at' and 'index'.")
    frequency = np.asarray(frequencies, dtype=float)
    if (outside := ~within(frequency, known[0], known[-1])).any():
        raise InputError(
            f"{brightness.file} gives no brightness {at_frequencies(frequency, outside)}. Extend the table."
        )


def _part(part: float | Brightness | None, grid: Grid) -> Map:
    if not isinstance(part, Brightness):
        return lambda _: np.full((1, 1, 1), part or 0.0)
    flat: _Table = ([None] * 3, np.full((1, 1, 1), part.temperature or 0.0))
    (known, theta, phi), kelvin = _read_table(Path(part.file)) if part.file else flat
    if theta is not None:
        kelvin = _shares(grid.theta, theta) @ kelvin
    if phi is not None:
        kelvin = kelvin @ _shares(grid.phi, phi, period=360).T

    def at(frequency: FloatArray) -> FloatArray:
        if known is not None:
            return np.tensordot(_shares(frequency, known), kelvin, 1)
        return kelvin * (frequency[:, None, None] / (part.at or 1)) ** (part.index or 0)

    return at


def _shares(wanted: FloatArray, known: FloatArray, period: float | None = None) -> FloatArray:
    """Return the matrix of linear interpolation, which holds the last value beyond either end."""
    places = np.arange(len(known))
    return np.stack([np.interp(wanted, known, places == place, period=period) for place in places], axis=-1)


def _read_table(path: Path) -> _Table:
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
    return _gridded(dict(zip(names, rows.T, strict=True)), path)


def _numbers(cells: list[str], count: int, where: str) -> list[float]:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        numbers = []
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise InputError(f"{where}: this is not a row of {count} numbers. Check the table.")
    return numbers


def _gridded(columns: dict[str, FloatArray], path: Path) -> _Table:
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
