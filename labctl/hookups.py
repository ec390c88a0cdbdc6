"""Cabling set-ups (hook-ups): where each cable and load is connected, for planner, operator and calibration."""

from dataclasses import dataclass
from typing import Literal

# What a calibrated lead can be on. Load n is the one that goes on antenna port n.
End = tuple[Literal["port", "cable", "load", "reference", "probe cable"], int]

AUT = "aut"
REFERENCE = "reference"
PROBE = "probe"
THROUGH = "through"


@dataclass(frozen=True)
class Hookup:
    """One cabling set-up. Cables, analyser ports and antenna ports count from 1.

    Range cables run from the positioner to the analyser or the switch, and are calibrated with the reference
    antenna. Leads are the test-port cables, at whose ends the analyser's own calibration holds.
    """

    antenna: str | None = None
    """What is on the positioner: ``AUT``, ``REFERENCE``, another antenna's name, or nothing."""
    configuration: str = ""
    """The name of the antenna under test, in a campaign with several."""
    turn: float = 0.0
    """The antenna's mounting rotation about its boresight, in degrees from x towards y."""
    source: str = PROBE
    """The antenna on the probe's cable, or ``THROUGH`` if that cable is joined to range cable 1."""
    pad_db: float = 0.0
    """The attenuation of the pad in the through connection."""
    cables: tuple[tuple[int, int], ...] = ()
    """The connections of the range cables, as (range cable, antenna port)."""
    leads: tuple[tuple[int, End], ...] = ()
    """The connections of the test-port cables, as (analyser port, what its cable is connected to)."""
    loads: tuple[int, ...] = ()
    """The antenna ports that are terminated with a load."""
