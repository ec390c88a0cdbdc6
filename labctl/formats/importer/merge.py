"""Merging files of any formats into one single-ended data set."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from labctl import dataset
from labctl.errors import InputError
from labctl.files import refuse_existing
from labctl.formats.common.network import SavedNetwork, to_data_set
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern, own_angle_variables
from labctl.formats.common.regrid import regrid
from labctl.formats.common.repeats import REPEAT_SCATTER
from labctl.formats.importer.accounts import unused_option_notes, without_repeats
from labctl.formats.importer.archive import read_archive
from labctl.formats.importer.filenames import NameTemplate, find_files, usual_template
from labctl.formats.importer.gain_methods import antenna_gains
from labctl.formats.importer.gain_transfer import apply_gain_transfer, reference_files
from labctl.formats.importer.nport import assemble
from labctl.formats.importer.parts import joined_bands, joined_entries, joined_parts, may_be_part
from labctl.formats.importer.port_map import assign_ports, join_ports
from labctl.formats.importer.reader import Reader
from labctl.formats.importer.scale import settle_scale
from labctl.formats.importer.suggestions import with_tried_suggestions
from labctl.formats.netcdf import save
from labctl.formats.netcdf_stream import check_data_set_name
from labctl.formats.readings.efficiency import joined_efficiencies, sheet_efficiencies
from labctl.formats.readings.meaning import LEVELS, PARTS
from labctl.formats.readings.network import sheet_network
from labctl.formats.readings.pattern import sheet_readings
from labctl.formats.readings.sheet import Sheet
from labctl.formats.third_party import PluginContent
from labctl.physics.network.sweeps import within
from labctl.units import format_span

# What else a folder of results tends to hold, labctl's own outputs included.
_NOT_DATA = (".nc", ".html", ".png", ".jpg", ".pdf", ".yaml", ".yml", ".json", ".md", ".npz", ".mat", ".zip",
             ".log", ".py")  # fmt: skip


@dataclass
class _ImportState:
    reader: Reader
    networks: list[SavedNetwork] = field(default_factory=list)
    patterns: list[SavedPattern] = field(default_factory=list)
    efficiencies: list[xr.DataArray] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def import_data(
    names: Sequence[Path],
    options: ImportOptions,
    out: Path | None,
    overwrite: bool,
    reader: Reader | None = None,
) -> xr.Dataset:
    """Import files and folders as one data set, and save it if ``out`` is given."""
    if out is not None:
        refuse_existing(out, overwrite=overwrite)
    try:
        data = join_files(names, options, reader)
    except InputError as refusal:
        raise with_tried_suggestions(refusal, options, partial(join_files, names)) from None
    given = {name: value for name, value in asdict(options).items() if value and name != "used"}
    data.attrs["import_options"] = json.dumps(given, default=str)
    if out is not None:
        if out.exists() and any(out.samefile(entry["file"]) for entry in dataset.record(data, "inputs")):
            raise InputError(f"{out} is one of the files to import. Choose another name for --out.")
        check_data_set_name(out)
        save(data, out, overwrite=overwrite)
    return data


def join_files(names: Sequence[Path], options: ImportOptions, reader: Reader | None = None) -> xr.Dataset:
    """Read files and folders into one data set, with the records ``inputs``, ``pattern_files`` and ``notes``."""
    found = _ImportState(reader or Reader())
    data: xr.Dataset | None
    # Absurd values overflow on their way to the checks that refuse them.
    with np.errstate(all="ignore"):
        _read_all(found, _read_archive_files(found, names, options), options)
        patterns = found.patterns
        if options.gain_method:
            data = _by_gain_method(found, names, options)
        else:
            network = _joined_network(*found.reader.finished(found.networks, options))
            data = network if not patterns else _with_patterns(found, patterns, network, options)
    if found.efficiencies:
        stated = joined_efficiencies(found.efficiencies, ", ".join(map(str, names[:5])))
        data = stated.assign_attrs(dataset.stamp()) if data is None else data.assign(stated.data_vars)
    if data is None:
        raise InputError(f"{names[0]} holds no S-parameters or patterns. Check the name.")
    if options.reference and not patterns:
        raise InputError(
            "--reference calibrates patterns, and there are none. For one file per angle, give --template."
        )
    found.notes += unused_option_notes(options, found.reader.inputs)
    if options.frequency and not patterns:
        found.notes.append("--frequency is not used for files that state their own.")
    found.reader.annotate(data)
    dataset.add_to_record(data, "inputs", found.reader.inputs)
    if found.reader.layouts:
        dataset.add_to_record(data, "columns", found.reader.layouts.values())
    notes = without_repeats([*dataset.record(data, "notes"), *found.notes])
    data.attrs["notes"] = json.dumps(notes, ensure_ascii=False)
    return data


def _read_archive_files(found: _ImportState, names: Sequence[Path], options: ImportOptions) -> list[Path]:
    """Read the files that fit the template, and return the others that are to be read."""
    paths, unnamed = find_files(names, deep=options.template is not None)
    if options.reference and options.reference_gain:
        aside = [*reference_files(options.reference), options.reference_gain]
        names_aside, resolved = {path.name for path in aside}, {path.resolve() for path in aside}
        paths = [path for path in paths if path.name not in names_aside or path.resolve() not in resolved]
    template = NameTemplate.parse(options.template) if options.template else usual_template(paths)
    sweeps = {path: fields for path in paths if (fields := template.fields(path))} if template else {}
    if template and not sweeps:
        example = f", such as {paths[0].name}" if paths else ""
        raise InputError(
            f"the template '{template.text}' fits none of the names{example}. Use * for what varies."
        )
    if template:
        found.patterns.append(read_archive(found.reader, sweeps, options))
        found.notes.append(f"{len(sweeps)} sweeps are placed by the template '{template.text}' (--template).")
    left_out = {
        p for p in unnamed.intersection(paths) - set(sweeps) if template or p.suffix.lower() in _NOT_DATA
    }
    if left_out:
        listed = ", ".join(sorted(path.name for path in left_out)[:5]) + ", ..." * (len(left_out) > 5)
        found.notes.append(f"These files of the folder are not read ({len(left_out)}): {listed}")
    return [path for path in paths if path not in sweeps and path not in left_out]


def _read_all(found: _ImportState, paths: list[Path], options: ImportOptions) -> None:
    indexed: set[Path] = set()
    # From the first table that another file may complete, the files wait until all are read, to keep their order.
    waiting: list[tuple[Path, PluginContent | Sheet]] = []
    for path in paths:
        if indexed and path.resolve() in indexed:
            continue
        content = found.reader.read(path, options, sweep=options.reference is not None)
        if isinstance(content, list):
            indexed |= {file.resolve() for file in content}
            found.patterns[:] = [p for p in found.patterns if p.path.resolve() not in indexed]
            waiting = [entry for entry in waiting if entry[0].resolve() not in indexed]
            found.patterns += [_read_array_element(found.reader, file, options) for file in content]
            found.notes.append(f"{path.name} gives the port order; all phases are taken to share one origin.")
        elif waiting or (isinstance(content, Sheet) and may_be_part(content)):
            waiting.append((path, content))
        else:
            _add(found, content, options)
    sheets = joined_parts([content for _, content in waiting if isinstance(content, Sheet)], options)
    kept = set(map(id, joined_entries(sheets, options)))
    for _, content in waiting:
        if not isinstance(content, Sheet) or id(content) in kept:
            _add(found, content, options)


def _add(found: _ImportState, content: PluginContent | Sheet, options: ImportOptions) -> None:
    if isinstance(content, Sheet):
        _add_table(found, content, options)
    elif isinstance(content, SavedPattern):
        found.patterns.append(content)
    elif isinstance(content, tuple):
        found.networks.append(content[0])
        found.patterns.append(content[1])
    else:
        found.networks.append(content)


def _read_array_element(reader: Reader, path: Path, options: ImportOptions) -> SavedPattern:
    content = reader.read(path, options)
    if not isinstance(content, SavedPattern):
        raise InputError(f"{path} is listed in the index, but holds no pattern. Export the array again.")
    return content


def _add_table(found: _ImportState, sheet: Sheet, options: ImportOptions) -> None:
    if sheet.having("efficiency"):
        found.efficiencies += sheet_efficiencies(sheet, options, found.notes)
    matches = [column for column in sheet.having(*LEVELS) if column.meaning.entry == (1, 1)]
    if sheet.has_own_match and not options.parameters and 0 < len(matches) < len(sheet.having(*LEVELS)):
        match = replace(sheet, columns=[*sheet.having("frequency"), *matches], notes=[])
        found.networks += filter(None, [sheet_network(match, options)])
        _add_readings(found, replace(sheet, columns=[c for c in sheet.columns if c not in matches]), options)
    elif sheet.having(*PARTS):
        _add_readings(found, sheet, options)
    found.reader.describe(sheet)


def _add_readings(found: _ImportState, sheet: Sheet, options: ImportOptions) -> None:
    if network := sheet_network(sheet, options):
        found.networks.append(network)
    else:
        options.mark("step")
        readings = sheet_readings(sheet, options, sweep=options.reference is not None)
        found.patterns.append(regrid(sheet.source.path, readings, options.step))


def _by_gain_method(found: _ImportState, names: Sequence[Path], options: ImportOptions) -> xr.Dataset:
    """Return the antennas' gains. ``--pairs`` follows the files in the order in which the user named them."""
    if found.patterns:
        raise InputError(
            f"{found.patterns[0].path} is read as a pattern, but --gain-method needs one sweep of S21 for each pair "
            "of antennas. Name just those files."
        )
    order = [path for name in names for path in find_files([name], deep=False)[0]]
    networks = sorted(found.networks, key=lambda network: order.index(network.path))
    return antenna_gains(*found.reader.finished(networks, options))


