"""Drivers, twins, procedures and file formats that are installed through entry points."""

import sys
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any, Literal

from labctl.errors import InputError, suggest

Group = Literal["drivers", "twins", "procedures", "formats"]


def _installed(group: Group) -> EntryPoints:
    return _scan(group, tuple(sys.path))


@cache
def _scan(group: Group, _search_path: tuple[str, ...]) -> EntryPoints:
    return entry_points(group=f"labctl.{group}")


def plugin_names(group: Group) -> list[str]:
    """Return the installed names of one group."""
    return sorted(_installed(group).names)


def load_plugin(group: Group, name: str) -> Any:
    """Return the object that ``name`` stands for."""
    found = _installed(group)
    if name not in found.names:
        raise InputError(f"there is no {group[:-1]} '{name}'. {suggest(name, sorted(found.names))}")
    return found[name].load()
