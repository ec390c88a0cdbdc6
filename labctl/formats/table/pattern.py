"""Patterns and sweeps in a table, long (one reading a row) or wide (one column per frequency or angle)."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from labctl.arrays import FloatArray, IntArray
from labctl.dataset import Scale
from labctl.errors import InputError
from labctl.formats.common.network import to_hertz
from labctl.formats.common.options import ImportOptions, frequency_in, quantity
from labctl.formats.common.regrid import UNSTATED_PORT, ScatteredReadings
from labctl.formats.common.text import CUT_SHORT
from labctl.formats.table.columns import Column, ComplexColumns, Sheet, guess_hertz
from labctl.formats.table.headers import ANGLES, component_of, scale_of, words_of
from labctl.input_limits import MAX_PORTS

ONE_POLARISATION = (
    "no polarisation is named, so the readings are stored as the θ component and the φ component is NaN "
    "(--at polarisation=phi)."
)


def table_readings(sheet: Sheet, options: ImportOptions) -> ScatteredReadings:
    """Return the table's readings. ``options.at`` fills in the axes that it has no column for."""
    notes = list(sheet.notes)
    traces = _wanted_traces(sheet, options, notes)
    axes = {role: sheet.axes[role].places("angle")[:, None] for role in ANGLES if role in sheet.axes}
    if "frequency" in sheet.axes:
        axes["frequency"] = sheet.hertz(notes)[:, None]
    if traces[0].meaning.across:
        role, places = _wide_axis(sheet, traces, notes)
        axes[role] = places[None, :]
    if "frequency" not in axes:
        axes["frequency"] = np.full((1, 1), _unstated_frequency(sheet, options, notes))
    values = np.stack([trace.values for trace in traces], axis=1)
    theta, phi = table_directions(axes, options, notes)
    component = _components(sheet, traces, options, is_upright(axes, options), notes)
    port = _port_numbers(sheet, traces, options)
    _check_last_pass(sheet, [axes["frequency"], theta, phi, port, component])
    has_phase = all(trace.has_phase for trace in traces)
    scale = _table_scale(sheet, traces, options)
    return ScatteredReadings(
        values, axes["frequency"], theta, phi, port, component, scale, has_phase, tuple(notes)
    )


def table_directions(
    axes: dict[str, FloatArray], options: ImportOptions, notes: list[str]
) -> tuple[FloatArray, FloatArray]:
    """Return θ and φ from whichever angles there are, with ``options.at`` for the missing ones."""
    fixed = {
        role: np.full((1, 1), quantity(options.at[role], "angle", role))
        for role in ANGLES
        if role in options.at
    }
    angles = fixed | axes
    if is_upright(axes, options):
        notes.append("θ is taken as 90° less the elevation, and φ as the azimuth (--columns).")
        return 90 - angles["elevation"], angles.get("phi", angles.get("azimuth", np.zeros((1, 1))))
    theta, phi = angles.get("theta"), angles.get("phi", angles.get("roll"))
    if "azimuth" in angles and theta is not None and phi is None:
        phi = angles["azimuth"]
        notes.append("the azimuth is taken as φ (--columns).")
    elif theta is None and "azimuth" in angles:
        theta = angles["azimuth"]
        notes.append("the turntable's angle is taken as θ, and any roll as φ (--columns).")
    if theta is None:
        theta = np.full((1, 1), 90.0 if "phi" in axes else 0.0)
        notes.append(f"θ is not given and is taken as {theta[0, 0]:g}° (--at theta=ANGLE).")
    if phi is None:
        phi = np.zeros((1, 1))
        notes.append("φ is not given and is taken as 0° (--at phi=ANGLE).")
    return theta, phi


def is_upright(axes: Mapping[str, FloatArray], options: ImportOptions) -> bool:
    """Return whether θ comes from an elevation, in which case the vertical probe reads Eθ."""
    angles = {*axes, *options.at}
    return "elevation" in angles and "theta" not in angles


def fixed_component(at: Mapping[str, str], upright: bool, notes: list[str]) -> int:
    """Return the component of a file that holds one polarisation."""
    if "polarisation" not in at:
        notes.append(ONE_POLARISATION)
        return 0
    return _component(upright, notes, at["polarisation"], InputError)


def fixed_port(at: Mapping[str, str]) -> int:
    """Return the port number from a file's name, or ``UNSTATED_PORT``."""
    return _port(at["port"], InputError) if "port" in at else UNSTATED_PORT


def _component(upright: bool, notes: list[str], label: str, error: Callable[[str], InputError]) -> int:
    component = component_of(label)
    if component is None:
        raise error(
            f"'{label:.30}' is no polarisation that labctl knows. Use theta, H or 0, and phi, V or 90."
        )
    return _as_mounted(component, label, upright, notes)


def _as_mounted(component: int, label: str, upright: bool, notes: list[str]) -> int:
    if not {"theta", "phi", "etheta", "ephi", "eth", "eph", "th"}.isdisjoint(words_of(label)):
        return component
    first, second = ("Eφ", "Eθ") if upright else ("Eθ", "Eφ")
    note = f"the horizontal, co-polar or 0° polarisation is taken as {first}, and the other as {second}."
    notes.extend({note} - set(notes))
    return 1 - component if upright else component


def _port(label: str, error: Callable[[str], InputError]) -> int:
    match = re.fullmatch(r"(?i)(?:p|port)?\s*([0-9]{1,9})", label.strip())
    if not match or not 1 <= int(match[1]) <= MAX_PORTS:
        raise error(f"'{label:.30}' is no port number. Ports count from 1, up to the limit of {MAX_PORTS}.")
    return int(match[1])


