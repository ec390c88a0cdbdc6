"""What was used for a measurement: its instruments, reference antenna, distance, method and calibrations."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr
import yaml

from labctl.dataset import checks, recipe_of, record
from labctl.units import parse_quantity

TITLE = "Method and equipment"
_ANALYSER = "vna: "
_UNNAMED_REFERENCE = "reference antenna"


def in_utc(time: object) -> str:
    """Return a stored time, such as the attribute ``started``, for a reader."""
    return str(time).replace("T", " ").replace("+00:00", " UTC")


def _setup(result: xr.Dataset) -> dict[str, Any]:
    """Return the attribute ``setup``. For a result of an earlier release, its station file gives a part of that."""
    try:
        if "setup" in result.attrs or "station_file" not in result.attrs:
            return dict(json.loads(result.attrs.get("setup", "{}")))
        station = yaml.safe_load(str(result.attrs["station_file"]))
        reference = station.get("reference")
        name = reference.get("name") if isinstance(reference, dict) else None
        return {
            "distance": parse_quantity(station["distance"], "length"),
            "plane_wave": station.get("plane_wave") is True,
            "reference": {"name": name} if isinstance(name, str) else None,
        }
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError):
        return {}


def range_distance(result: xr.Dataset) -> str:
    """Return the distance at which patterns or gains were measured, or nothing if there is none."""
    if not {"frequency", "gain_frequency"} & set(result.dims):
        return ""
    setup = _setup(result)
    if setup.get("plane_wave"):
        return "compact range (plane wave)"
    metres = recipe_of(result).get("near_field", {}).get("distance") or setup.get("distance")
    return f"{metres:g} m" if isinstance(metres, int | float) else ""


def reference_name(result: xr.Dataset) -> str:
    """Return the name that the station gave to the reference antenna of these patterns, if it gave one."""
    name = str((_setup(result).get("reference") or {}).get("name", ""))
    return name if "frequency" in result.dims and name != _UNNAMED_REFERENCE else ""


def _reference(result: xr.Dataset, setup: Mapping[str, Any]) -> str:
    if "frequency" not in result.dims or not (reference := setup.get("reference")):
        return ""
    name, deviation = reference_name(result) or "Not named", reference.get("uncertainty_db")
    return f"{name}; its gain has a standard uncertainty of {deviation:g} dB" if deviation else name


def _method(result: xr.Dataset, setup: Mapping[str, Any]) -> Iterator[str]:
    corrections = {entry["name"]: entry["effect"] for entry in record(result, "corrections")}
    if "field_se" in result:
        if geometry := setup.get("geometry"):
            positioner = geometry if geometry == "turntable" else f"{geometry} positioner"
            yield f"Patterns were measured on {'an' if geometry[0] in 'ae' else 'a'} {positioner}."
        if "near_field" in corrections:
            in_part = any(c.name == "near field" and c.verdict != "pass" for c in checks(result))
            which = "At some frequencies the patterns" if in_part else "The patterns"
            yield f"{which} are transformed to the far field by a spherical-wave expansion."
        if result["field_se"].attrs.get("scale") == "relative":
            yield "The level of the patterns is relative."
        elif "station" in result.attrs:
            yield "Gain is by comparison with the reference antenna (gain transfer)."
    if "antenna_gain" in result and (method := result["antenna_gain"].attrs.get("method")):
        yield f"Boresight gain is by the {method} method."
    if "s_se" in result and "station" in result.attrs:
        yield corrections.get("analyser calibration", "S-parameters are as the network analyser gave them.")
    if others := [name for name in corrections if name not in ("near_field", "analyser calibration")]:
        yield f"Corrections: {', '.join(others)}."


def _instruments(result: xr.Dataset) -> dict[str, str]:
    lines = [re.sub(r"\s*,\s*", ", ", line) for line in str(result.attrs.get("instruments", "")).splitlines()]
    analyser = [line for line in lines if line.startswith(_ANALYSER)]
    return {
        "Network analyser": "".join(analyser).removeprefix(_ANALYSER),
        "Other equipment": "\n".join(line for line in lines if line not in analyser),
    }


def what_was_used(result: xr.Dataset) -> dict[str, str]:
    """Return the facts of the measurement by name. Imported data has few of them, or none."""
    setup = _setup(result)
    dates = [
        f"{what}: {in_utc(setup[key])}"
        for key, what in (("paths_calibrated", "Signal paths"), ("analyser_calibrated", "Analyser's ports"))
        if setup.get(key)
    ]
    certificates = [f"{name}: {date}" for name, date in (setup.get("calibration_dates") or {}).items()]
    facts = {
        "Method": " ".join(_method(result, setup)),
        "Distance": range_distance(result),
        "Reference antenna": _reference(result, setup),
        **_instruments(result),
        "Run begun": in_utc(result.attrs.get("started", "")),
        "Calibrated": "\n".join(dates),
        "Calibration certificates": "\n".join(certificates) or "Not stated" * ("station" in result.attrs),
    }
    return {name: text for name, text in facts.items() if text}
