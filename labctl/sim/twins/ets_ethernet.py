"""A simulated ETS-Lindgren positioner with built-in Ethernet."""

import re
from typing import ClassVar

from labctl.sim.twins._ets import EtsTwin, Refusal
from labctl.sim.twins.positioner import Drive, fixed
from labctl.sim.twins.variants import Variants

_COMMAND = re.compile(r"(?:AXIS(\d):)?(\S+) ?(.*)")
_CODES = {"command": 100, "argument": 101, "too high": 13, "too low": 13, "fault": 14}


class EtsEthernetTwin(EtsTwin):
    """A simulated positioner. It is homed until a reset, unless the variant ``not_homed`` is set."""

    limit_words = ("LL", "UL")
    anticlockwise = "CCW"
    troubles = ("continuous", "not_homed")
    variants: ClassVar[Variants] = {
        "reply_end": ("\n", "\r\n"),
        "two_decimals": (False, True),
        "plus_sign": (True, False),
    }

    def power_on(self) -> None:
        self._settings = {id(drive): drive.preset_speeds() for drive in self.drives.values()}
        super().power_on()
        self._homed = {id(drive): not self.variant("not_homed") for drive in self.drives.values()}

    def presets(self, drive: Drive) -> list[float]:
        return self._settings[id(drive)]

    def reset(self) -> None:
        super().reset()
        self._homed = dict.fromkeys(self._homed, False)

    def flag(self, drive: Drive, fault: int) -> None:
        drive.fault = fault

    def answer(self, command: str) -> str | None:
        found = _COMMAND.fullmatch(command)
        drive = self.drives.get(found[1] or "1") if found else None
        if command == "*IDN?":
            return "ETS-Lindgren Inc.,2303 Precision Positioner,Comm,PCA120518 FW 4.14 (simulated)"
        if found is None or drive is None:
            return None
        try:
            if found[2].endswith("?"):
                return self.query(drive, found[2][:-1])
            self.order(drive, found[2], found[3])
        except Refusal as refusal:
            drive.fault = drive.fault or _CODES[refusal.reason]
        return None

    def query(self, drive: Drive, word: str) -> str:
        if word == "CP":
            return fixed(self.angle(drive), 2 if self.variant("two_decimals") else 1)
        if word in ("HOME", "CR"):
            return str(int((self._homed if word == "HOME" else self.continuous)[id(drive)]))
        if word == "TYP":
            raise Refusal("command")
        return super().query(drive, word)

    def order(self, drive: Drive, word: str, argument: str) -> None:
        if word in ("CR", "NCR"):
            self.continuous[id(drive)] = word == "CR"
        elif word == "HOME":
            self._homed[id(drive)] = False
            self.home(drive, lambda: self._homed.update({id(drive): True}))
        elif re.fullmatch("SS[1-8]", word):
            top, presets = drive.top_speed, self.presets(drive)
            slowest = drive.speed_option("min_speed", top / 16)
            presets += presets[-1:] * (8 - len(presets))
            presets[int(word[2]) - 1] = slowest + (top - slowest) * round(self.number(argument, 0, 255)) / 255
        else:
            super().order(drive, word, argument)
