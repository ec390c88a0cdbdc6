"""A simulated innco CO3000."""

import re
from typing import ClassVar

from labctl.sim.twins._registers import RegisterTwin, Rejected
from labctl.sim.twins.positioner import Drive, decimal, fixed
from labctl.sim.twins.variants import Variants

_SLOTS = 16


class InncoTwin(RegisterTwin):
    longest_line = 64
    variants: ClassVar[Variants] = {
        **RegisterTwin.variants,
        "reply_end": ("\n", "\r\n"),
        "selection_gives_name": (False, True),
        "banner": (False, True),
    }

    def power_on(self) -> None:
        super().power_on()
        numbered = {int(key): (f"DS{key}", drive) for key, drive in self.drives.items() if key.isdigit()}
        named = [(key, drive) for key, drive in self.drives.items() if not key.isdigit()]
        free = (slot for slot in range(1, _SLOTS) if slot not in numbered)
        self._slots: dict[int, tuple[str, Drive]] = numbered | dict(zip(free, named, strict=False))

    def answer(self, command: str) -> str:
        pending, self.pending = self.pending, ""
        try:
            reply = "" if pending == "P" else self._status(command) or self.run(command) or "1"
        except Rejected as rejected:
            reply = self.error(rejected.letter)
        return self.error(pending) if pending else reply

    def load(self, register: str, text: str, in_degrees: bool) -> str | None:
        if register == "DV":
            slot = self._slot(text)
            name, self.selected = self._slots[slot]
            return name if self.variant("selection_gives_name") else str(slot)
        if register == "NSP":
            if (speed := decimal(text)) is None or speed <= 0:
                raise Rejected("V")
            self.device().speed = speed
            return fixed(speed)
        return super().load(register, text, in_degrees)

    def name(self, word: str) -> str | None:
        if word == "*IDN?":
            return "inncoCO3000/simulated/1.02"
        if word == "*OPT?":
            return ",".join(self._slots[slot][0] if slot in self._slots else "0" for slot in range(_SLOTS))
        if word in ("CP", "NSP"):
            return fixed(self.angle(self.device()) if word == "CP" else self.device().speed)
        if word in ("ST", "ES"):
            self._brake_all()
        elif word == "LO":
            self.selected = None
        else:
            return super().name(word)
        return None

    def _status(self, command: str) -> str | None:
        if found := re.fullmatch(r"STATUS (\w+) \?", command):
            name, drive = self._slots[self._slot(found[1])]
            if drive.mast:
                boom = {0.0: "H", 90.0: "V"}.get(round(drive.motor.reading(), 6), "-")
                return f"{name}, {int(self.busy(drive))}, 150.0 CM, P{boom}"
            return f"{name}, {int(self.busy(drive))}, {fixed(self.angle(drive))} DG"
        return None

    def _slot(self, word: str) -> int:
        for slot, (name, _) in self._slots.items():
            if word in (name, str(slot)):
                return slot
        raise Rejected("D")