def _joined_network(networks: list[SavedNetwork], options: ImportOptions) -> xr.Dataset | None:
    if networks:
        options.mark("pairs")
    if len(networks) > 1 and not options.pairs:
        networks = joined_bands(networks)
    if len(networks) > 1:
        return assemble([n.path for n in networks], [to_data_set(n) for n in networks], options.pairs)
    if networks and options.pairs and not networks[0].modes:
        raise InputError(
            f"{networks[0].path} is single-ended, so --pairs does not apply. To pair its ports, give the "
            "modes in the recipe of 'labctl process'."
        )
    return to_data_set(networks[0]) if networks else None


def _with_patterns(
    found: _ImportState, patterns: list[SavedPattern], network: xr.Dataset | None, options: ImportOptions
) -> xr.Dataset:
    s_ports = None if network is None else network.sizes["port"]
    options.mark("ports", "scale")
    places = assign_ports(patterns, s_ports, options)
    ports = s_ports or max(max(place) for place in places)
    if options.scale:
        patterns = [replace(p, scale=options.scale, power_assumed=False) for p in patterns]
    pattern = join_ports(patterns, places, ports)
    of_reference: dataset.Described = {}
    if options.reference and options.reference_gain:
        pattern, of_reference = apply_gain_transfer(
            found.reader, pattern, options.reference, options.reference_gain, options
        )
    pattern = settle_scale(pattern, network)
    if np.isinf(pattern.field).any():
        raise InputError(f"{pattern.path}: a field value is too large to be one. Check the file.")
    found.notes += [*pattern.notes, *_pattern_warnings(pattern, places, network, options)]

    z = 50.0 if network is None else network["z_se"].values
    data = dataset.pattern_data(
        pattern.frequency, pattern.theta, pattern.phi, pattern.field, pattern.scale, z
    )
    data = data.assign(of_reference)
    if not pattern.has_phase:
        data["field_se"].attrs["phase"] = "absent"
    if pattern.polarisation != "theta-phi":
        data["field_se"].attrs["polarisation"] = pattern.polarisation
    if pattern.repeat_scatter:
        data["field_se"].attrs[REPEAT_SCATTER] = pattern.repeat_scatter
    data = data.assign(own_angle_variables(pattern))
    data["field_se"].attrs[dataset.OWN_ANGLES] = "kept"
    if network is not None:
        data = data.assign(network.data_vars).assign_attrs(network.attrs)
    mapping = ({"file": str(p.path), "ports": place} for p, place in zip(patterns, places, strict=True))
    dataset.add_to_record(data, "pattern_files", mapping)
    return data


def _pattern_warnings(
    pattern: SavedPattern, places: list[list[int]], network: xr.Dataset | None, options: ImportOptions
) -> list[str]:
    notes = []
    ports = pattern.field.shape[1]
    if missing := sorted(set(range(1, ports + 1)).difference(*places)):
        notes.append(
            f"There is no pattern for port {', '.join(map(str, missing))}; it is NaN. Modes and beams need every port."
        )
    if not pattern.has_phase:
        notes.append("The pattern has no phase: it is good for gain plots, but not for modes or beams.")
    if len(places) > ports and len({tuple(place) for place in places}) == 1:
        notes.append(f"The {len(places)} files are taken as parts of one port's pattern (--ports).")
    if network is None and ports > 1:
        notes.append("There is no S-matrix, so the ports' reference impedance is taken as 50 ohm.")
    if any(not np.isclose(pattern.frequency, hertz).any() for hertz in options.frequency):
        notes.append("--frequency is not used for files that state their own.")
    if network is not None:
        low, high = network["sweep_frequency"].values[[0, -1]]
        if not within(pattern.frequency, low, high).all():
            notes.append(
                f"The S-matrix covers {format_span((low, high))}, "
                "which leaves out frequencies of the patterns."
            )
    return notes
