"""The keys in which two stations differ, and whether a calibration or a survey survives that."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.engine.files.station import LINK_SETTINGS, LoadedStation

STATION_SETTINGS = "station_settings"
"""The attribute in which a survey keeps the settings of its station."""

# Any other key spoils a calibration when it changes, and so does a key that is added later.
_HARMLESS = (
    # These are labels, time allowances, and instruments that are not in the signal path.
    *("format_version", "name", "recabling", "calibration_valid_for", "one_axis_at_a_time", "equipment"),
    *("reference.name", "switch.settle", "calibration_dates"),
    # Only a survey reads these.
    *("survey", "third_antenna", "reference.radius", "reference.polarisation"),
    *(f"*.{key}" for key in LINK_SETTINGS if key != "address"),
    *(f"axes.*.{key}" for key in ("limits", "speed", "ramp", "settle", "backlash", "tolerance")),
    # These only size the uncertainty.
    *("tolerances", "reference.uncertainty", "reference.cross_polar", "vna.s_uncertainty", "vna.noise_floor"),
    # These decide what is measured, and the plan's blocks are compared with those that the calibration holds.
    *("corrections", "reference.every_cable", "probe.band", "vna.band", "vna.max_power", "vna.power"),
    *("vna.if_bandwidth", "vna.averages", "vna.calibrate", "vna.calibration", "vna.allow_uncorrected"),
)
_OF_THE_CONNECTION = ("*.address", "simulation")
_OF_THE_ANALYSER = ("vna", "*.driver", *_OF_THE_CONNECTION)
# The waves of a pattern are stored in single precision, and their fit may round differently.
_SAME_WAVES = 1e-5


def changed_keys(then: LoadedStation, now: LoadedStation) -> Iterator[str]:
    """Yield each key that differs, such as ``axes.roll.offset``. A file is compared by what it holds."""
    yield from _differences(settings_of(then), settings_of(now), "")
    if not _same_pattern(then.probe_pattern, now.probe_pattern):
        yield "probe.pattern"
    if not _same_pattern(then.reference_pattern, now.reference_pattern):
        yield "reference.pattern"


def affects_calibration(key: str, *, analyser_only: bool, connected: bool) -> bool:
    """Return whether a change of ``key`` spoils the calibration of the paths, or that of the analyser alone.

    A plan that is not ``connected`` to any instrument does not care how they are reached.
    """
    if _within(key, _HARMLESS) or (not connected and _within(key, _OF_THE_CONNECTION)):
        return False
    return not analyser_only or _within(key, _OF_THE_ANALYSER)


def keys_that_spoil_survey(then: dict[str, Any], now: LoadedStation) -> Iterator[str]:
    """Yield each key that shows that a survey, made with the settings ``then``, is not of this station."""
    for key in _differences(then, settings_of(now), ""):
        # The name is all that tells two like chambers apart. Each run calibrates its own cables and receiver.
        if key == "name" or not _within(key, (*_HARMLESS, *_OF_THE_CONNECTION, "reference.offset")):
            yield key


def _within(key: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(key, pattern) or fnmatchcase(key, f"{pattern}.*") for pattern in patterns)


def settings_of(loaded: LoadedStation) -> dict[str, Any]:
    """Return the station's keys in the form in which they are compared."""
    station = loaded.station
    settings = station.model_dump(mode="json")
    settings["probe"] |= {"pattern": None, "polarisation": station.fixed_polarisation}
    settings["reference"] |= {"pattern": None, "gain": [list(row) for row in loaded.reference_gain]}
    return settings if station.simulated else settings | {"simulation": None}


def _differences(then: Any, now: Any, key: str) -> Iterator[str]:
    if isinstance(then, dict) and isinstance(now, dict):
        for name in then | now:
            yield from _differences(then.get(name), now.get(name), f"{key}.{name}" if key else name)
    elif then != now:
        yield key


def _same_pattern(then: StoredPattern | None, now: StoredPattern | None) -> bool:
    if then is None or now is None or (then.frequencies, then.shape) != (now.frequencies, now.shape):
        return then is now
    before, after = then.antenna().waves, now.antenna().waves
    return bool(np.abs(after - before).max() <= _SAME_WAVES * np.abs(before).max())
