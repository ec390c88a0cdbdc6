"""Validation of a requested sweep, of the settings read back, and of the measured data."""

import numpy as np

from labctl.bench.analyser_driver import FREQUENCY_TOLERANCE, Applied, Inspection, Reading, Sweep
from labctl.bench.station import Vna
from labctl.errors import InputError
from labctl.units import format_span

_POWER_TOLERANCE_DB = 0.051
# SCPI marks missing data with 9.91e37. No ratio of two waves comes near this.
_LARGEST_RATIO = 1e9


def check_request(sweep: Sweep, vna: Vna) -> None:
    """Raise InputError for a sweep that the station does not allow."""
    frequencies = np.array(sweep.frequencies)
    if not sweep.power_dbm <= vna.max_power:
        raise InputError(
            f"{sweep.power_dbm:g} dBm is above the station's max_power, {vna.max_power:g} dBm. Lower it."
        )
    if not frequencies.size or not np.all(np.diff(frequencies) > 0):
        raise InputError("a sweep needs at least one frequency, in ascending order and each once.")
    if not vna.band[0] <= frequencies[0] <= frequencies[-1] <= vna.band[1]:
        raise InputError(
            f"the sweep, {format_span(sweep.frequencies)}, leaves the station's band, "
            f"{format_span(vna.band)}. Narrow it."
        )
    ports = {port for parameter in sweep.parameters for port in parameter}
    if not ports or not ports <= set(range(1, vna.ports + 1)):
        raise InputError(f"a sweep needs parameters between the analyser's ports 1 to {vna.ports}.")
    if len(set(sweep.parameters)) < len(sweep.parameters):
        raise InputError("a sweep names a parameter twice. Keep one.")
    if not (0 < sweep.if_bandwidth < np.inf and sweep.averages >= 1 and np.isfinite(sweep.power_dbm)):
        raise InputError("a sweep needs a power, a positive IF bandwidth and at least one average.")


def capability_problem(sweep: Sweep, found: Inspection) -> str | None:
    """Return why this analyser cannot take the sweep, if it cannot."""
    if found.obstacles:
        return _obstacles(found)
    if (port := max(map(max, sweep.parameters))) > found.ports:
        return f"has {found.ports} ports, but the sweep needs port {port}. Correct 'ports' in the station"
    if sweep.frequencies[0] < found.band[0] or sweep.frequencies[-1] > found.band[1]:
        return f"covers {format_span(found.band)}, but the sweep needs {format_span(sweep.frequencies)}. Narrow it"
    if found.max_points and len(sweep.frequencies) > found.max_points:
        return f"takes at most {found.max_points} points, not {len(sweep.frequencies)}. Ask for fewer"
    return None


def _obstacles(found: Inspection) -> str:
    return (
        f"has {' and '.join(found.obstacles)}, so its data would not be single-ended S-parameters at the "
        "calibration plane. labctl could not put that back afterwards: save your set-up, and switch it off"
    )


def readback_problem(sweep: Sweep, applied: Applied, vna: Vna) -> str | None:
    """Return how the read-back settings differ from the request, if they do. Analysers clamp silently."""
    wanted, actual = np.array(sweep.frequencies), applied.frequencies
    if actual.shape != wanted.shape:
        return f"set {actual.size} points instead of {wanted.size}. Ask for fewer"
    if not np.all(near := np.abs(actual - wanted) <= FREQUENCY_TOLERANCE):
        at = np.argmin(near)
        return f"set {actual[at]:.0f} Hz instead of {wanted[at]:.0f} Hz. Keep within its range"
    if abs(applied.power_dbm - sweep.power_dbm) > _POWER_TOLERANCE_DB or applied.power_dbm > vna.max_power:
        return f"set {applied.power_dbm:g} dBm instead of {sweep.power_dbm:g} dBm. Choose a power that it has"
    if applied.averages != sweep.averages:
        return f"set {applied.averages} averages instead of {sweep.averages}. Ask for fewer"
    if applied.corrected and not sweep.corrected:
        return "kept its correction on. Switch it off at the instrument"
    return None


def sweep_faults(reading: Reading) -> tuple[str, ...]:
    """Return every reason not to keep a sweep."""
    size = np.abs(reading.values)
    if reading.faults or 0 < size.min() <= size.max() < _LARGEST_RATIO:
        return reading.faults
    if np.all(size < _LARGEST_RATIO):
        return ("exact zeros, which stand for points that were not measured",)
    return ("values that stand for missing data",)


def mismatches(found: Inspection, vna: Vna) -> list[str]:
    """Return a sentence for each way in which the analyser is not what the station says."""
    sentences = [*found.doubts, *([f"It {_obstacles(found)}."] if found.obstacles else [])]
    if found.ports < vna.ports:
        sentences.append(f"It has {found.ports} ports, but the station says {vna.ports}. Correct 'ports'.")
    if vna.band[0] < found.band[0] or vna.band[1] > found.band[1]:
        sentences.append(
            f"It covers {format_span(found.band)}, but the station says {format_span(vna.band)}. Correct 'band'."
        )
    if not (found.corrected or vna.calibration or vna.allow_uncorrected or vna.calibration_on_computer):
        sentences.append(
            "Its correction is off, so S-parameters will be refused. Calibrate it, as 'labctl calibrate' can, "
            "or name a stored calibration under 'calibration'."
        )
    return sentences
