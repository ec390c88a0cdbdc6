"""File formats that other packages add through the entry-point group ``labctl.formats``."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from labctl import dataset
from labctl.errors import InputError, LabctlError
from labctl.formats.common.network import SavedNetwork
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern, on_grid
from labctl.formats.common.selection import ExportRequest
from labctl.formats.common.text import Source
from labctl.formats.registry import Format, call
from labctl.plugins import load_plugin, plugin_names

PluginContent = SavedNetwork | SavedPattern | tuple[SavedNetwork, SavedPattern]


def plugin_formats() -> tuple[Format, ...]:
    """Return the installed formats. A broken one is skipped with a warning, so that the others still work."""
    formats = []
    for name in plugin_names("formats"):
        try:
            entry = load_plugin("formats", name)
            if not isinstance(entry, Format) or not all(
                suffix[:1] == "." and suffix[1:] for suffix in entry.suffixes
            ):
                raise TypeError("it must be a labctl.Format, with suffixes such as ('.abc',)")
            formats.append(entry)
        except Exception as error:  # Importing another package can raise anything.
            warnings.warn(f"The format plug-in '{name}' is skipped: {error}", stacklevel=2)
    return tuple(formats)


@contextmanager
def plugin_errors(entry: Format, path: Path) -> Iterator[None]:
    """Convert an exception in a plug-in into an InputError that names the file and the format."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from error
    except LabctlError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: the plug-in for {entry.name} failed ({type(error).__name__}: {error}). "
            "Check the data, or report it to the plug-in's author."
        ) from error


def read_with_plugin(entry: Format, source: Source, options: ImportOptions) -> PluginContent | None:
    """Return what the plug-in reads from the file, or None if the file is not in its format."""
    with plugin_errors(entry, source.path):
        if entry.read is None:
            return None
        if not (call(entry.detect, source) if entry.detect else entry.has_suffix(source.path.suffix)):
            return None
        data = call(entry.read, source, options)
        # What a plug-in does with the options cannot be seen.
        options.mark(
            "power", "distance", "columns", "step", "parameter", *(f"at {name}" for name in options.at)
        )
        if not isinstance(data, xr.Dataset) or not ("s_se" in data or "field_se" in data):
            raise TypeError("read must return a data set from labctl.from_arrays or labctl.from_network")
        notes = dataset.record(data, "notes")
        if "s_se" not in data:
            if (data["z_se"] != 50).any():
                notes.append("its reference impedances are not kept without S-parameters.")
            return _saved_pattern(data, source.path).with_notes(*notes)
        network = ExportRequest(data, str(source.path), source.path).network(needs_phase=False)
        network = replace(network, notes=tuple(f"{source.path.name}: {note}" for note in notes))
        return (network, _saved_pattern(data, source.path)) if "field_se" in data else network


def _saved_pattern(data: xr.Dataset, path: Path) -> SavedPattern:
    field = data["field_se"].sortby("frequency").transpose("theta", "phi", "frequency", "port", "component")
    theta, phi = np.meshgrid(field["theta"].values, field["phi"].values, indexing="ij")
    samples = field.values.astype(complex).reshape(theta.size, *field.shape[2:])
    pattern = on_grid(path, field["frequency"].values, theta.ravel(), phi.ravel(), samples)
    has_phase, polarisation = (
        field.attrs.get("phase") != "absent",
        field.attrs.get("polarisation", "theta-phi"),
    )
    return replace(pattern, scale=field.attrs["scale"], has_phase=has_phase, polarisation=polarisation)
