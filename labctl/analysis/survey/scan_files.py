"""Reading another program's scans at the axes' own angles."""

from pathlib import Path

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import frequency_axis
from labctl.formats.common.regrid import ScatteredReadings
from labctl.formats.importer.archive import read_sweeps
from labctl.formats.importer.filenames import NameTemplate, find_files, usual_template
from labctl.formats.importer.reader import Reader
from labctl.formats.readings.pattern import sheet_readings
from labctl.formats.readings.sheet import Sheet
from labctl.input_limits import check_values
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.physics.survey.poses import Scan
from labctl.units import format_frequency

# No analyser reads a transmission as large as this, in any unit.
_LARGEST_READING = 1e12


@np.errstate(all="ignore")
def read_scan(reader: Reader, path: Path, options: ImportOptions) -> tuple[FloatArray, Scan]:
    """Return the frequencies and the scan in a table, or in a folder with one sweep for each pose."""
    readings = (
        _folder_readings(reader, path, options) if path.is_dir() else _table_readings(reader, path, options)
    )
    if not readings.has_phase or readings.polarisation != "theta-phi":
        raise InputError(
            f"{path} must hold complex readings in the polarisations theta and phi. Export it so."
        )
    if np.ptp(readings.port):
        raise InputError(f"{path} holds several ports, and a survey's antenna has one. Keep that one.")
    angles = np.stack(np.broadcast_arrays(readings.theta, readings.phi), axis=-1)
    if not (
        np.abs(angles).max() <= 720 and np.isfinite(readings.frequency).all() and readings.frequency.min() > 0
    ):
        raise InputError(
            f"{path}: an angle is beyond ±720°, or a frequency is not positive. Check the columns."
        )
    poses, pose = np.unique(angles.reshape(-1, 2), axis=0, return_inverse=True)
    frequency, row = frequency_axis(readings.frequency)
    size, known = len(frequency) * len(poses) * 2, ~np.isnan(readings.values)
    check_values(size, path)
    place = (row * len(poses) + pose.reshape(angles.shape[:-1])) * 2 + readings.component
    place, values = np.broadcast_to(place, known.shape)[known], readings.values[known]
    if not 0 < np.abs(values).max(initial=0) < _LARGEST_READING:
        raise InputError(f"{path} holds no readings, or one that is too large to be one. Check the columns.")
    sums = np.bincount(place, values.real, size) + 1j * np.bincount(place, values.imag, size)
    means = np.asarray(sums / np.bincount(place, minlength=size), dtype=complex)
    return frequency, Scan(poses[:, 0], poses[:, 1], means.reshape(len(frequency), 1, -1, 2))


def _table_readings(reader: Reader, path: Path, options: ImportOptions) -> ScatteredReadings:
    if not isinstance(sheet := reader.read(path, options, sweep=True), Sheet):
        raise InputError(
            f"{path} is not a table of readings. A survey needs the axes' own angles: give a table with the "
            "frequency, theta (the azimuth), phi (the roll), polarisation and reading, or a folder of sweeps."
        )
    return sheet_readings(sheet, options, sweep=True)


def _folder_readings(reader: Reader, folder: Path, options: ImportOptions) -> ScatteredReadings:
    paths = find_files([folder], deep=options.template is not None)[0]
    template = NameTemplate.parse(options.template) if options.template else usual_template(paths)
    if not template or not (files := {path: fields for path in paths if (fields := template.fields(path))}):
        raise InputError(
            f"the names in {folder} do not give the angles. Add a 'template', as 'labctl import' has."
        )
    return read_sweeps(reader, files, options)


@np.errstate(all="ignore")
def read_transmission(reader: Reader, path: Path, frequency: FloatArray) -> ComplexArray:
    """Return one sweep's transmission at these frequencies."""
    readings = read_sweeps(reader, {path: {}}, ImportOptions())
    swept, values = (part.ravel() for part in np.broadcast_arrays(readings.frequency, readings.values))
    if not readings.has_phase or len(np.unique(swept)) < len(swept):
        raise InputError(f"{path} must hold one complex sweep of the transmission. Save it as an .s2p file.")
    return np.asarray(values[rows_at(frequency, swept, path)])


def rows_at(wanted: FloatArray, swept: FloatArray, path: Path) -> np.ndarray:
    """Return where the ``wanted`` frequencies were swept. A cable's phase turns too fast to interpolate."""
    rows = np.array([np.argmin(np.abs(swept - hertz)) for hertz in wanted])
    if (lacking := ~np.isclose(swept[rows], wanted, rtol=SAME_FREQUENCY)).any():
        raise InputError(
            f"{path} has no readings at {format_frequency(wanted[lacking][0])}, which the first mounting has. "
            "Take all of a survey at the same frequencies."
        )
    return rows
