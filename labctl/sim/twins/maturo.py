"""A simulated maturo NCD."""

import math
from typing import ClassVar

from labctl.sim.twin import Line
from labctl.sim.twins._registers import RegisterTwin, Rejected
from labctl.sim.twins.positioner import decimal, fixed
from labctl.sim.twins.variants import Variants

_PAUSE_SECONDS = 0.1
_READS = ("*IDN?", "CP", "RP", "BU", "SP", "CL", "WL", "P?")


class MaturoTwin(RegisterTwin):
    longest_line = 32
    variants: ClassVar[Variants] = {
        **RegisterTwin.variants,
        "reply_end": ("\n", "\0", "\n\0"),
        "needs_terminator": (True, False),
        "loses_hasty_commands": (True, False),
        "answers_commands": (False, True),
        "errors_wait": (True, False),
        "gives_name": (True, False),
        "fine_register": (True, False),
        "whole_degrees": (True, False),
        "holds_reading_in_motion": (False, True),
        "stop_stops_all": (False, True),
        "takes_degrees_per_second": (True, False),
        "banner": (False, True),
    }

    def power_on(self) -> None:
        super().power_on()
        self._heard = -math.inf

    def receive(self, line: Line, data: bytes) -> None:
        super().receive(line, data if self.variant("needs_terminator") else data + b"\n")

    def answer(self, command: str) -> str | None:
        hasty, self._heard = self.now() - self._heard < _PAUSE_SECONDS, self.now()
        if hasty and self.variant("loses_hasty_commands"):
            return None
        reads = command.split()[-1] in _READS and not command.startswith("LD")
        reply = None
        try:
            reply = None if self.pending == "P" else self.run(command)
        except Rejected as rejected:
            self.pending = self.pending or rejected.letter
        if self.pending and (reads or not self.variant("errors_wait")):
            reply, self.pending = self.error(self.pending), ""
        elif not reads:
            reply = "1" if self.variant("answers_commands") else None
        return reply and reply.ljust(5)

    def load(self, register: str, text: str, in_degrees: bool) -> str | None:
        if register == "DV":
            self.selected = self.drives.get(text)
            self.device()
        elif register == "SF" and self.variant("takes_degrees_per_second"):
            self.device().speed = abs(decimal(text) or self.device().speed)
        else:
            return super().load(register, text, in_degrees)
        return None

    def name(self, word: str) -> str | None:
        if word == "*IDN?":
            if not self.variant("gives_name"):
                raise Rejected("S")
            return "Maturo,NCD_simulated"
        if word == "RP" and self.variant("fine_register"):
            return fixed(self.angle(self.device()), 2)
        if word == "CP":
            return fixed(self.angle(self.device()), 0 if self.variant("whole_degrees") else 1)
        if word != "ST":
            return super().name(word)
        if self.variant("stop_stops_all"):
            self._brake_all()
        else:
            self.brake(self.device())
        return None
