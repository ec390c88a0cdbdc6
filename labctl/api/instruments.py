"""Checking, moving and simulating a station's instruments."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike

from labctl.bench.operator import Operator
from labctl.engine.files.station import load_station
from labctl.engine.hardware.connect import serve_simulators
from labctl.engine.hardware.inspection import InstrumentCheck, inspect_station
from labctl.engine.hardware.jog import jog


def check(
    station: str | PathLike[str] | None = None,
    *,
    move: bool = False,
    simulate: bool = False,
    wire_log: str | PathLike[str] | None = None,
) -> list[InstrumentCheck]:
    """Identify each instrument, and compare it with the station.

    Parameters
    ----------
    station : str or path-like, optional
        A built-in station's name or a file. By default ``./station.yaml`` if it exists, else ``default``.
    move : bool, default False
        Also turn each axis a short way and back, and time it. Otherwise only the switch's relays move.
    simulate : bool, default False
        Use simulated instruments, whatever the station's addresses.
    wire_log : str or path-like, optional
        A file to which every byte exchanged with the instruments is appended.

    Returns
    -------
    list of InstrumentCheck
        One for each instrument. The station is ready if none has ``problems``.
    """
    return inspect_station(load_station(station, simulate=simulate), move, wire_log)


@contextmanager
def serve_twins(
    station: str | PathLike[str] | None = None,
    *,
    antenna: str | PathLike[str] = "quad-mode",
    link: str | None = None,
) -> Iterator[dict[str, str]]:
    """Serve a station's simulated instruments on 127.0.0.1 in real time, as a context manager.

    The antenna is on calibrated analyser ports 1 to N.

    Parameters
    ----------
    station : str or path-like, optional
        A built-in station's name or a file. By default ``./station.yaml`` if it exists, else ``default``.
    antenna : str or path-like, default "quad-mode"
        The simulated antenna: a built-in name, or an imported data set's file.
    link : {"socket", "vxi-11", "hislip"}, optional
        The protocol that the analyser serves. By default the station's variant ``link``, or else a socket.

    Yields
    ------
    dict of str to str
        Each instrument's address, by role.
    """
    loaded = load_station(station, simulate=True)
    if link is not None:
        settings = loaded.station.simulation
        variants = settings.variants | {"vna": settings.variants.get("vna", {}) | {"link": link.lower()}}
        settings = settings.model_copy(update={"variants": variants})
        loaded = replace(loaded, station=loaded.station.model_copy(update={"simulation": settings}))
    with serve_simulators(loaded, str(antenna)) as addresses:
        yield addresses


def move(
    pose: Mapping[str, float | str] | None = None,
    *,
    station: str | PathLike[str] | None = None,
    relative: bool = False,
    home: bool = False,
    zero: bool | Sequence[str] = False,
    simulate: bool = False,
    operator: Operator | None = None,
    wire_log: str | PathLike[str] | None = None,
) -> dict[str, float | None]:
    """Turn the positioner within the station's limits, and read its angles.

    Parameters
    ----------
    pose : mapping of str to float or str, optional
        Angles in degrees, by axis name. With none, the axes are only read.
    station : str or path-like, optional
        A built-in station's name or a file. By default ``./station.yaml`` if it exists, else ``default``.
    relative : bool, default False
        Turn by the angles, instead of to them.
    home : bool, default False
        First have the controllers find their references, which they do without regard to the station's
        limits.
    zero : bool or sequence of str, default False
        First take these axes to stand at 0°, on a controller that counts steps; True means all such axes. A
        table in continuous mode is taken to be within half a turn of 0°.
    simulate : bool, default False
        Use simulated instruments, whatever the station's addresses.
    operator : Operator, optional
        Is asked to set hand-turned axes.
    wire_log : str or path-like, optional
        A file to which every byte exchanged with the instruments is appended.

    Returns
    -------
    dict of str to float or None
        Every axis's angle in degrees; None for a hand-turned axis that was not set.
    """
    loaded = load_station(station, simulate=simulate)
    return jog(loaded, pose or {}, relative, home, zero, operator, wire_log)
