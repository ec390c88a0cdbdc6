"""Calibrating the network analyser."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import xarray as xr

from labctl.bench.operator import Operator
from labctl.campaign.runner import Progress
from labctl.engine.request import RunOptions, RunRequest
from labctl.engine.run.calibrate import calibration_outcome
from labctl.engine.run.start import default_folder, start_run


def calibrate(
    procedure: str | PathLike[str],
    *,
    station: str | PathLike[str] | None = None,
    method: str | None = None,
    kit: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    name: str | None = None,
    overwrite: bool = False,
    connector: str | Sequence[str] | None = None,
    analyser_kit: str | Sequence[str] | None = None,
    simulate: bool = False,
    seed: int | None = None,
    note: str | None = None,
    keep_going: bool = False,
    operator: Operator | None = None,
    progress: Callable[[Progress], None] | None = None,
    wire_log: str | PathLike[str] | None = None,
    band: str | float | Sequence[str | float] | None = None,
    ports: int | None = None,
) -> xr.Dataset:
    """Calibrate the network analyser for a procedure. `resume` finishes it, and `run` uses its folder.

    Parameters
    ----------
    procedure : str or path-like
        The built-in procedure or the file whose frequencies and ports are to be calibrated.
    station : str or path-like, optional
        A built-in station's name or a file. By default ``./station.yaml`` if it exists, else ``default``.
    method : str, optional
        ``one-port``, ``one-path``, ``solt`` or ``unknown-thru`` on the computer; ``electronic`` or ``guided``
        in the analyser. By default the station's, or else ``solt``, or ``one-path`` if the analyser has no more.
    kit : str or path-like, optional
        A kit file with the standards and verification devices. By default the station's, or else ``ideal``.
    out : str or path-like, optional
        The calibration's folder. By default a new one under ``runs``.
    name : str, optional
        The name under which the analyser stores a calibration of its own. By default the station's
        ``calibration``, or else a new one.
    overwrite : bool, default False
        Replace the analyser's stored calibration of that name, which is otherwise refused.
    connector : str or sequence of str, optional
        A PNA's name for the antenna's connector, or one for each port.
    analyser_kit : str or sequence of str, optional
        A PNA's name for the kit or the ECal module, or one for each port.
    simulate : bool, default False
        Use simulated instruments, whatever the station's addresses.
    seed : int, optional
        Chooses another simulated chamber, and other noise.
    note : str, optional
        Text to keep with the calibration.
    keep_going : bool, default False
        Finish although a check on the standards or the verification has failed.
    operator : Operator, optional
        Is asked to make each connection. Real instruments need one.
    progress : callable, optional
        Called with a `Progress` after each sweep.
    wire_log : str or path-like, optional
        A file to which every byte exchanged with the instruments is appended.
    band : str, float or pair, optional
        The band, as for `run`.
    ports : int, optional
        The antenna's number of ports, as for `run`.

    Returns
    -------
    xarray.Dataset
        The attributes ``folder``, ``method``, ``kit``, ``stored_as`` and, after a verification,
        ``s_uncertainty``; `checks` lists its checks. A calibration on the computer also has the ``directivity``,
        ``source_match`` and ``reflection_tracking`` of each port in the procedure's first sweep.
    """
    folder = Path(out) if out is not None else default_folder("calibration")
    request = RunRequest.of(procedure, station, simulate, None, None, seed, note, band=band, ports=ports)
    request = request.to_calibrate(method, kit, name, overwrite, connector, analyser_kit)
    start_run(folder, request, RunOptions(operator, progress, False, keep_going, wire_log))
    return calibration_outcome(folder)
