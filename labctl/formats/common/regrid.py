"""Regridding of scattered chamber readings, with repeated and uneven angles, into a pattern."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.dataset import Polarisation, Scale
from labctl.errors import InputError
from labctl.formats.common.pattern import MISSING, SavedPattern, distinct, frequency_axis, on_grid
from labctl.formats.common.repeats import repeat_scatter
from labctl.input_limits import check_ports, check_values

UNSTATED_PORT = 0

_JITTER = 0.6
_STEPS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 2.5, 3, 5, 10, 15, 30])
_WELL_FILLED = 0.75
# Repeats of one measurement differ from their mean by less than this share of the rms amplitude.
_MAX_SCATTER = 0.15


@dataclass(frozen=True)
class ScatteredReadings:
    """Readings ``values[row, column]`` with their coordinates, which all broadcast against them."""

    values: ComplexArray
    frequency: FloatArray
    theta: FloatArray
    phi: FloatArray
    port: IntArray
    component: IntArray
    """0 for Eθ and 1 for Eφ, or for the parts of another ``polarisation``."""
    scale: Scale = "relative"
    has_phase: bool = True
    notes: tuple[str, ...] = ()
    polarisation: Polarisation = "theta-phi"


def stack(parts: Sequence[ScatteredReadings]) -> ScatteredReadings:
    """Return the readings of many files as one."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if len({(part.scale, part.polarisation) for part in parts}) > 1:
        raise InputError("the files differ in their scale or their kind of polarisation. Export them alike.")

    def column(name: str) -> np.ndarray:
        flat = [np.broadcast_to(getattr(part, name), part.values.shape).ravel() for part in parts]
        return np.concatenate(flat)[:, None]

    names = ("values", "frequency", "theta", "phi", "port", "component")
    joined: dict[str, Any] = {name: column(name) for name in names}
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(first, **joined, has_phase=all(p.has_phase for p in parts), notes=notes)


def regrid(path: Path, readings: ScatteredReadings, step: float | None) -> SavedPattern:
    """Return the readings as a pattern. Repeats are averaged: as phasors, or without phase as powers."""
    notes = list(readings.notes)
    theta, phi = np.broadcast_arrays(readings.theta, readings.phi)
    theta_values, phi_values, direction = _directions(theta, phi)
    given = len(theta_values)
    if step or _grid_fill_ratio(theta_values, phi_values) < _WELL_FILLED:
        theta_values, phi_values, direction = _directions(*_snap_to_grid(theta, phi, step, notes))
    frequency, frequency_code = frequency_axis(readings.frequency)
    ports, port_code = distinct(readings.port)
    check_ports(int(ports[-1]) or 1, path)
    shape = (len(theta_values), len(frequency), len(ports), 2)
    check_values(len(theta_values) * len(frequency) * len(ports) * 2, path)

    place = ((direction * shape[1] + frequency_code) * shape[2] + port_code) * 2 + readings.component
    known = ~np.isnan(readings.values)
    if not known.any() or np.isinf(readings.values).any():
        raise InputError(f"{path} holds no readings, or one that is too large to be one. Check the columns.")
    place, values = np.broadcast_to(place, known.shape).ravel(), readings.values.ravel()
    if not known.all():
        place, values = place[known.ravel()], values[known.ravel()]
    field = _average(place, values, int(np.prod(shape)), readings.has_phase, notes)
    if not step:
        _check_scatter(path, place, values, field)
    pattern = on_grid(path, frequency, theta_values, phi_values, field.reshape(shape))
    # Readings that were moved to one direction of a grid are not repeats.
    scatter = _repeat_scatter(place, values, field, shape) if len(theta_values) == given else 0.0
    return replace(
        pattern,
        field=pattern.field if readings.has_phase else np.abs(pattern.field).astype(complex),
        scale=readings.scale,
        has_phase=readings.has_phase,
        ports=() if ports[0] == UNSTATED_PORT else tuple(int(port) for port in ports),
        notes=tuple(notes),
        polarisation=readings.polarisation,
        repeat_scatter=max(scatter, pattern.repeat_scatter),
    )


def _directions(theta: FloatArray, phi: FloatArray) -> tuple[FloatArray, FloatArray, IntArray]:
    (thetas, row), (phis, column) = distinct(theta), distinct(phi)
    pair = row * len(phis) + column
    if len(thetas) * len(phis) <= 4 * pair.size:
        present = np.bincount(pair.ravel()) > 0
        used, direction = np.flatnonzero(present), (np.cumsum(present) - 1)[pair]
    else:
        used, direction = np.unique(pair, return_inverse=True)
    rows, columns = np.divmod(used, len(phis))
    return thetas[rows], phis[columns], direction


