"""S-parameters from columns along frequency: complex, magnitudes alone, VSWR, or impedances."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.formats.common.network import SavedNetwork, ascending
from labctl.formats.common.options import ImportOptions, parse_positive
from labctl.formats.readings.meaning import ANGLES, IMMITTANCES, entry_name
from labctl.formats.readings.sheet import Sheet
from labctl.formats.readings.traces import ColumnTrace, find_traces, keep_only, trace_values
from labctl.input_limits import check_ports, check_values

_USUAL_OHMS = 50.0
# A reflection above this at most frequencies is no error of calibration.
_CLEARLY_ACTIVE = 1.12


def is_reflection(trace: ColumnTrace) -> bool:
    """Return whether a trace describes the match of a port."""
    entry = trace.meaning.entry
    return entry is not None and entry[0] == entry[1]


def sheet_network(sheet: Sheet, options: ImportOptions) -> SavedNetwork | None:
    """Return the sheet's S-matrix, or None if it holds a pattern or a transmission sweep."""
    every = find_traces(sheet)
    traces = _wanted(sheet, [t for t in every if t.meaning.quantity != "reference"], options)
    if not traces:
        return None
    ports = sorted({port for trace in traces for port in trace.meaning.entry or ()})
    check_ports(len(ports), sheet.source.path)
    check_values(len(sheet.columns[0].cells) * len(ports) ** 2, sheet.source.path)
    references = {
        t.meaning.entry[0]: t
        # Of several designs' references, the one that belongs to the curves comes last, and stays.
        for t in sorted(every, key=lambda t: t.meaning.fixed == traces[0].meaning.fixed)
        if t.meaning.quantity == "reference" and t.meaning.entry and "z0" not in options.at
    }
    values = trace_values(sheet, traces, options)
    z = _reference_impedances(sheet, [references.get(port) for port in ports], options)
    s = np.full((len(values), len(ports), len(ports)), complex(np.nan, np.nan))
    for trace, column in zip(traces, values.T, strict=True):
        out, into = (ports.index(port) for port in trace.meaning.entry or ())
        s[:, out, into] = column
    quantity = traces[0].meaning.quantity
    has_phase = all(trace.has_phase for trace in traces)
    rows = _measured_rows(sheet, values)
    if quantity in IMMITTANCES:
        is_whole = has_phase and len(traces) == len(ports) ** 2
        if quantity == "admittance":
            # In the dual circuit admittances are impedances, and S has the opposite sign.
            s[rows] = -_from_impedances(sheet, s[rows], 1 / z[rows], is_whole)
        else:
            s[rows] = _from_impedances(sheet, s[rows], z[rows], is_whole)
    else:
        _check_passive(sheet, traces, values)
    if not has_phase:
        s, z = np.abs(s).astype(complex), np.broadcast_to(np.nanmedian(z.real, axis=0), z.shape)
        sheet.notes.append(
            "it has no phase: that is enough for return loss and bandwidth, but not for modes."
        )
    if ports != list(range(1, len(ports) + 1)):
        sheet.notes.append(f"its ports {', '.join(map(str, ports))} are numbered from 1.")
    if len(traces) < len(ports) ** 2:
        sheet.notes.append(
            f"it holds {len(traces)} of a {len(ports)}-port's S-parameters; the others are NaN."
        )
    keep_only(sheet, [*traces, *(references[port] for port in ports if port in references)])
    frequency = sheet.hertz(options)[rows]
    order, repeats = ascending(frequency, sheet.source.path)
    if 2 * len(frequency[order]) <= len(frequency):
        raise sheet.error("it holds several sweeps, one below the other. Save each as a file of its own.")
    notes = (*(f"{sheet.source.path.name}: {note}" for note in sheet.notes), *repeats)
    return SavedNetwork(
        sheet.source.path,
        frequency[order],
        s[rows][order],
        z[rows][order],
        notes,
        has_phase=has_phase,
        has_gaps=len(traces) < len(ports) ** 2 or bool(np.isnan(values[rows]).any()),
    )


