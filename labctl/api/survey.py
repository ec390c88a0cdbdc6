"""Surveying the chamber."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import xarray as xr

from labctl.bench.operator import Operator
from labctl.campaign.runner import Progress
from labctl.campaign.store import SURVEY_FILE
from labctl.engine.planning import PlanSummary
from labctl.engine.request import RunOptions, RunRequest, survey_request
from labctl.engine.run.preflight import summarise_plan
from labctl.engine.run.start import default_folder, start_run, start_survey_from
from labctl.formats.netcdf import open_detached


def survey(
    procedure: str | PathLike[str] | None = None,
    *,
    station: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    band: str | float | Sequence[str | float] | None = None,
    radius: str | float | None = None,
    third_antenna: bool = False,
    stepped: bool = False,
    from_file: str | PathLike[str] | None = None,
    simulate: bool = False,
    seed: int | None = None,
    note: str | None = None,
    keep_going: bool = False,
    confirm: bool = False,
    operator: Operator | None = None,
    progress: Callable[[Progress], None] | None = None,
    wire_log: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Survey the chamber, so that later runs can remove its echoes. `resume` finishes it, and `run` uses its folder.

    Parameters
    ----------
    procedure : str or path-like, optional
        The built-in procedure or the file whose frequencies and radius are to be surveyed.
    station : str or path-like, optional
        A built-in station's name or a file. By default ``./station.yaml`` if it exists, else ``default``.
    out : str or path-like, optional
        The survey's folder. By default a new one under ``runs``.
    band : str, float or pair, optional
        A band to survey whole, in place of the procedure's frequencies.
    radius : str or float, optional
        That of the largest antenna to be tested, such as ``"240 mm"`` or in metres. By default the procedure's.
    third_antenna : bool, default False
        Measure the reference antenna's gain and polarisation too, so that its data sheet is enough.
    stepped : bool, default False
        Stop at every direction, even if continuous scans would be quicker.
    from_file : str or path-like, optional
        A YAML file that lists another program's scans. It takes the place of the procedure and the station.
    simulate : bool, default False
        Use simulated instruments, whatever the station's addresses.
    seed : int, optional
        Chooses another simulated chamber, and other noise.
    note : str, optional
        Text to keep with the survey.
    keep_going : bool, default False
        Measure on after a failed health check, which otherwise stops the survey.
    confirm : bool, default False
        Ask the operator before anything moves.
    operator : Operator, optional
        Is asked to make each mounting. Real instruments need one.
    progress : callable, optional
        Called with a `Progress` after each point.
    wire_log : str or path-like, optional
        A file to which every byte exchanged with the instruments is appended.

    Returns
    -------
    xarray.Dataset
        The folder's ``survey.nc``. It has ``echo_azimuth``, ``echo_elevation`` and ``echo_level`` along ``echo``,
        strongest first; `checks` lists its checks.
    """
    folder = Path(out) if out is not None else default_folder("survey")
    request = survey_request(
        procedure, from_file, station, simulate, seed, note, band, radius, third_antenna, stepped
    )
    if isinstance(request, Path):
        start_survey_from(request, folder)
    else:
        start_run(folder, request, RunOptions(operator, progress, confirm, keep_going, wire_log))
    return open_detached(folder / SURVEY_FILE)


def plan_survey(
    procedure: str | PathLike[str],
    *,
    station: str | PathLike[str] | None = None,
    band: str | float | Sequence[str | float] | None = None,
    radius: str | float | None = None,
    third_antenna: bool = False,
    stepped: bool = False,
    simulate: bool = False,
) -> PlanSummary:
    """Check that a station can be surveyed for a procedure, and estimate the survey. No instrument is touched.

    Parameters
    ----------
    procedure : str or path-like
        The procedure, as for `survey`.
    station : str or path-like, optional
        The station, as for `survey`.
    band : str, float or pair, optional
        The band, as for `survey`.
    radius : str or float, optional
        The radius, as for `survey`.
    third_antenna : bool, default False
        Plan to measure the reference antenna's gain and polarisation too.
    stepped : bool, default False
        Plan to stop at every direction.
    simulate : bool, default False
        Plan a dry run, whatever the station's addresses.

    Returns
    -------
    PlanSummary
        The chamber time in seconds, each mounting as the operator will be told it, and advice.
    """
    request = RunRequest.of(procedure, station, simulate, None, None, None, None, band=band)
    return summarise_plan(request.to_survey(radius, third_antenna=third_antenna, stepped=stepped))
