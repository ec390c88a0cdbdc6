"""Keysight E5071C and its kin, from other programs' drivers. Not yet run on hardware."""

from collections.abc import Mapping
from typing import ClassVar

from ._numbered_traces import NumberedTraceAnalyser


class KeysightEna(NumberedTraceAnalyser):
    """The driver ``keysight-ena``. The E5080 speaks the PNA's command set instead."""

    models = r"(Keysight|Agilent).*,\s*E50[67]"
    preferred: ClassVar[Mapping[str, str]] = {
        "SENS1:SWE:GEN": "STEP",
        "SOUR1:POW:PORT:COUP": "ON",
        "TRIG:POIN": "OFF",
    }
