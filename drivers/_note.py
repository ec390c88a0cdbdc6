"""A recovery note in the analyser's window title, to restore the user's settings after a killed run."""

import re
from collections.abc import Mapping
from contextlib import suppress

TITLE = "DISP:WIND1:TITL:DATA"
_STIMULUS = ("SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:POIN", "SENS1:CORR:STAT")
_NOTE = re.compile(r"labctl(?=.)(?: ([0-9]+) ([0-9]+) ([0-9]+) ([01]))?(?: x([0-9a-f]+))?")


def write_note(saved: Mapping[str, str], switches: Mapping[str, str], *, stimulus: bool) -> str:
    """Return a title of under 50 characters.

    It holds the user's ``stimulus``, if that is a linear sweep, and a bit for each of ``switches`` that the
    user had in the state given there.
    """
    numbers = []
    if stimulus and saved.get("SENS1:SWE:TYPE") == "LIN":
        with suppress(KeyError, ValueError):
            numbers = [f"{float(saved[header]):.0f}" for header in _STIMULUS]
    noted = [saved.get(header, "").lstrip("+") == state for header, state in switches.items()]
    return " ".join(["labctl", *numbers, f"x{sum(on << bit for bit, on in enumerate(noted)):x}"])


def read_note(title: str, switches: Mapping[str, str]) -> dict[str, str] | None:
    """Return the user's settings in the order in which to put them back, or None for another title."""
    if (note := _NOTE.fullmatch(title)) is None:
        return None
    *numbers, mask = note.groups()
    stimulus = {"SENS1:SWE:TYPE": "LIN", **dict(zip(_STIMULUS, numbers, strict=True))} if numbers[0] else {}
    return stimulus | dict(
        switch for bit, switch in enumerate(switches.items()) if int(mask or "0", 16) >> bit & 1
    )
