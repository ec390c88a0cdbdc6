"""Patterns and sweeps from columns, long (one reading a row) or wide (one column per frequency or angle)."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from labctl.arrays import FloatArray, IntArray
from labctl.dataset import Polarisation, Scale
from labctl.errors import InputError
from labctl.formats.common.options import ImportOptions, frequency_in, quantity
from labctl.formats.common.pattern import volts_to_gain
from labctl.formats.common.regrid import UNSTATED_PORT, ScatteredReadings
from labctl.formats.common.text import CUT_SHORT
from labctl.formats.readings.choice import direction_roles
from labctl.formats.readings.meaning import ANGLES, AXES
from labctl.formats.readings.polarisation import ONE_POLARISATION, slot_of
from labctl.formats.readings.quantities import pattern_traces, scaled_to_total
from labctl.formats.readings.sheet import Column, Sheet
from labctl.formats.readings.traces import ColumnTrace, keep_only, trace_values
from labctl.input_limits import MAX_PORTS

_Value = TypeVar("_Value")


def sheet_readings(sheet: Sheet, options: ImportOptions, *, sweep: bool = False) -> ScatteredReadings:
    """Return the sheet's readings. ``options.at`` fills in the axes that it has no column for."""
    notes = sheet.notes
    traces, gauge = pattern_traces(sheet, options, sweep)
    is_one_point = len(sheet.columns[0].cells) == 1 and (sheet.by_program or len(traces) == 1)
    if not (sheet.having(*AXES) or is_one_point or sweep):
        raise sheet.error(
            f"none of its columns ({sheet.listed(sheet.columns)}) is a frequency or an angle. Add one."
            + sheet.advice_for_set_aside()
        )
    axes = _axes(sheet, traces, options)
    values, scale = trace_values(sheet, traces, options), traces[0].meaning.scale
    total = trace_values(sheet, [gauge], options)[:, 0] if gauge else None
    scaled = None if total is None else scaled_to_total(values, total, axes["frequency"][:, 0])
    if gauge and scaled is not None:
        values, scale = scaled, gauge.meaning.scale
        notes.append(f"the fields are scaled to {sheet.name(gauge.lead)}.")
    elif traces[0].meaning.quantity == "volts":
        if watts := options.watts():
            values, scale = values * volts_to_gain(watts), "realised_gain"
        elif not (options.scale or scale):
            notes.append(
                "its volts are kept as a relative pattern. The incident power makes them gain (--power 1W)."
            )
    scale = options.scale or scale or "relative"
    theta, phi = table_directions(axes, options, notes)
    has_phase = all(trace.has_phase for trace in traces)
    upright = sheet.is_upright or is_upright(axes, options)
    basis, component = _components(sheet, traces, options, upright, not has_phase and scale)
    if has_phase and basis != "theta-phi":
        notes.append("only the magnitudes are kept: a phase is read with Eθ and Eφ alone.")
        has_phase = False
    port = _port_numbers(sheet, traces, options)
    _check_last_pass(sheet, [axes["frequency"], theta, phi, port, component])
    keep_only(sheet, [*traces, gauge] if gauge and scaled is not None else traces)
    values = np.where(component < 0, np.nan, values) if (component < 0).any() else values
    return ScatteredReadings(
        values, axes["frequency"], theta, phi, port, component.clip(0), scale, has_phase, tuple(notes), basis
    )


def _axes(sheet: Sheet, traces: list[ColumnTrace], options: ImportOptions) -> dict[str, FloatArray]:
    """Return the frequency and the angles, each as ``[row, 1]``, ``[1, trace]`` or ``[1, 1]``."""
    axes = {column.meaning.role: sheet.degrees(column)[:, None] for column in sheet.having(*ANGLES)}
    if sheet.axis("frequency"):
        axes["frequency"] = sheet.hertz(options)[:, None]
    for role, value in traces[0].meaning.fixed:
        if isinstance(value, str):
            continue
        places = np.array([[dict(trace.meaning.fixed)[role] for trace in traces]], dtype=float)
        if role in axes and (np.ptp(places) or np.ptp(axes[role])):
            raise sheet.error(f"both a column and the titles give the {role}. Remove one of them.")
        if not np.isfinite(places).all():
            raise sheet.error("a number in its titles is too large. Correct it.")
        axes.setdefault(role, places if np.ptp(places) else places[:, :1])
    if "frequency" not in axes:
        axes["frequency"] = np.full((1, 1), _unstated_frequency(sheet, options))
    return axes


def table_directions(
    axes: Mapping[str, FloatArray], options: ImportOptions, notes: list[str]
) -> tuple[FloatArray, FloatArray]:
    """Return θ and φ from whichever angles there are, with ``options.at`` for the missing ones."""
    first, second = direction_roles({*axes, *options.at})

    def angle(role: str) -> FloatArray:
        return axes[role] if role in axes else np.full((1, 1), quantity(options.fixed(role), "angle", role))

    if surplus := [
        role for role in ANGLES if role in axes and role not in (first, second) and np.ptp(axes[role])
    ]:
        raise InputError(
            f"the {surplus[0]} varies, but the {first} and {second} give the direction. Leave one out."
        )
    if first == "elevation":
        notes.append("θ is taken as 90° less the elevation, and φ as the azimuth.")
        return 90 - angle(first), angle(second) if second else np.zeros((1, 1))
    if second == "azimuth":
        notes.append("the azimuth is taken as φ.")
    elif first == "azimuth":
        notes.append("the turntable's angle is taken as θ, and any roll as φ.")
    theta = (
        angle(first) if first else np.full((1, 1), 90.0 if "phi" in axes and axes["phi"].size > 1 else 0.0)
    )
    if not first:
        notes.append(f"θ is not given and is taken as {theta[0, 0]:g}° (--at theta={theta[0, 0]:g}).")
    if not second:
        notes.append("φ is not given and is taken as 0° (--at phi=0).")
    return theta, angle(second) if second else np.zeros((1, 1))


