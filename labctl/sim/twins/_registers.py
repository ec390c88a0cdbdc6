"""The base class of the simulated maturo and innco controllers, with their register commands."""

import re
from typing import ClassVar

from labctl.sim.twins.positioner import PANEL_PRESET, Drive, PositionerTwin, decimal, fixed
from labctl.sim.twins.variants import Variants

_WORDS = re.compile(r"LD (\S+)( DG)? ([A-Z]+)(?: |$)|(\S+)(?: |$)")
_BUSY_LAG_SECONDS = 0.2
_IDLE_GO_SECONDS = 0.5


class Rejected(Exception):
    """A command that ends in the error with this letter."""

    def __init__(self, letter: str) -> None:
        self.letter = letter


class RegisterTwin(PositionerTwin):
    """A simulated controller whose commands load or read the registers of the selected device."""

    longest_line: ClassVar[int]
    troubles: ClassVar[tuple[str, ...]] = ("wraps",)
    variants: ClassVar[Variants] = {
        "error_form": ("E - {}", "E-{}"),
        "one_line_moves": (True, False),
        "whole_targets": (False, True),
        "busy_rises_late": (True, False),
    }

    def power_on(self) -> None:
        self.reply_end = str(self.variant("reply_end")).encode()
        self.selected: Drive | None = None
        self.pending = ""
        """The letter of an error that takes the place of the next reply."""
        self._targets: dict[int, float] = {}
        self._origins: dict[int, float] = {}
        self._went: dict[int, tuple[float, bool]] = {}
        for drive in self.drives.values():
            drive.speed = drive.preset_speeds()[0]

    def set_by_operator(self, drive: Drive) -> None:
        drive.speed = drive.preset_speeds()[PANEL_PRESET - 1]

    def reset(self) -> None:
        super().reset()
        self.pending = "P"

    def stalled(self, drive: Drive) -> None:
        self.pending = self.pending or "D"

    def hit_switch(self, drive: Drive) -> None:
        self.stalled(drive)

    def error(self, letter: str) -> str:
        return str(self.variant("error_form")).format(letter)

    def run(self, command: str) -> str | None:
        """Carry out a line, and return what its last word gives."""
        phrases = _WORDS.findall(command)
        if len(command) > self.longest_line or (len(phrases) > 1 and not self.variant("one_line_moves")):
            raise Rejected("S")
        reply = None
        for value, unit, register, word in phrases:
            reply = self.name(word) if word else self.load(register, value, bool(unit))
        return reply

    def angle(self, drive: Drive) -> float:
        """Return the reading. With the variant ``wraps`` it is 0 to 360, which no driver can make safe."""
        held = self.variant("holds_reading_in_motion") and drive.motor.direction
        reading = self._origins.get(id(drive), 0.0) if held else drive.motor.reading()
        return reading % 360 if self.variant("wraps") else reading

    def busy(self, drive: Drive) -> bool:
        began, moved = self._went.get(id(drive), (-1.0, True))
        since = self.now() - began
        if self.variant("busy_rises_late") and since < _BUSY_LAG_SECONDS:
            return False
        return drive.busy or (not moved and since < _BUSY_LAG_SECONDS + _IDLE_GO_SECONDS)

    def load(self, register: str, text: str, in_degrees: bool) -> str | None:
        drive, value = self.device(), decimal(text, 0 if self.variant("whole_targets") and in_degrees else 2)
        if value is None or in_degrees != (register in ("NP", "CL", "WL")):
            raise Rejected("S")
        if register == "NP" and drive.lower <= value <= drive.upper:
            self._targets[id(drive)] = value
            return None
        if register == "CL" and -200 <= value < drive.upper:
            drive.lower = value
        elif register == "WL" and drive.lower < value <= 400:
            drive.upper = value
        elif register == "SP" and value in range(1, len(drive.preset_speeds()) + 1):
            drive.speed = drive.preset_speeds()[int(value) - 1]
        else:
            raise Rejected("V" if register in ("NP", "CL", "WL", "SP") else "S")
        return text

    def name(self, word: str) -> str | None:
        drive = self.device()
        if drive.mast and word == "P?":
            return str(int(drive.motor.reading() > 45))
        if word in (("PH", "PV") if drive.mast else ("GO",)):
            if drive.mast:
                self._targets[id(drive)] = 0.0 if word == "PH" else 90.0
            self._origins[id(drive)] = drive.motor.reading()
            self.go(drive, self._targets.get(id(drive), drive.motor.reading()))
            self._went[id(drive)] = self.now(), drive.motor.direction != 0
            return None
        if word == "BU":
            return str(int(self.busy(drive)))
        if word == "SP":
            return str(1 + min(enumerate(drive.preset_speeds()), key=lambda p: abs(p[1] - drive.speed))[0])
        if word in ("CL", "WL"):
            return fixed(drive.lower if word == "CL" else drive.upper, 0)
        raise Rejected("S")

    def device(self) -> Drive:
        if self.selected is None:
            raise Rejected("D")
        return self.selected
