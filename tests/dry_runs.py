"""Procedures and stations for dry runs, and how far a result is from the truth. Benchmarks use them too."""

from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml

import labctl
from labctl.dataset import checks
from labctl.engine.files.station import BUILT_IN
from labctl.sim.antenna import load_antenna

S_PARAMETERS = {"s_parameters": {"frequencies": {"start": "700 MHz", "stop": "1400 MHz", "points": 141}}}
ALL_CORRECTIONS = dict.fromkeys(["gating", "drift", "terminations", "polarisation", "leakage"], True)
RECEIVER = {"t_min": "37 K", "r_n": "3 ohm", "gamma_opt": "first-mode"}


def sphere(step=45, **keys):
    grid = {
        "theta": {"start": 0, "stop": 180, "step": step},
        "phi": {"start": 0, "stop": 360 - step, "step": step},
    }
    return {"pattern": {"frequencies": ["900 MHz", "1 GHz", "1.1 GHz"], **grid, **keys}}


def merged(base, changes):
    """Return ``base`` with nested ``changes``; None removes a key."""
    result = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if nested else value
    return {key: value for key, value in result.items() if value is not None}


def write_station(folder, base="default", *, plane_wave=True, **changes):
    """Write a built-in station with ``changes``.

    It is a compact range unless ``plane_wave`` is false, since most tests use grids too coarse to transform.
    """
    path, changes = Path(folder) / "chamber.yaml", changes | {"plane_wave": plane_wave}
    content = merged(yaml.safe_load((BUILT_IN / f"{base}.yaml").read_text(encoding="utf-8")), changes)
    path.write_text(yaml.safe_dump(content), encoding="utf-8")
    return path


def compact(folder, station):
    """Return a built-in station or a file as a compact range, unless it says itself whether it is one."""
    source = Path(station) if Path(station).is_file() else BUILT_IN / f"{station}.yaml"
    text = source.read_text(encoding="utf-8")
    if "plane_wave" in yaml.safe_load(text):
        return station
    path = Path(folder) / f"compact-{source.name}"
    path.write_text(f"{text}\nplane_wave: true\n", encoding="utf-8")
    return path


def write_procedure(folder, steps, ports=4, radius="240 mm", **process):
    path = Path(folder) / "procedure.yaml"
    modes = {"modes": {2: "dual", 4: "quad"}[ports]} if ports in (2, 4) else {}
    content = {"antenna": {"ports": ports, "radius": radius}, "steps": steps, "process": modes | process}
    path.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    return path


def dry_run(folder, steps, station="default", antenna="lopsided", out="run", *, procedure=None, **options):
    """Run the steps. A station that does not say otherwise is a compact range, unless ``plane_wave`` is false.

    The report takes a quarter of a small run's time, so it is written only with ``report=True``.
    """
    path = write_procedure(folder, steps, **(procedure or {}))
    station = compact(folder, station) if options.pop("plane_wave", True) else station
    with (
        nullcontext()
        if options.pop("report", False)
        else patch("labctl.engine.results.outputs.render_report")
    ):
        return labctl.run(path, station=station, antenna=antenna, out=Path(folder) / out, **options)


def true_fields(result, antenna="lopsided"):
    """Return the simulated antenna's own modal patterns, straight from its tables."""
    ports = load_antenna(antenna).sampled(result.frequency.values, result.theta.values, result.phi.values)
    return np.einsum("mp,fptac->fmtac", _isolated_modes(result), ports.field_se.values)


def _isolated_modes(result):
    # On isolated lines the modal waves are the rows of Kv, each scaled to unit length.
    voltage = result.mode_voltage.values
    return voltage / np.linalg.norm(voltage, axis=1, keepdims=True)


def field_errors(measured, true):
    """Return measured less true, after one common phase per frequency is removed."""
    overlap = np.nansum(measured * true.conj(), axis=(1, 2, 3, 4), keepdims=True)
    return measured * np.exp(-1j * np.angle(overlap)) - true


def pattern_error(result, antenna="lopsided", true=None):
    """Return the largest error over the largest true field, in dB. It is NaN if anything is missing."""
    true = true_fields(result, antenna) if true is None else true
    return 20 * np.log10(np.abs(field_errors(result.field_mm.values, true)).max() / np.abs(true).max())


def verdicts(result):
    return {check.name: check.verdict for check in checks(result)}


class Interrupt:
    """A progress callback that presses Ctrl-C at the nth report on one kind of block."""

    def __init__(self, after, activity="pattern"):
        self.left, self.activity = after, activity

    def __call__(self, progress):
        self.left -= progress.activity == self.activity
        if self.left == 0:
            raise KeyboardInterrupt
