"""Planning, starting and resuming runs, and listing them."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from labctl.bench.operator import Operator
from labctl.campaign.runner import Progress
from labctl.campaign.store import SURVEY_FILE
from labctl.engine.planning import PlanSummary
from labctl.engine.request import RunOptions, RunRequest
from labctl.engine.results.listing import RunSummary, find_runs, holds_survey, store_note
from labctl.engine.results.unit_folders import holds_units, unit_runs
from labctl.engine.run.calibrate import calibration_outcome, holds_calibration_only
from labctl.engine.run.preflight import summarise_plan
from labctl.engine.run.start import default_folder, resume_run, run_folder, start_run
from labctl.formats.netcdf import open_detached


def run(
    procedure: str | PathLike[str],
    *,
    station: str | PathLike[str] | None = None,
    simulate: bool = False,
    antenna: str | PathLike[str] | Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    calibration: str | PathLike[str] | None = None,
    survey: str | PathLike[str] | None = None,
    seed: int | None = None,
    note: str | None = None,
    keep_going: bool = False,
    confirm: bool = False,
    operator: Operator | None = None,
    progress: Callable[[Progress], None] | None = None,
    wire_log: str | PathLike[str] | None = None,
    band: str | float | Sequence[str | float] | None = None,
    ports: int | None = None,
    serial: str | int | None = None,
) -> xr.Dataset:
    """Measure an antenna, process the data and write the report.

    Parameters
    ----------
    procedure : str or path-like
        A built-in procedure's name, or a YAML or Python file.
    station : str or path-like, optional
        A built-in station's name or a file. By default ``./station.yaml`` if it exists, else ``default``.
    simulate : bool, default False
        Use simulated instruments, whatever the station's addresses.
    antenna : str, path-like or mapping, optional
        The simulated antenna: a built-in name, an imported data set's file, or a kind, such as ``"patch"`` or
        ``{"kind": "patch", "frequency": "2.4 GHz"}``.
    out : str or path-like, optional
        The run's folder. By default a new one under ``runs``.
    calibration : str or path-like, optional
        The folder of an earlier run whose calibration is reused, or that of `calibrate`.
    survey : str or path-like, optional
        The folder of a `survey`, with which the echoes are removed, or ``"none"``. By default the station's.
    seed : int, optional
        Chooses another simulated chamber, and other noise.
    note : str, optional
        Text to keep with the run.
    keep_going : bool, default False
        Measure on after a failed health check, which otherwise stops the run.
    confirm : bool, default False
        Ask the operator before anything moves.
    operator : Operator, optional
        Is asked to move cables and hand-turned axes. Its ``ask(request)`` returns once ``request.text`` is
        done. A run on real instruments needs one.
    progress : callable, optional
        Called with a `Progress` after each point.
    wire_log : str or path-like, optional
        A file to which every byte exchanged with the instruments is appended.
    band : str, float or pair, optional
        A band such as ``"2.2-2.6 GHz"`` or ``(2.2e9, 2.6e9)``, over which each step's frequencies are spread.
    ports : int, optional
        The antenna's number of ports, in place of the procedure's.
    serial : str, optional
        The antenna's serial number, in place of that in the procedure's ``front_page``.

    Returns
    -------
    xarray.Dataset
        The result, in the layout of the manual's page on the data set.
    """
    folder = Path(out) if out is not None else default_folder(procedure)
    request = RunRequest.of(
        procedure,
        station,
        simulate,
        antenna,
        calibration,
        seed,
        note,
        band=band,
        ports=ports,
        serial=serial,
        survey=survey,
    )
    start_run(folder, request, RunOptions(operator, progress, confirm, keep_going, wire_log))
    return open_detached(folder / "result.nc")


def resume(
    folder: str | PathLike[str],
    *,
    keep_going: bool = False,
    confirm: bool = False,
    operator: Operator | None = None,
    progress: Callable[[Progress], None] | None = None,
    wire_log: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Finish an interrupted run, on the station as it was stored.

    Parameters
    ----------
    folder : str or path-like
        The run's folder, or that of `run_units`, whose last unit is then finished.
    keep_going : bool, default False
        Measure on after a failed health check. Otherwise the points that it spoiled are taken again.
    confirm : bool, default False
        Ask the operator before anything moves.
    operator : Operator, optional
        Is asked to move cables and hand-turned axes. Its ``ask(request)`` returns once ``request.text`` is
        done. A run on real instruments needs one.
    progress : callable, optional
        Called with a `Progress` after each point.
    wire_log : str or path-like, optional
        A file to which every byte exchanged with the instruments is appended.

    Returns
    -------
    xarray.Dataset
        The result, in the layout of the manual's page on the data set. For the folder of `calibrate` or
        `survey`, what that returns.
    """
    path = run_folder(folder)
    options = RunOptions(operator, progress, confirm, keep_going, wire_log)
    # Of a batch, only the last unit can have been interrupted.
    path = unit_runs(path)[-1] if holds_units(path) and unit_runs(path) else path
    resume_run(path, options)
    if holds_survey(path):
        return open_detached(path / SURVEY_FILE)
    return calibration_outcome(path) if holds_calibration_only(path) else open_detached(path / "result.nc")


def plan(
    procedure: str | PathLike[str],
    *,
    station: str | PathLike[str] | None = None,
    calibration: str | PathLike[str] | None = None,
    survey: str | PathLike[str] | None = None,
    simulate: bool = False,
    antenna: str | PathLike[str] | Mapping[str, Any] | None = None,
    band: str | float | Sequence[str | float] | None = None,
    ports: int | None = None,
) -> PlanSummary:
    """Check a procedure against a station, and estimate the run. No instrument is touched.

    Parameters
    ----------
    procedure : str or path-like
        A built-in procedure's name, or a YAML or Python file.
    station : str or path-like, optional
        A built-in station's name or a file. By default ``./station.yaml`` if it exists, else ``default``.
    calibration : str or path-like, optional
        The folder of an earlier run whose calibration is reused, or that of `calibrate`.
    survey : str or path-like, optional
        The folder of a `survey`, with which the echoes are removed, or ``"none"``. By default the station's.
    simulate : bool, default False
        Plan a dry run, whatever the station's addresses.
    antenna : str, path-like or mapping, optional
        The simulated antenna, as for `run`.
    band : str, float or pair, optional
        The band, as for `run`.
    ports : int, optional
        The antenna's number of ports, as for `run`.

    Returns
    -------
    PlanSummary
        The chamber time in seconds, the operator's actions, the travel in degrees, and advice.
    """
    request = RunRequest.of(
        procedure, station, simulate, antenna, calibration, None, None, band=band, ports=ports, survey=survey
    )
    return summarise_plan(request)


def list_runs(folder: str | PathLike[str] = ".") -> list[RunSummary]:
    """List the runs in a folder and up to three levels below it.

    Parameters
    ----------
    folder : str or path-like, default "."
        Where to look.

    Returns
    -------
    list of RunSummary
        Oldest first.
    """
    return find_runs(Path(folder))


def add_note(folder: str | PathLike[str], text: str) -> None:
    """Keep a note with a run. Later results and reports carry it, and `resume` adds it to the run's own.

    Parameters
    ----------
    folder : str or path-like
        The run's folder.
    text : str
        The note.
    """
    store_note(Path(folder), text)