def _wanted(sheet: Sheet, traces: list[ColumnTrace], options: ImportOptions) -> list[ColumnTrace]:
    """Return the traces of the network, in one form; none if the table is not one."""
    angles = sheet.having(*ANGLES)
    if not sheet.axis("frequency") or any(column.varies for column in angles):
        return []
    if options.parameters:
        traces = [trace for trace in traces if trace.meaning.entry in options.parameters]
        if {t.meaning.entry for t in traces} != set(options.parameters):
            return []
    reflections = [trace for trace in traces if is_reflection(trace)]
    is_placed = angles or set(ANGLES) & set(options.at)
    is_network = reflections or options.gain_method or (sheet.is_network and not options.reference)
    if not (is_network and traces and all(t.meaning.entry for t in traces)) or (
        is_placed and reflections != traces
    ):
        return []
    options.mark("parameter")
    impedances = [trace for trace in traces if trace.meaning.quantity in IMMITTANCES]
    scattering = [trace for trace in traces if trace not in impedances]
    # An impedance gives the phase that a return loss beside it lacks.
    is_better = len(scattering) == 1 == len(impedances) and impedances[0].has_phase > scattering[0].has_phase
    chosen = impedances if is_better or not scattering else scattering
    entries = [trace.meaning.entry for trace in chosen]
    if twice := [trace for n, trace in enumerate(chosen) if trace.meaning.entry in entries[:n]]:
        raise sheet.error(
            f"it holds {entry_name(twice[0].meaning.entry or (1, 1))} more than once. To read the first, add "
            f"{sheet.skipping(column for trace in twice for column in trace.columns)}."
        )
    return chosen


def _measured_rows(sheet: Sheet, values: ComplexArray) -> np.ndarray:
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    if not len(rows) or np.isinf(values).any():
        raise sheet.error("it holds no readings, or one that is too large to be one. Check the columns.")
    if missing := len(values) - len(rows):
        sheet.notes.append(f"rows without a reading are left out ({missing}).")
    return rows


def _reference_impedances(
    sheet: Sheet, traces: list[ColumnTrace | None], options: ImportOptions
) -> ComplexArray | FloatArray:
    """Return ``z[row, port]``."""
    ohms = _USUAL_OHMS
    if not all(traces):
        if given := options.fixed("z0"):
            ohms = parse_positive(given, "resistance", "--at z0")
        else:
            sheet.notes.append("it states no reference impedance; 50 ohm is assumed (--at z0=50).")
    same = np.full(len(sheet.columns[0].cells), ohms)
    return np.stack([trace_values(sheet, [t], options)[:, 0] if t else same for t in traces], axis=1)


def _from_impedances(sheet: Sheet, z: ComplexArray, reference: np.ndarray, is_whole: bool) -> ComplexArray:
    if not (is_whole and np.isfinite(z).all()):
        raise sheet.error(
            "S-parameters follow only from the whole impedance matrix, with real and imaginary parts. "
            "Export those, or the S-parameters."
        )
    root, unit = np.sqrt(reference), np.eye(z.shape[-1])
    normalised = z / root[:, :, None] / root[:, None, :]
    try:
        return np.asarray(np.linalg.solve(normalised + unit, normalised - unit), dtype=complex)
    except np.linalg.LinAlgError:
        raise sheet.error("an impedance is the negative of the reference. Check the file.") from None


def _check_passive(sheet: Sheet, traces: list[ColumnTrace], values: ComplexArray) -> None:
    """Refuse a reflection in dB that is mostly positive, which is a return loss or a VSWR under another title."""
    for trace, column in zip(traces, values.T, strict=True):
        in_db = is_reflection(trace) and trace.meaning.role == "db" and not trace.meaning.named
        if in_db and np.nanmedian(np.abs(column)) > _CLEARLY_ACTIVE:
            name = entry_name(trace.meaning.entry or (1, 1)).lower()
            raise sheet.error(
                f"{sheet.name(trace.lead)} is above 0 dB, which no antenna reflects. If it is a return loss, add "
                f"{sheet.advice((f'{name}_return_loss', trace.lead))}; if it is right, "
                f"{sheet.advice((f'{name}_db', trace.lead))}."
            )