def _average(
    place: IntArray, values: ComplexArray, size: int, has_phase: bool, notes: list[str]
) -> ComplexArray:
    counts = np.bincount(place, minlength=size)
    field = np.full(size, MISSING)
    field[place] = values
    repeated = counts > 1
    if not repeated.any():
        return field
    if has_phase:
        sums = np.bincount(place, values.real, size) + 1j * np.bincount(place, values.imag, size)
        field[repeated] = sums[repeated] / counts[repeated]
    else:
        field[repeated] = np.sqrt(np.bincount(place, np.abs(values) ** 2, size)[repeated] / counts[repeated])
    spread = np.abs(values - field[place]).max() / max(np.abs(values).max(), 1e-300)
    notes.append(
        f"{repeated.sum()} points were read more than once and are averaged; a reading differs from its "
        f"mean by up to {spread:.1%} of the peak amplitude."
    )
    return field


def _repeat_scatter(
    place: IntArray, values: ComplexArray, mean: ComplexArray, shape: tuple[int, ...]
) -> float:
    """Return how far the last reading of each place that has several lies from their ``mean``."""
    if np.count_nonzero(~np.isnan(mean)) == len(place):
        return 0.0
    last = np.full(len(mean), MISSING)
    last[place] = values
    last[np.bincount(place, minlength=len(mean)) < 2] = MISSING
    return repeat_scatter(last.reshape(shape), (2 * mean - last).reshape(shape), mean.reshape(shape))


def _check_scatter(path: Path, place: IntArray, values: ComplexArray, field: ComplexArray) -> None:
    """Refuse readings that mostly share their places with others that are nothing like them."""
    if np.count_nonzero(~np.isnan(field)) > 0.6 * len(place):
        return
    scatter = np.sqrt(np.mean(np.abs(values - field[place]) ** 2) / max(np.mean(np.abs(values) ** 2), 1e-300))
    if scatter > _MAX_SCATTER:
        raise InputError(
            f"{path}: most directions come more than once, with readings that differ by {scatter:.0%}, so they "
            "are not repeats. Save each cut, polarisation or frequency apart, or add a column for it. "
            "To average them all the same, give the grid, as in --step 1."
        )


def _snap_to_grid(
    theta: FloatArray, phi: FloatArray, step: float | None, notes: list[str]
) -> tuple[FloatArray, FloatArray]:
    """Round measured angles to a grid. They hardly ever repeat, and would leave most of it empty."""
    tidy: list[FloatArray]
    if step:
        tidy = [np.round(angles / step) * step for angles in (theta, phi)]
    else:
        tidy = [_without_jitter(angles) for angles in (theta, phi)]
        scanned = int(len(distinct(tidy[1])[0]) > len(distinct(tidy[0])[0]))
        tidy[scanned] = _binned(tidy[scanned], tidy[1 - scanned])
    moves = [float(np.abs(new - old).max()) for new, old in zip(tidy, (theta, phi), strict=True)]
    if max(moves) > 1e-6:
        notes.append(
            f"uneven angles are put on a grid, which moves θ by up to {moves[0]:.2g}° and φ by up to "
            f"{moves[1]:.2g}° (--step)."
        )
    return tidy[0], tidy[1]


def _grid_fill_ratio(theta: FloatArray, phi: FloatArray) -> float:
    return len(theta) / (len(np.unique(theta)) * len(np.unique(phi)))


def _without_jitter(angles: FloatArray) -> FloatArray:
    """Round a stepped axis to its step, if every stop is a tight cluster far from the next."""
    levels = distinct(angles)[0]
    apart = np.diff(levels) > _JITTER
    if apart.all() or not apart.any():
        return angles
    starts, ends = levels[np.r_[True, apart]], levels[np.r_[apart, True]]
    if (ends - starts).max() > _JITTER:
        return angles
    for step in _STEPS[::-1]:
        if step >= 1 and np.abs(levels - np.round(levels / step) * step).max() <= min(_JITTER, step / 4):
            return np.asarray(np.round(angles / step) * step)
    return angles


def _binned(scanned: FloatArray, stepped: FloatArray) -> FloatArray:
    """Round a continuously scanned axis to the finest round step that a single cut can fill."""
    cuts, along, _ = _directions(stepped, scanned)
    levels, cut = distinct(cuts)
    fullest = along[cuts == levels[np.argmax(np.bincount(cut))]]
    if len(fullest) < 10 or len(fullest) > len(distinct(scanned)[0]) * 0.6:
        return scanned
    spacing = np.ptp(fullest) / (len(fullest) - 1)
    finest = min(int(np.searchsorted(_STEPS, 0.98 * spacing)), len(_STEPS) - 1)
    for step in _STEPS[finest : finest + 4]:
        # Readings come in bursts, so the mean spacing can leave holes.
        bins = np.unique(np.round(fullest / step))
        if len(bins) >= 0.98 * (np.ptp(bins) + 1):
            break
    else:
        step = _STEPS[finest]
    return np.asarray(np.round(scanned / step) * step)
