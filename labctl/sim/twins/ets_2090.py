"""One GPIB address of an ETS-Lindgren model 2090, served on a socket."""

from typing import ClassVar

from labctl.sim.twins._ets import EtsTwin, Refusal
from labctl.sim.twins.positioner import Drive
from labctl.sim.twins.variants import Variants

_DEVICE_FAULT, _REFUSED, _BAD_COMMAND, _POWER_ON = 8, 16, 32, 128


class Ets2090Twin(EtsTwin):
    """A simulated 2090. The variant ``old_firmware`` has no DIR? and only four speeds."""

    troubles = ("continuous", "old_firmware", "two_speed")
    variants: ClassVar[Variants] = {
        "starts_in": ("N1", "N2"),
        "reply_end": ("\n", "\r\n"),
        "type_name": ("TT", "TURNTABLE"),
    }

    def power_on(self) -> None:
        super().power_on()
        self._tenths = self.variant("starts_in") == "N2"
        self._events, self._mask = _POWER_ON, 0

    def presets(self, drive: Drive) -> list[float]:
        return super().presets(drive)[: 4 if self.variant("old_firmware") else 8]

    def flag(self, drive: Drive, fault: int) -> None:
        super().flag(drive, fault)
        self._events |= _DEVICE_FAULT

    def answer(self, command: str) -> str | None:
        (drive,) = self.drives.values()
        word, _, argument = command.partition(" ")
        try:
            if word.endswith("?"):
                return self.query(drive, word[:-1])
            self.order(drive, word, argument if self._tenths else argument.partition(".")[0])
        except Refusal as refusal:
            self._events |= _BAD_COMMAND if refusal.reason == "command" else _REFUSED
        return None

    def query(self, drive: Drive, word: str) -> str:
        old = self.variant("old_firmware")
        if word == "*IDN":
            return f"EMCO,2090-{self.variant('type_name')},0,REV {'2.30' if old else '3.11'} (simulated)"
        if word == "*ESR":
            events, self._events = self._events, 0
            return str(events)
        if word == "*ESE":
            return str(self._mask)
        if word == "CP":
            angle = round(self.angle(drive), 1 if self._tenths else None)
            return "-" * (angle < 0) + (f"{abs(angle):05.1f}" if self._tenths else f"{abs(angle):03.0f}")
        if word == "DIR" and old:
            raise Refusal("command")
        return super().query(drive, word)

    def order(self, drive: Drive, word: str, argument: str) -> None:
        if word in ("N1", "N2"):
            self._tenths = word == "N2"
        elif word == "*ESE":
            self._mask = round(self.number(argument, 0, 255))
        else:
            super().order(drive, word, argument)
