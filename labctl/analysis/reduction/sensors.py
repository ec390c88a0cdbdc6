"""The sensor readings of one result, and whether any are missing."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from labctl.analysis.reduction.raw import RawSweeps
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.store import Point
from labctl.dataset import Check
from labctl.formats.netcdf_stream import Array, Variables

PREFIX = "sensor_"
_NO_SWEEP = np.empty((0, 0), dtype=complex)


def sensor_data(raw: RawSweeps, steps: tuple[int, ...]) -> Variables:
    """Return the readings that were taken with these steps' points, with the time and angles of each."""
    units = {name: unit for step in steps for name, unit in raw.planned_steps[step].sensors}
    points = sorted(_points(raw, steps), key=lambda point: point.start) if units else []
    if not points:
        return {}
    began = raw.store.about()["began"]
    columns = {"reading_time": ([point.start - began for point in points], "s")}
    for axis in dict.fromkeys(axis for point in points for axis in point.angles):
        columns[f"reading_{axis}"] = ([point.angles.get(axis, np.nan) for point in points], "degree")
    data = {
        name: Array(("reading",), np.array(values, dtype=float), {"units": unit})
        for name, (values, unit) in columns.items()
    }
    for name, unit in units.items():
        values = np.array([point.sensors.get(name) for point in points], dtype=float)
        failed = sum(point.sensors.get(name, 0.0) is None for point in points)
        data[PREFIX + name] = Array(("reading",), values, {"units": unit, "failed": failed})
    return data


def _points(raw: RawSweeps, steps: tuple[int, ...]) -> Iterator[Point]:
    state = raw.result.state if raw.result else None
    for step in (step for step in steps if raw.planned_steps[step].sensors):
        for measured in chain(raw.measured(Purpose.S_PARAMETERS, step), raw.measured(Purpose.PATTERN, step)):
            states = measured.block.states
            own = (point for point in measured.points if states[point.state].equipment in (None, state))
            # The sweeps of all the points would not fit in memory.
            yield from (replace(point, values=_NO_SWEEP) for point in own)


def sensor_checks(data: Variables) -> Iterator[Check]:
    """Yield, for each sensor, the range of its readings and how many failed."""
    for key, readings in data.items():
        if not key.startswith(PREFIX):
            continue
        name, known = key.removeprefix(PREFIX), readings.values[np.isfinite(readings.values)]
        unit = "" if readings.attrs["units"] == "1" else f" {readings.attrs['units']}"
        finding = f"It read {known.min():.5g} to {known.max():.5g}{unit}." if known.size else ""
        if failed := readings.attrs["failed"]:
            finding += f" {failed:,} of its {failed + known.size:,} readings failed, and are NaN."
            advice = "No point was lost. Try the sensor with 'labctl check'."
            yield Check(f"sensor {name}", "warn", finding.strip(), advice)
        elif finding:
            yield Check(f"sensor {name}", "pass", finding)
