"""Starting a new project folder."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from labctl.engine.starter.files import write_json_schemas, write_starter_files


def init(
    folder: str | PathLike[str] = ".",
    *,
    vna: str = "keysight-pna",
    positioner: str = "ets-emcenter",
    overwrite: bool = False,
    ports: int = 4,
    band: str | float | Sequence[str | float] | None = None,
    turntable: bool = False,
    modes: str | None = None,
) -> list[Path]:
    """Write a commented ``station.yaml`` and ``procedure.yaml``, with their schemas.

    The station is simulated until its addresses are filled in.

    Parameters
    ----------
    folder : str or path-like, default "."
        Where to write them.
    vna : str, default "keysight-pna"
        The network analyser's driver.
    positioner : str, default "ets-emcenter"
        The positioner's driver.
    overwrite : bool, default False
        Whether existing files may be replaced.
    ports : int, default 4
        The antenna's number of ports.
    band : str, float or pair, optional
        The antenna's frequency or band, such as ``"2.4 GHz"``, ``"2.2-2.6 GHz"`` or ``(1e9, 18e9)``. By default
        700 to 1400 MHz.
    turntable : bool, default False
        Whether the positioner has only an azimuth axis. The probe is then turned by hand, and the procedure
        measures one cut.
    modes : {"separate", "multi-mode", "dual", "quad"}, optional
        Whether the ports are separate antennas, or one multi-mode antenna whose limits then judge its modes.
        By default, two or four ports are one multi-mode antenna if a dry run would simulate one in this band.

    Returns
    -------
    list of pathlib.Path
        The station's file and the procedure's.
    """
    return write_starter_files(Path(folder), vna, positioner, overwrite, ports, band, turntable, modes)


def write_schemas(folder: str | PathLike[str] = ".") -> list[Path]:
    """Write the JSON Schemas of station, procedure and recipe files, replacing any earlier ones.

    Parameters
    ----------
    folder : str or path-like, default "."
        Where to write them.

    Returns
    -------
    list of pathlib.Path
        The three files.
    """
    return write_json_schemas(Path(folder))
