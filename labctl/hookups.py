"""Cabling set-ups (hook-ups): where each cable and load is connected, for planner, operator and calibration."""

from dataclasses import dataclass
from typing import Literal

# What a calibrated lead can be on. Load n is the one that goes on antenna port n. Standard n is port n of
# the set-up's calibration standard.
End = tuple[Literal["port", "cable", "load", "reference", "probe cable", "standard"], int]

AUT = "aut"
REFERENCE = "reference"
PROBE = "probe"
THROUGH = "through"
THIRD = "third antenna"

# What an analyser's calibration measures besides its kit's pieces.
BARE_END = "bare end"
THRU_AGAIN = "thru again"
ASYMMETRIC = "asymmetric two-port"
SWITCH_TERMS = "switch terms"
RESERVED_STANDARDS = (BARE_END, THRU_AGAIN, ASYMMETRIC, SWITCH_TERMS)
# Up to this frequency, a connector with nothing on it is near enough an open to tell that from a short.
BARE_END_LIMIT = 6e9


@dataclass(frozen=True)
class Hookup:
    """One cabling set-up. Cables, analyser ports and antenna ports count from 1.

    Range cables run from the positioner to the analyser or the switch, and are calibrated with the reference
    antenna. Leads are the test-port cables, at whose ends the analyser's own calibration holds.
    """

    antenna: str | None = None
    """What is on the positioner: ``AUT``, ``REFERENCE``, ``THIRD``, another antenna's name, or nothing."""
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
    standard: str = ""
    """The calibration standard or verification device that is on the test-port cables."""
    offset: tuple[float, ...] | None = None
    """Where a survey mounts the antenna's centre: metres along the positioner's x, y and perhaps z.

    With None, the antenna is on its usual mount.
    """
