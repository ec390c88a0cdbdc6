"""Where every cable and load goes: what the planner asks for, the operator does, and processing relies on."""

from dataclasses import dataclass
from typing import Literal

# What a calibrated lead can be on. Load n is the one that goes on antenna port n.
End = tuple[Literal["port", "cable", "load", "reference"], int]

AUT = "aut"
REFERENCE = "reference"
PROBE = "probe"
THROUGH = "through"


@dataclass(frozen=True)
class Hookup:
    """One arrangement. Cables, analyser ports and antenna ports count from 1.

    Range cables run from the positioner to the analyser or the switch, and are calibrated with the
    reference antenna. Leads are the cables at whose ends the analyser's own calibration holds.
    """

    antenna: str | None = None
    """What is on the positioner: ``AUT``, ``REFERENCE``, another antenna's name, or nothing."""
    configuration: str = ""
    """Which antenna under test, in a campaign with several."""
    turn: float = 0.0
    """Degrees by which it is mounted round its boresight, from x towards y."""
    source: str = PROBE
    """The antenna on the probe's cable, or ``THROUGH`` if that cable is joined to range cable 1."""
    pad_db: float = 0.0
    """The attenuator in that joint."""
    cables: tuple[tuple[int, int], ...] = ()
    """(range cable, antenna port)."""
    leads: tuple[tuple[int, End], ...] = ()
    """(analyser port, what its lead is on)."""
    loads: tuple[int, ...] = ()
    """Antenna ports with a load on."""
