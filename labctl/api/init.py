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
    """Write a commented ``station.yaml`` and ``procedure.yaml``, with their schemas, and return both paths.

    The station is simulated until its addresses are filled in.
    """
    return write_starter_files(Path(folder), vna, positioner, overwrite)


def write_schemas(folder: str | PathLike[str] = ".") -> list[Path]:
    """Write ``station.schema.json`` and its two fellows, over any from another version, and return their paths."""
    return write_json_schemas(Path(folder))
