"""Imported far-field patterns, and their conversion to the angle convention of the data set.

θ ascends within 0..180 and φ within 0..<360, the components are Eθ and Eφ with exp(+jωt), and what
a file does not hold is NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.dataset import SCAN_SIGN_DIMS, Described, Polarisation, Scale
from labctl.errors import InputError
from labctl.formats.common.repeats import repeat_scatter
from labctl.input_limits import check_ports, check_values
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.physics.pattern.sphere import SAME_ANGLE

FREE_SPACE_OHMS = 376.730313668
MISSING = complex(np.nan, np.nan)

# A reader must not merge the samples of even the finest grid, so it is stricter than processing.
_ROUNDING = SAME_ANGLE / 10
# Two signs of θ, at both ends of both axes.
_MAX_COPIES = 8
# Two cuts through the poles.
_MOST_PHI_OF_CUTS = 4


@dataclass(frozen=True)
class SavedPattern:
    """A far-field pattern ``field[frequency, port, theta, phi, component]`` read from ``path``."""

    path: Path
    frequency: FloatArray
    theta: FloatArray
    phi: FloatArray
    field: ComplexArray
    scale: Scale = "relative"
    notes: tuple[str, ...] = ()
    ports: tuple[int, ...] = ()
    """The port numbers, if the file states them."""
    has_phase: bool = True
    power_assumed: bool = False
    origin: tuple[float, ...] | None = None
    """The phase origin in metres, if the file states it."""
    polarisation: Polarisation = "theta-phi"
    repeat_scatter: float = 0.0
    """How far the readings differed that were given for the same direction, as a share of the field."""
    azimuth_sign: IntArray | None = None
    """``[port, theta, phi, component]``: the sign of θ at which each value was given, and 0 where none was. None if
    no θ was negative. A room's echoes differ between the two poses that give one direction."""

    def with_notes(self, *notes: str) -> "SavedPattern":
        """Return the pattern with more notes."""
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))


def volts_to_gain(watts: float) -> float:
    """Return the factor on r·E in peak volts that makes its square 4πU/``watts``, with U = |E|²/(2·Z0)."""
    return float(np.sqrt(2 * np.pi / FREE_SPACE_OHMS) / np.sqrt(watts))


def one_pattern(
    path: Path, hertz: float, theta: FloatArray, phi: FloatArray, field: ComplexArray, scale: Scale
) -> SavedPattern:
    """Return the pattern of one port at one frequency from ``field[n, component]`` at ``theta[n]``, ``phi[n]``."""
    if not np.isfinite(field).all():
        raise InputError(f"{path}: a field value is too large to be one. Export the file again.")
    return replace(on_grid(path, np.array([hertz]), theta, phi, field[:, None, None]), scale=scale)


def on_grid(
    path: Path, frequency: FloatArray, theta: FloatArray, phi: FloatArray, field: ComplexArray
) -> SavedPattern:
    """Sort ``field[n, frequency, port, component]``, continuous through the poles, into the convention.

    (−θ, φ) is the direction (θ, φ + 180°) with both components negated. Where a direction comes
    twice, the copy at positive θ is kept, and of the two ends of a seam the first.
    """
    if not (np.isfinite(frequency).all() and frequency.min() > 0):
        raise InputError(f"{path}: a pattern's frequency must be a positive number. Check the file.")
    theta_values, theta_code = distinct(theta)
    phi_values, phi_code = distinct(phi)
    if not np.abs(np.concatenate([theta_values, phi_values])).max() <= 720:
        raise InputError(f"{path}: an angle is beyond ±720°. Check that the angles are in the right columns.")
    signed = np.where(np.abs(theta_values) > 180 + _ROUNDING, (theta_values + 180) % 360 - 180, theta_values)
    folded = (signed < -_ROUNDING)[theta_code]
    theta_axis, row = _angle_axis(np.minimum(np.abs(signed), 180))
    if folded.any():
        used, phi_code = distinct(phi_code + folded * len(phi_values))
        phi_values = np.concatenate([phi_values, phi_values + 180])[used.astype(int)]
    phi_axis, column = _angle_axis(np.maximum((phi_values + _ROUNDING) % 360 - _ROUNDING, 0))

    cells = len(theta_axis) * len(phi_axis)
    check_values(cells * field[0].size, path)
    cell = row[theta_code] * len(phi_axis) + column[phi_code]
    grid, scatter = _fill(cells, cell, folded, field)
    grid = np.moveaxis(grid.reshape(len(theta_axis), len(phi_axis), *field.shape[1:]), (0, 1), (2, 3))
    pattern = SavedPattern(path, frequency, theta_axis, phi_axis, grid, repeat_scatter=scatter)
    if not folded.any():
        return pattern
    complete_poles(grid, theta_axis, phi_axis)
    signs = _signs(cells, cell, folded, field).reshape(len(theta_axis), len(phi_axis), *field.shape[2:])
    return replace(pattern, azimuth_sign=np.moveaxis(signs, 2, 0))


