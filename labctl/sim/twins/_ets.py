"""The base class of the three simulated ETS-Lindgren controllers."""

import re
from typing import ClassVar, Literal

from labctl.sim.twins.positioner import PANEL_PRESET, Drive, PositionerTwin, decimal, fixed

Reason = Literal["command", "argument", "too high", "too low", "fault"]
SETTINGS_LOST, NOT_MOVING, HARD_LIMIT = 1, 2, 5
_DIRECTION_LAG_SECONDS = 0.1


class Refusal(Exception):
    """A command that the controller will not carry out. Each command set reports it in its own way."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class EtsTwin(PositionerTwin):
    """A simulated ETS controller. The variant ``continuous`` starts every table in continuous mode."""

    limit_words: ClassVar[tuple[str, str]] = ("CL", "WL")
    anticlockwise: ClassVar[str] = "CC"
    troubles: ClassVar[tuple[str, ...]] = ("continuous",)

    def power_on(self) -> None:
        self.reply_end = str(self.variant("reply_end")).encode()
        self.continuous = {id(drive): self._starts_continuous(drive) for drive in self.drives.values()}
        self._started: dict[int, float] = {}
        self._preset: dict[int, int] = {}
        for drive in self.drives.values():
            self.choose(drive, len(self.presets(drive)) if self.variant("two_speed") else 1)

    def _starts_continuous(self, drive: Drive) -> bool:
        options = drive.motor.axis.options
        wraps = self.variant("continuous") or options.get("continuous") or options.get("slip_ring")
        return bool(wraps) and not drive.mast

    def set_by_operator(self, drive: Drive) -> None:
        self.choose(drive, min(PANEL_PRESET, len(self.presets(drive))))

    def presets(self, drive: Drive) -> list[float]:
        """Return the °/s of its presets. A two-speed drive has only a fast one, and then a slow one."""
        speeds, usual = drive.preset_speeds(), drive.motor.axis.speed
        if self.variant("two_speed"):
            return sorted(speeds, reverse=True) if len(speeds) == 2 else [3 * usual, usual]
        return speeds

    def choose(self, drive: Drive, preset: int) -> None:
        if preset > len(self.presets(drive)):
            raise Refusal("argument")
        self._preset[id(drive)], drive.speed = preset, self.presets(drive)[preset - 1]

    def flag(self, drive: Drive, fault: int) -> None:
        drive.fault |= 1 << fault

    def stalled(self, drive: Drive) -> None:
        self.flag(drive, NOT_MOVING)

    def hit_switch(self, drive: Drive) -> None:
        self.flag(drive, HARD_LIMIT)

    def angle(self, drive: Drive) -> float:
        reading = drive.motor.reading()
        return round(reading, 1) % 360 if self.continuous[id(drive)] else reading

    def query(self, drive: Drive, word: str) -> str:
        """Answer a query, given without its question mark."""
        if word == "*OPC":
            return "0" if drive.busy else "1"
        if word == "DIR":
            lagging = self.now() < self._started.get(id(drive), -1.0) + _DIRECTION_LAG_SECONDS
            direction = 0 if lagging or drive.hides_motion else drive.motor.direction
            return {1: "+1" if self.variant("plus_sign") else "1", 0: "0", -1: "-1"}[direction]
        if word == "TYP":
            kind = "TWO" if self.variant("two_speed") else "NRM"
            return "TWR NRM" if drive.mast else f"TT {kind} {'' if self.continuous[id(drive)] else 'NON'}CONT"
        if word == "S":
            return str(self._preset[id(drive)])
        if word == "P" and drive.mast:
            return "1" if drive.motor.reading() < 45 else "0"
        if word == "ERR":
            fault, drive.fault = drive.fault, 0
            return str(fault)
        if word in self.limit_words:
            return fixed(drive.lower if word == self.limit_words[0] else drive.upper)
        raise Refusal("command")

    def order(self, drive: Drive, word: str, argument: str) -> None:
        """Carry out a command."""
        if word == "ST":
            self.brake(drive)
        elif re.fullmatch("S[1-8]", word):
            self.choose(drive, int(word[1]))
        elif drive.mast:
            # Its other commands would change its height, which is not simulated.
            if word not in ("PH", "PV"):
                raise Refusal("command")
            self.seek(drive, 0.0 if word == "PH" else 90.0)
        elif word in ("SK", "SKR"):
            self.seek(drive, self.number(argument) + (drive.motor.reading() if word == "SKR" else 0.0))
        elif word in ("CW", self.anticlockwise):
            self.seek(drive, drive.upper if word == "CW" else drive.lower)
        elif word == "CP":
            drive.motor.relabel(self.number(argument))
        elif word == self.limit_words[0]:
            drive.lower = self.number(argument, highest=drive.upper)
        elif word == self.limit_words[1]:
            drive.upper = self.number(argument, lowest=drive.lower)
        else:
            raise Refusal("command")

    def seek(self, drive: Drive, target: float) -> None:
        if drive.fault:
            raise Refusal("fault")
        if self.continuous[id(drive)]:
            here = drive.motor.reading()
            target = here + (target - here + 180) % 360 - 180
        elif not drive.lower <= target <= drive.upper:
            raise Refusal("too high" if target > drive.upper else "too low")
        self._started[id(drive)] = self.now()
        self.go(drive, target)

    def number(self, argument: str, lowest: float = -999.9, highest: float = 999.9) -> float:
        value = decimal(argument)
        if value is None or not lowest <= value <= highest:
            raise Refusal("argument")
        return value
