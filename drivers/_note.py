"""A recovery note in the analyser's window title, to restore the user's sweep after a killed run."""

import re
from collections.abc import Mapping

TITLE = "DISP:WIND1:TITL:DATA"
_NOTED = ("SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:POIN", "SENS1:CORR:STAT")


def write_note(saved: Mapping[str, str]) -> str:
    """Return a title of under 50 characters, or nothing if the user's sweep is not a linear one."""
    if saved.get("SENS1:SWE:TYPE") != "LIN" or not all(header in saved for header in _NOTED):
        return ""
    try:
        return " ".join(["labctl", *(f"{float(saved[header]):.0f}" for header in _NOTED)])
    except ValueError:
        return ""


def read_note(title: str) -> dict[str, str]:
    """Return the user's settings in the order in which to put them back, or nothing for another title."""
    note = re.fullmatch(r"labctl ([0-9]+) ([0-9]+) ([0-9]+) ([01])", title)
    return {"SENS1:SWE:TYPE": "LIN", **dict(zip(_NOTED, note.groups(), strict=True))} if note else {}
