"""A simulated ETS-Lindgren EMCenter chassis with EMControl 7006-001 cards."""

import re
from typing import ClassVar

from labctl.sim.twins._ets import SETTINGS_LOST, EtsTwin, Refusal
from labctl.sim.twins.positioner import Drive, fixed
from labctl.sim.twins.variants import Variants

_ADDRESSED = re.compile(r"([1-7][AB]):?(\S+) ?(.*)")
_ERRORS = {"command": 1, "too high": 2, "too low": 3, "argument": 11, "fault": 352}
_FACTORY_PERCENT = 37.0


class EtsEmcenterTwin(EtsTwin):
    line_ends = b"\r\n"
    troubles = ("continuous", "two_speed")
    variants: ClassVar[Variants] = {
        "reply_end": ("\r", "\n", "\r\n"),
        "usb": (False, True),
        "banner": (False, True),
        "plus_sign": (False, True),
    }

    def power_on(self) -> None:
        super().power_on()
        self.serial = bool(self.variant("usb"))
        for drive in self.drives.values():
            if not self.variant("two_speed"):
                drive.speed = drive.top_speed * _FACTORY_PERCENT / 100

    def reset(self) -> None:
        super().reset()
        for drive in self.drives.values():
            self.flag(drive, SETTINGS_LOST)

    def delay(self, size: int) -> float:
        """An exchange takes 10 to 110 ms, and 22 ms on average."""
        return 0.005 + min(self.surroundings.random.expovariate(1 / 0.006), 0.05)

    def answer(self, command: str) -> str:
        found = _ADDRESSED.fullmatch(command)
        if found is None:
            return self._chassis(command)
        channel, word, argument = found.groups()
        if channel not in self.drives:
            return "ERROR 305" if any(known[0] == channel[0] for known in self.drives) else "ERROR 21"
        try:
            if word.endswith("?"):
                return self.query(self.drives[channel], word[:-1])
            self.order(self.drives[channel], word, argument)
        except Refusal as refusal:
            return f"ERROR {_ERRORS[refusal.reason]}"
        return "OK"

    def query(self, drive: Drive, word: str) -> str:
        if word == "CP":
            return f"{fixed(self.angle(drive))} DEGREES"
        if word == "VS":
            return "0" if self.variant("two_speed") else "1"
        if word == "SPEED" and not self.variant("two_speed"):
            return fixed(100 * drive.speed / drive.top_speed)
        if word == "*IDN":
            return "ETS-Lindgren, EMControl 7006-001, 1.5.0"
        return super().query(drive, word)

    def order(self, drive: Drive, word: str, argument: str) -> None:
        if word == "SPEED" and not self.variant("two_speed"):
            drive.speed = drive.top_speed * self.number(argument, 0.1, 100) / 100
        elif word == "TT" and argument in ("NRM CONT", "NRM NONCONT"):
            self.continuous[id(drive)] = argument == "NRM CONT"
        else:
            super().order(drive, word, argument)

    def _chassis(self, command: str) -> str:
        if command == "*IDN?":
            return "ETS-Lindgren EMCenter version 3.3.16 (simulated)"
        return "OK" if command == "STATUS?" else "ERROR 3"
