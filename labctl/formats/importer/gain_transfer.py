"""Gain-transfer calibration of raw transmission, with a reference antenna's sweep and gain table."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.dataset import COMPONENTS, Described
from labctl.errors import InputError
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import MISSING, SavedPattern
from labctl.formats.common.regrid import regrid
from labctl.formats.importer.archive import read_sweeps
from labctl.formats.importer.filenames import NameTemplate, find_files
from labctl.formats.importer.reader import Reader
from labctl.formats.readings.polarisation import slot_of
from labctl.formats.table.gain import read_gain_table
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.physics.range.gain_transfer import path_response, transfer
from labctl.units import format_span


def reference_files(reference: Path) -> dict[Path, dict[str, str]]:
    """Return the reference sweeps, each with the port and polarisation that its name gives."""
    first = next((n for n, part in enumerate(reference.parts) if "{" in part), None)
    if first is None or reference.exists():
        return {reference: {}}
    template = NameTemplate.parse("/".join(reference.parts[first:]))
    paths = find_files([Path(*reference.parts[:first])], deep=first < len(reference.parts) - 1)[0]
    files = {path: fields for path in paths if (fields := template.fields(path))}
    if not files:
        raise InputError(f"no file fits --reference {reference}. Check the name.")
    return files


def apply_gain_transfer(
    reader: Reader, raw: SavedPattern, reference: Path, gain_table: Path, options: ImportOptions
) -> tuple[SavedPattern, Described]:
    """Return realised gain by gain transfer, at the frequencies that the reference and the table cover.

    With it come the variables that keep the reference, from which the raw sweeps follow.
    """
    if raw.scale != "relative":
        raise InputError(
            f"{raw.path} holds {raw.scale} already. If it is raw transmission, add --scale relative."
        )
    s21, has_phase, notes = _references(reader, raw, reference, options)
    table_hertz, table_dbi = read_gain_table(gain_table, options, notes)
    reader.record(gain_table, "gain table")
    measured = ~np.isnan(raw.field).all(axis=(0, 2, 3))
    for port, component in np.argwhere(measured & np.isnan(s21).all(axis=0)):
        raise InputError(
            f"{reference} has no sweep for port {port + 1}, polarisation {COMPONENTS[component]}, at the "
            f"frequencies of {raw.path} ({format_span(raw.frequency)}). "
            "Each path needs its own, or give one file for all."
        )
    covered = (raw.frequency >= table_hertz[0] * (1 - 1e-9)) & (raw.frequency <= table_hertz[-1] * (1 + 1e-9))
    usable = covered & (np.abs(s21[:, measured]) > 0).all(axis=1)
    if not usable.any():
        raise InputError(
            f"{gain_table} covers {format_span(table_hertz)}, and the sweeps {format_span(raw.frequency)}. "
            "Check the table's unit."
        )
    if not usable.all():
        notes.append(
            f"{(~usable).sum()} frequencies outside the reference sweep or the gain table are left out."
        )
    gain = 10 ** (np.interp(raw.frequency[usable], table_hertz, table_dbi) / 10)
    # The uncertainty budget reads the distance from the record of the options.
    options.mark("distance")
    if options.reference_distance and options.distance:
        # By Friis, a nearer reference reads as one of higher gain would at the antenna's distance.
        gain = gain * (options.distance / options.reference_distance) ** 2
        notes.append(
            f"the reference sweep is referred from {options.reference_distance:g} m to {options.distance:g} m, "
            "taking both as far-field distances between phase centres."
        )
    path = path_response(s21[usable], gain[:, None, None])
    field = transfer(raw.field[usable], path[:, :, None, None, :])
    has_phase &= raw.has_phase
    notes.append(f"calibrated to realised gain with {reference.name} and {gain_table.name}.")
    calibrated = replace(
        raw,
        frequency=raw.frequency[usable],
        field=field if has_phase else np.abs(field).astype(complex),
        scale="realised_gain",
        has_phase=has_phase,
    )
    about = {"units": "1", "long_name": "the reference antenna's transmission on each path"}
    kept: Described = {
        "reference_sweep": (("frequency", "port", "component"), s21[usable], about),
        "reference_gain": (
            ("frequency",),
            gain,
            {"units": "1", "long_name": "the gain taken for that antenna"},
        ),
    }
    return calibrated.with_notes(*notes), kept


def _references(
    reader: Reader, raw: SavedPattern, reference: Path, options: ImportOptions
) -> tuple[ComplexArray, bool, list[str]]:
    """Return ``s21[frequency, port, component]``, whether it keeps the paths' phases apart, and notes."""
    s21 = np.full((*raw.field.shape[:2], 2), MISSING)
    has_phase, paths = True, 0
    notes: list[str] = []
    for path, fields in reference_files(reference).items():
        sweep = regrid(
            path,
            read_sweeps(
                reader,
                {path: fields},
                replace(options, at={k: v for k, v in options.at.items() if k == "frequency_unit"}),
            ),
            None,
        )
        values = _at_swept_frequencies(raw.frequency, sweep.frequency, _reference_peak(sweep, notes))
        has_phase &= sweep.has_phase
        named = slot_of(fields["polarisation"], False, [])[1] if "polarisation" in fields else None
        for index, port in enumerate(sweep.ports or (None,)):
            if port is not None and port > s21.shape[1]:
                continue
            ports = slice(None) if port is None else slice(port - 1, port)
            strongest = int(np.argmax(np.nansum(np.abs(values[:, index]), axis=0)))
            components = slice(None) if named is None else slice(named, named + 1)
            s21[:, ports, components] = values[:, index, strongest, None, None]
            paths += 1
    if paths == 1 and s21.shape[1] > 1:
        notes.append("one reference sweep serves all ports, which is right only if they used the same cable.")
    return s21, has_phase or paths == 1, notes


def _reference_peak(sweep: SavedPattern, notes: list[str]) -> ComplexArray:
    """Return ``[frequency, port, component]`` in the direction where the reference is strongest."""
    power = np.nansum(np.abs(sweep.field) ** 2, axis=(0, 1, 4))
    row, column = np.unravel_index(np.argmax(power), power.shape)
    if power.size > 1:
        notes.append(
            f"{sweep.path.name} is used where it is strongest, "
            f"at θ = {sweep.theta[row]:g}°, φ = {sweep.phi[column]:g}°."
        )
    return sweep.field[:, :, row, column]


def _at_swept_frequencies(wanted: FloatArray, swept: FloatArray, values: ComplexArray) -> ComplexArray:
    """Return ``values`` at the wanted frequencies, NaN where not swept: cable phase turns too fast to interpolate."""
    nearest = np.searchsorted((swept[1:] + swept[:-1]) / 2, wanted)
    same = np.isclose(swept[nearest], wanted, rtol=SAME_FREQUENCY)
    return np.where(same[:, None, None], values[nearest], MISSING)