def _coded(column: Column, read: Callable[[str, Callable[[str], InputError]], int]) -> IntArray:
    _, first, code = np.unique(column.cells, return_index=True, return_inverse=True)
    labels = replace(column, cells=column.cells[first]).labels()
    values = [read(label, partial(column.error, int(row))) for label, row in zip(labels, first, strict=True)]
    return np.array(values)[code][:, None]


def _wanted_traces(sheet: Sheet, options: ImportOptions, notes: list[str]) -> list[ComplexColumns]:
    traces = sheet.traces
    entries = list(dict.fromkeys(trace.meaning.entry for trace in traces if trace.meaning.entry))
    if len(entries) > 1 or (entries and options.parameters):
        wanted = options.parameters or ((2, 1),)
        if not set(wanted) <= set(entries):
            held = ", ".join(f"S{i}{j}" for i, j in entries)
            raise sheet.table.error(f"it holds {held}. Choose among them with --parameter.")
        traces = [trace for trace in traces if trace.meaning.entry in wanted]
    for kind in ("across", "component"):
        detailed = [trace for trace in traces if getattr(trace.meaning, kind) is not None]
        traces = detailed or traces
    if len(traces) < len(sheet.traces) and len(entries) <= 1:
        notes.append("columns of totals are not used, since their parts are there.")
    return traces


def _wide_axis(sheet: Sheet, traces: list[ComplexColumns], notes: list[str]) -> tuple[str, FloatArray]:
    kinds, numbers = zip(*(trace.meaning.across for trace in traces if trace.meaning.across), strict=True)
    places, role = np.array(numbers), sheet.across.role or kinds[0]
    if len(set(kinds)) > 1 or not np.isfinite(places).all():
        raise sheet.table.error("its titles mix frequencies, angles or units. Write them alike.")
    corner = words_of(sheet.table.titles[0])
    if role in ("", "angle"):
        is_angle = role or "frequency" in sheet.axes or places.min() <= 0 or {"theta", "phi"} <= set(corner)
        down = set(sheet.axes) & {"theta", "azimuth", "elevation"}
        role = ("phi" if down else "theta") if is_angle else "frequency"
        notes.append(f"the numbers in its titles are taken as {role} (--columns across=...).")
    if role in sheet.axes:
        raise sheet.table.error(f"both a column and the titles give the {role}. Name them with --columns.")
    if kinds[0] == "hertz":
        return "frequency", to_hertz(places, 1.0)
    if role == "frequency":
        places = to_hertz(places, sheet.across.factor) if sheet.across.factor else guess_hertz(places, notes)
    return role, places


def _unstated_frequency(sheet: Sheet, options: ImportOptions, notes: list[str]) -> float:
    path = sheet.table.source.path
    if "frequency" in options.at:
        return quantity(options.at["frequency"], "frequency", path)
    above = None if options.frequency else frequency_in(sheet.table.preamble, path)
    if above:
        notes.append("the frequency is taken from the text above the table (--frequency).")
    return above or options.one_frequency(path, notes)


def _components(
    sheet: Sheet, traces: list[ComplexColumns], options: ImportOptions, upright: bool, notes: list[str]
) -> IntArray:
    named = [(t.meaning.component, t.title) for t in traces if t.meaning.component is not None]
    if named:
        return np.array([[_as_mounted(component, title, upright, notes) for component, title in named]])
    if column := sheet.axes.get("polarisation"):
        return _coded(column, partial(_component, upright, notes))
    return np.full((1, 1), fixed_component(options.at, upright, notes))


def _port_numbers(sheet: Sheet, traces: list[ComplexColumns], options: ImportOptions) -> IntArray:
    if "port" in sheet.axes:
        return _coded(sheet.axes["port"], _port)
    if len(options.parameters) > 1 and traces[0].meaning.entry:
        return np.array([[options.parameters.index(t.meaning.entry) + 1 for t in traces]])
    return np.full((1, 1), fixed_port(options.at))


def _table_scale(sheet: Sheet, traces: list[ComplexColumns], options: ImportOptions) -> Scale:
    stated = [sheet.axes[role].labels()[0] for role in ("scale", "level_unit") if role in sheet.axes]
    marked = re.findall(r"(?im)^#\s*scale:\s*(\w+)", sheet.table.preamble)
    scale = options.scale or scale_of(words_of(" ".join(stated + marked))) or traces[0].meaning.scale
    is_own_export = "e theta re" in (" ".join(words_of(title)) for title in sheet.table.titles)
    return scale or ("realised_gain" if is_own_export else "relative")


def _check_last_pass(sheet: Sheet, axes: list[FloatArray | IntArray]) -> None:
    """Refuse a table that runs through a grid in order, and stops in the middle of a pass."""
    rows = len(sheet.table.rows)
    varying = [axis[:, 0] for axis in axes if len(axis) == rows and (axis != axis[0]).any()]
    if len(varying) < 2:
        return
    slowest = max(varying, key=lambda axis: int(np.argmax(axis != axis[0])))
    period = int(np.argmax(slowest != slowest[0]))
    inner = [axis for axis in varying if axis is not slowest]
    if rows % period and all(np.array_equal(axis[period:], axis[:-period]) for axis in inner):
        raise sheet.table.source.error(
            sheet.table.rows[-1],
            f"its last pass has {rows % period} rows, and the others {period}. {CUT_SHORT} "
            "If it is whole, add the missing rows with empty readings.",
        )
