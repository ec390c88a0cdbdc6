"""Drivers, twins and procedures, found through entry points: ours exactly as a third party's."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any, Literal

from labctl.errors import InputError, suggest

Group = Literal["drivers", "twins", "procedures"]


def plugin_names(group: Group) -> list[str]:
    """Return the installed names of one group."""
    return sorted(entry_points(group=f"labctl.{group}").names)


@cache
def load_plugin(group: Group, name: str) -> Any:
    """Return the object that ``name`` stands for."""
    found = entry_points(group=f"labctl.{group}")
    if name not in found.names:
        raise InputError(f"there is no {group[:-1]} '{name}'. {suggest(name, sorted(found.names))}")
    return found[name].load()