def own_angle_variables(pattern: SavedPattern) -> Described:
    """Return the variables that record where θ was negative; none where no survey could use them."""
    if pattern.azimuth_sign is None or not pattern.has_phase or len(pattern.phi) <= _MOST_PHI_OF_CUTS:
        return {}
    return {
        "azimuth_sign": (SCAN_SIGN_DIMS, pattern.azimuth_sign, {"long_name": "sign of theta as it was read"}),
        "scan_theta": (("scan_theta",), pattern.theta, {"units": "degree"}),
        "scan_phi": (("scan_phi",), pattern.phi, {"units": "degree"}),
    }


def phi_gap_notes(pattern: SavedPattern) -> list[str]:
    """Return a note if φ has a gap. In a format without counts, a file cut between two cuts looks like a sector."""
    gaps = np.diff(pattern.phi, append=pattern.phi[0] + 360)
    if len(gaps) < 2 or gaps.max() < 1.5 * np.median(gaps[gaps < gaps.max()] if np.ptp(gaps) else gaps):
        return []
    start = pattern.phi[np.argmax(gaps)]
    return [f"it has nothing for {gaps.max():g}° of φ after {start:g}°. Check that the file is whole."]


def distinct(values: FloatArray | IntArray) -> tuple[FloatArray, IntArray]:
    """Return the sorted distinct values, and the index of each input value among them."""
    ordered = np.sort(values, axis=None)
    levels = ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])]
    return levels, np.searchsorted(levels, values)


