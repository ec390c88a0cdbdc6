"""The brightness temperature of sky and ground, for any frequency and direction."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from labctl.analysis.diagnostics import at_frequencies
from labctl.analysis.recipe.sections import Brightness, Environment
from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.formats.table.brightness import BrightnessTable, read_brightness_table
from labctl.physics.sphere import SAME_ANGLE, Grid
from labctl.physics.sweeps import within

Map = Callable[[FloatArray], FloatArray]
"""From frequencies to kelvin, in an array that broadcasts to ``[frequency, θ, φ]``."""


def brightness_map(environment: Environment, grid: Grid) -> Map:
    """Return the sky above the horizon and the ground below it; the horizon itself is half of each."""
    sky, ground = (_part(part, grid) for part in (environment.sky, environment.ground))
    if environment.ground is None or grid.infinite_ground:
        return sky
    above = np.where(np.abs(grid.theta - 90) <= SAME_ANGLE, 0.5, grid.theta < 90)[:, None]
    return lambda frequency: above * sky(frequency) + (1 - above) * ground(frequency)


def check_brightness(brightness: Brightness, frequencies: Sequence[float]) -> None:
    """Raise InputError if the table is unusable, or misses one of the frequencies."""
    known = read_brightness_table(Path(brightness.file))[0][0] if brightness.file else None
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
    flat: BrightnessTable = ([None] * 3, np.full((1, 1, 1), part.temperature or 0.0))
    (known, theta, phi), kelvin = read_brightness_table(Path(part.file)) if part.file else flat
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
