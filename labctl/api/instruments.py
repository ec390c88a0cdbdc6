"""Checking, moving and simulating a station's instruments."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike

from labctl.bench.operator import Operator
from labctl.engine.inspection import InstrumentCheck, inspect_station
from labctl.engine.jog import jog
from labctl.engine.serve import serve_simulators
from labctl.engine.station_file import load_station


def check(
    station: str | PathLike[str] | None = None,
    *,
    move: bool = False,
    simulate: bool = False,
    wire_log: str | PathLike[str] | None = None,
) -> list[InstrumentCheck]:
    """Identify each instrument, and compare it with the station.

    Nothing moves unless ``move`` is set: then each axis turns a short way and back, and is timed.
    """
    return inspect_station(load_station(station, simulate=simulate), move, wire_log)


@contextmanager
def serve_twins(
    station: str | PathLike[str] | None = None, *, antenna: str | PathLike[str] = "quad-mode"
) -> Iterator[dict[str, str]]:
    """Serve a station's twins on 127.0.0.1, on the real clock, and yield their addresses by role.

    The antenna is on calibrated analyser ports 1 to N.
    """
    with serve_simulators(load_station(station, simulate=True), str(antenna)) as addresses:
        yield addresses


def move(
    pose: Mapping[str, float | str] | None = None,
    *,
    station: str | PathLike[str] | None = None,
    relative: bool = False,
    home: bool = False,
    simulate: bool = False,
    operator: Operator | None = None,
    wire_log: str | PathLike[str] | None = None,
) -> dict[str, float | None]:
    """Move the named axes to angles in degrees, or by them if ``relative``, and return where every axis is.

    With no pose it only reads. ``home`` first has the controllers find their references, which they do
    without regard to the station's limits. A hand-turned axis that was not set is None.
    """
    return jog(load_station(station, simulate=simulate), pose or {}, relative, home, operator, wire_log)