def frequency_axis(hertz: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the frequencies that differ by more than rounding, and the index of each input among them."""
    levels, code = distinct(hertz)
    first = np.concatenate([[True], np.diff(levels) > SAME_FREQUENCY * levels[1:]])
    return levels[first], (np.cumsum(first) - 1)[code]


def merge(parts: Sequence[SavedPattern], places: Sequence[Sequence[int]], ports: int) -> SavedPattern:
    """Join patterns on all their frequencies and directions; ``places`` has each one's port indices.

    Where parts overlap the first is kept. They must agree in scale.
    """
    first = parts[0]
    check_ports(ports, first.path)
    for part in parts:
        if part.scale != first.scale:
            raise InputError(
                f"{first.path} holds {first.scale} values, but {part.path} holds {part.scale} values. "
                "Export them alike."
            )
        if part.polarisation != first.polarisation:
            raise InputError(
                f"the polarisation of {first.path} is {first.polarisation}, but that of {part.path} is "
                f"{part.polarisation}. Export them alike."
            )
    if len(parts) == 1 and list(places[0]) == list(range(ports)):
        return first
    frequency = frequency_axis(np.concatenate([part.frequency for part in parts]))[0]
    theta = _angle_axis(np.concatenate([part.theta for part in parts]))[0]
    phi = _angle_axis(np.concatenate([part.phi for part in parts]))[0]
    check_values(len(frequency) * ports * len(theta) * len(phi) * 2, first.path)
    field = np.full((len(frequency), ports, len(theta), len(phi), 2), MISSING)
    scatter, begun = max(part.repeat_scatter for part in parts), np.zeros(field.shape[:2], dtype=bool)
    for part, place in reversed(list(zip(parts, places, strict=True))):
        scatter = max(scatter, _copy_into_grid(field, begun, part, place, frequency, theta, phi))
    merged = replace(
        first,
        frequency=frequency,
        theta=theta,
        phi=phi,
        field=field,
        repeat_scatter=scatter,
        azimuth_sign=_merged_signs(parts, places, theta, phi, ports),
        has_phase=all(part.has_phase for part in parts),
        power_assumed=any(part.power_assumed for part in parts),
    )
    return merged.with_notes(*(note for part in parts for note in part.notes))


def merge_sources(parts: Sequence[SavedPattern], sources: Sequence[str], kind: str) -> SavedPattern:
    """Join the blocks of one file. Each distinct entry of ``sources``, a ``kind`` of thing, is one port."""
    order = {name: port for port, name in enumerate(dict.fromkeys(sources))}
    merged = merge(parts, [[order[name]] for name in sources], len(order))
    if len(order) == 1:
        return merged
    return merged.with_notes(
        f"each {kind} is taken as a port, in this order: {'; '.join(order)}. That is right for modes "
        "and beams only if the undriven ports were loaded with their reference impedance."
    )


def _copy_into_grid(
    field: ComplexArray,
    begun: BoolArray,
    part: SavedPattern,
    place: Sequence[int],
    frequency: FloatArray,
    theta: FloatArray,
    phi: FloatArray,
) -> float:
    """Copy a part, and return its scatter against what it replaces in the planes that were ``begun``."""
    scatter = 0.0
    rows, columns = (np.searchsorted(a, b, "right") - 1 for a, b in ((theta, part.theta), (phi, part.phi)))
    whole = (len(rows), len(columns)) == field.shape[2:4]
    for index, planes in zip(
        np.searchsorted(frequency, part.frequency, "right") - 1, part.field, strict=True
    ):
        for port, plane in zip(place, planes, strict=True):
            target, known = field[index, port], ~np.isnan(plane)
            if begun[index, port]:
                old, new = (values.reshape(-1, 1, 1, 2) for values in (target[np.ix_(rows, columns)], plane))
                scatter = max(scatter, repeat_scatter(new, old, new))
            begun[index, port] = True
            if whole:
                np.copyto(target, plane, where=known)
            else:
                target[np.ix_(rows, columns)] = np.where(known, plane, target[np.ix_(rows, columns)])
    return scatter


def _merged_signs(
    parts: Sequence[SavedPattern],
    places: Sequence[Sequence[int]],
    theta: FloatArray,
    phi: FloatArray,
    ports: int,
) -> IntArray | None:
    """Return the ``azimuth_sign`` of the values that :func:`merge` keeps."""
    if all(part.azimuth_sign is None for part in parts):
        return None
    signs = np.zeros((ports, len(theta), len(phi), 2), np.int8)
    for part, place in reversed(list(zip(parts, places, strict=True))):
        rows, columns = (
            np.searchsorted(a, b, "right") - 1 for a, b in ((theta, part.theta), (phi, part.phi))
        )
        known, cells = ~np.isnan(part.field).all(axis=0), np.ix_(np.array(place), rows, columns)
        signs[cells] = np.where(known, 1 if part.azimuth_sign is None else part.azimuth_sign, signs[cells])
    return signs


def _signs(cells: int, cell: IntArray, folded: BoolArray, field: ComplexArray) -> IntArray:
    """Return ``[cell, port, component]``: the sign of θ of the samples that :func:`_fill` keeps."""
    known, signs = ~np.isnan(field).all(axis=1), np.zeros((cells, *field.shape[2:]), np.int8)
    for sign, side in ((-1, folded), (1, ~folded)):
        sample, port, component = np.nonzero(known & side[:, None, None])
        signs[cell[sample], port, component] = sign
    return signs


def _angle_axis(angles: FloatArray) -> tuple[FloatArray, IntArray]:
    levels, code = distinct(np.round(angles, 7) + 0.0)
    first = np.concatenate([[True], np.diff(levels) > _ROUNDING])
    return levels[first], (np.cumsum(first) - 1)[code]


def _fill(cells: int, cell: IntArray, folded: np.ndarray, field: ComplexArray) -> tuple[ComplexArray, float]:
    """Return the samples as ``[cell, ...]``, and the scatter of those that share a cell.

    Where a cell has several, the next best fills the NaNs of the best.
    """
    waiting = np.argsort(folded, kind="stable")[::-1]
    grid, spare = None, waiting[:0]
    for _ in range(_MAX_COPIES):
        # Of repeated indices the last assignment stays, and the best samples come last.
        chosen = np.full(cells, -1)
        chosen[cell[waiting]] = waiting
        layer = field.take(chosen, axis=0)
        layer[folded[chosen]] *= -1
        layer[chosen < 0] = MISSING
        waiting = waiting[chosen[cell[waiting]] != waiting]
        grid, spare = (layer, waiting) if grid is None else (np.where(np.isnan(grid), layer, grid), spare)
        if not np.isnan(grid[cell[waiting]]).any():
            break
    assert grid is not None
    copies = field[spare] * np.where(folded[spare], -1, 1)[:, None, None, None]
    return grid, repeat_scatter(grid[cell[spare]], copies, field)


def complete_poles(grid: ComplexArray, theta: FloatArray, phi: FloatArray) -> None:
    """Copy each pole sample to φ + 180°, since a cut holds it once but it belongs to both halves."""
    across = (phi + 180 + _ROUNDING) % 360
    opposite = np.searchsorted(phi, across, "right") - 1
    paired = np.flatnonzero(np.abs(phi[opposite] - across) <= 2 * _ROUNDING)
    for pole in np.flatnonzero(np.minimum(theta, 180 - theta) <= _ROUNDING):
        ring = grid[:, :, pole]
        ring[:, :, paired] = np.where(
            np.isnan(ring[:, :, paired]), -ring[:, :, opposite[paired]], ring[:, :, paired]
        )
