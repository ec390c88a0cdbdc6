"""Measuring one unit after another."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from labctl.bench.operator import Operator, alert
from labctl.campaign.runner import Progress
from labctl.engine.request import RunOptions, RunRequest
from labctl.engine.results.batch import find_members, judge_units
from labctl.engine.results.unit_folders import unit_runs
from labctl.engine.run.start import default_folder
from labctl.engine.run.units import ProductionRun
from labctl.logs import get_logger
from labctl.production import UnitOutcome

_log = get_logger(__name__)


def run_units(
    procedure: str | PathLike[str],
    serials: Iterable[str | int],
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
    judged: Callable[[UnitOutcome], object] | None = None,
) -> list[UnitOutcome]:
    """Measure unit after unit on one calibration. Each is a run of its own in the folder ``out``.

    Parameters
    ----------
    procedure : str or path-like
        A built-in procedure's name, or a YAML or Python file.
    serials : iterable of str
        The serial numbers. Each is taken only when the unit before it has been judged, so a generator may ask
        for them. A number that comes again is a retest.
    station : str or path-like, optional
        As for `run`.
    simulate : bool, default False
        As for `run`.
    antenna : str, path-like or mapping, optional
        The simulated antenna of every unit, as for `run`.
    out : str or path-like, optional
        The batch's folder, which may hold earlier units of this procedure. By default a new one under ``runs``.
    calibration : str or path-like, optional
        As for `run`. By default the first unit makes the calibration, and a later one renews it when it expires.
    survey : str or path-like, optional
        The folder of a `survey`, as for `run`.
    seed : int, optional
        As for `run`.
    note : str, optional
        Text to keep with each unit's run.
    keep_going : bool, default False
        Measure a unit to its end after a failed health check. Otherwise it is left unfinished, and undecided.
    confirm : bool, default False
        Ask the operator before anything moves, for each unit.
    operator : Operator, optional
        As for `run`.
    progress : callable, optional
        Called with a `Progress` of the present unit after each point.
    wire_log : str or path-like, optional
        As for `run`.
    band : str, float or pair, optional
        As for `run`.
    ports : int, optional
        As for `run`.
    judged : callable, optional
        Called with each `UnitOutcome` as soon as its unit has been measured.

    Returns
    -------
    list of UnitOutcome
        Every test in the folder, in the order measured.
    """
    folder = Path(out) if out is not None else default_folder(procedure)
    request = RunRequest.of(
        procedure, station, simulate, antenna, calibration, seed, note, band=band, ports=ports, survey=survey
    )
    options = RunOptions(operator, progress, confirm, keep_going, wire_log)
    production = ProductionRun(folder, options, lambda text: alert(_log, text), judged or (lambda _: None))
    production.start(request, [serials] if isinstance(serials, str) else serials)
    return judge_units(find_members(folder)) if unit_runs(folder) else []
