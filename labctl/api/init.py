"""Starting a new project folder."""

from os import PathLike
from pathlib import Path

from labctl.engine.starter_files import write_json_schemas, write_starter_files


def init(
    folder: str | PathLike[str] = ".",
    *,
    vna: str = "keysight-pna",
    positioner: str = "ets-emcenter",
    overwrite: bool = False,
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

    Returns
    -------
    list of pathlib.Path
        The station's file and the procedure's.
    """
    return write_starter_files(Path(folder), vna, positioner, overwrite)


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