def is_upright(axes: Collection[str], options: ImportOptions) -> bool:
    """Return whether θ comes from an elevation, in which case the vertical probe reads Eθ."""
    return direction_roles({*axes, *options.at})[0] == "elevation"


def port_number(label: str) -> int:
    """Return the number in a label such as ``2`` or ``port 2``."""
    match = re.fullmatch(r"(?i)(?:p|port)?\s*([0-9]{1,9})", label.strip())
    if not match or not 1 <= int(match[1]) <= MAX_PORTS:
        raise InputError(
            f"'{label:.30}' is no port number. Ports count from 1, up to the limit of {MAX_PORTS}."
        )
    return int(match[1])


def _coded(sheet: Sheet, column: Column, read: Callable[[str], _Value]) -> tuple[list[_Value], IntArray]:
    """Return what ``read`` makes of each distinct label, and ``[row, 1]`` indices into that."""
    _, first, code = np.unique(column.cells, return_index=True, return_inverse=True)
    values = []
    for label, row in zip(replace(column, cells=column.cells[first]).labels(), first, strict=True):
        try:
            values.append(read(label))
        except InputError as error:
            raise sheet.error(str(error), int(row)) from None
    return values, code[:, None]


def _unstated_frequency(sheet: Sheet, options: ImportOptions) -> float:
    path = sheet.source.path
    if given := options.fixed("frequency"):
        return quantity(given, "frequency", path)
    above = None if options.frequency else frequency_in(sheet.preamble, path)
    if above:
        sheet.notes.append("the frequency is taken from the text above the table (--frequency).")
    return above or options.one_frequency(path, sheet.notes)


def _components(
    sheet: Sheet, traces: list[ColumnTrace], options: ImportOptions, upright: bool, magnitudes: Scale | bool
) -> tuple[Polarisation, IntArray]:
    """Return the basis and each reading's component, which is −1 for a total beside its parts.

    ``magnitudes`` is the scale of readings without phase, and False for the others.
    """
    read = partial(slot_of, upright=upright, notes=sheet.notes)
    code: IntArray
    if traces[0].meaning.component:
        slots, code = [read(trace.meaning.component) for trace in traces], np.arange(len(traces))[None, :]
    elif column := sheet.axis("polarisation"):
        slots, code = _coded(sheet, column, read)
    elif label := options.fixed("polarisation"):
        slots, code = [read(label)], np.zeros((1, 1), int)
    elif magnitudes and magnitudes != "relative":
        sheet.notes.append("no polarisation is named, so the gain is stored as the total (--at pol=theta).")
        return "total", np.zeros((1, 1), int)
    else:
        sheet.notes.append(ONE_POLARISATION)
        return "theta-phi", np.zeros((1, 1), int)
    bases = [basis for basis, _ in set(slots)]
    basis = max(sorted(bases), key=lambda name: (bases.count(name), name == "total", name == "theta-phi"))
    if len(set(bases)) > 1:
        sheet.notes.append(f"of its polarisations, only the rows in the {basis} basis are read.")
    return basis, np.array([slot if own == basis else -1 for own, slot in slots])[code]


def _port_numbers(sheet: Sheet, traces: list[ColumnTrace], options: ImportOptions) -> IntArray:
    if column := sheet.axis("port"):
        ports, code = _coded(sheet, column, port_number)
        return np.array(ports)[code]
    if len(options.parameters) > 1 and traces[0].meaning.entry:
        return np.array([[options.parameters.index(t.meaning.entry) + 1 for t in traces]])
    given = options.fixed("port")
    return np.full((1, 1), UNSTATED_PORT if given is None else port_number(given))


def _check_last_pass(sheet: Sheet, axes: list[FloatArray | IntArray]) -> None:
    """Refuse a table that runs through a grid in order, and stops in the middle of a pass."""
    rows = len(sheet.columns[0].cells)
    varying = [axis[:, 0] for axis in axes if len(axis) == rows and (axis != axis[0]).any()]
    if len(varying) < 2:
        return
    slowest = max(varying, key=lambda axis: int(np.argmax(axis != axis[0])))
    period = int(np.argmax(slowest != slowest[0]))
    inner = [axis for axis in varying if axis is not slowest]
    if rows % period and all(np.array_equal(axis[period:], axis[:-period]) for axis in inner):
        raise sheet.error(
            f"its last pass has {rows % period} rows, and the others {period}. {CUT_SHORT} "
            "If it is whole, add the missing rows with empty readings.",
            rows - 1,
        )
