"""Wildcards in file names, which Windows shells leave to the program."""

import glob
import os
from pathlib import Path


def expand(name: Path) -> list[Path]:
    """Return what ``name`` matches, sorted; or ``name`` itself, if it exists or matches nothing."""
    found = [] if os.path.lexists(name) else sorted(glob.glob(str(name)))  # noqa: PTH207
    return [Path(match) for match in found] or [name]
