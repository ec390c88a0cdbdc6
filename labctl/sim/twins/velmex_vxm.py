"""A simulated Velmex VXM with rotary tables."""

import math
import re
from typing import ClassVar

from labctl.sim.twin import Line
from labctl.sim.twins.positioner import Drive, PositionerTwin
from labctl.sim.twins.variants import Variants

_SECONDS_PER_BYTE = 10 / 9600
_STORED = re.compile(r"(IA|I|S|A)([1-4])M(-?\d+)")
_MAX_COMMANDS = 64


class VelmexVxmTwin(PositionerTwin):
    """A simulated VXM. It hangs permanently if a byte arrives while it transmits a reply."""

    serial = True
    variants: ClassVar[Variants] = {
        "reply_end": ("\r", ""),
        "error_mark": ("Ë", "E"),
        "reports_unknown_commands": (False, True),
        "left_echoing": (False, True),
        "resets_on_open": (False, True),
        "banner": (False, True),
    }

    def power_on(self) -> None:
        self._mode = "local"
        self._typed = ""
        self._program: list[tuple[str, str, str]] = []
        self._remaining: list[tuple[str, str, str]] = []
        self._running: Drive | None = None
        self._reports_switch = self._overrun = False
        self._talking_until = -math.inf
        self._accelerations = dict.fromkeys(self.drives, 2 * 4000)
        for drive in self.drives.values():
            drive.speed = 2000 * _drive_step(drive)

    def delay(self, size: int) -> float:
        return size * _SECONDS_PER_BYTE + self.surroundings.random.uniform(0.001, 0.004)

    def connect(self, line: Line) -> None:
        super().connect(line)
        if self.variant("resets_on_open"):
            self.reset()
        if self.variant("left_echoing") and not hasattr(self, "_line"):
            self._mode = "E"
        self._line = line

    def stalled(self, drive: Drive) -> None:
        self._continue_program()

    def hit_switch(self, drive: Drive) -> None:
        self._line.send(b"O" * self._reports_switch)
        self._continue_program()

    def receive(self, line: Line, data: bytes) -> None:
        for letter in data.decode("latin-1"):
            self._overrun |= self.now() < self._talking_until
            if self._overrun:
                return
            if self._mode == "E":
                line.send(letter.encode("latin-1"))
            if letter in "\r,.":
                typed, self._typed = self._typed, ""
                self._command(typed)
            elif self._typed or not self._immediate(letter):
                self._typed += letter.strip()

    def _reply(self, text: str) -> None:
        self._talking_until = self.now() + len(text) * _SECONDS_PER_BYTE
        self._line.send(text.encode("latin-1"))

    def _immediate(self, letter: str) -> bool:
        """Act on a letter that needs no terminator, and return whether it is one."""
        running = self._running
        if letter == "V":
            self._reply(
                "J" if self._mode == "local" else "B" if running and not running.hides_motion else "R"
            )
        elif letter in "XY":
            drive = self.drives.get("1" if letter == "X" else "2")
            self._reply(f"{round(drive.motor.reading() / _drive_step(drive)) if drive else 0:+08d}\r")
        elif letter in "EFGQ":
            self._mode = "local" if letter == "Q" else letter
        elif letter not in "CRDKN":
            return False
        elif running and letter in "DK":
            self._interrupt(running, at_once=letter == "K")
        elif not running and self._mode != "local":
            self._act_at_rest(letter)
        return True

    def _interrupt(self, drive: Drive, *, at_once: bool) -> None:
        if at_once:
            self._remaining.clear()
        (self.halt if at_once else self.brake)(drive)
        self._await(drive)

    def _act_at_rest(self, letter: str) -> None:
        if letter == "C":
            self._program.clear()
        elif letter == "R":
            self._remaining = list(self._program)
            self._continue_program()
        elif letter == "N":
            for drive in self.drives.values():
                drive.motor.relabel(0.0)

    def _command(self, text: str) -> None:
        if not text or self._running or self._mode == "local":
            return
        if found := _STORED.fullmatch(text):
            self._program.append((found[1], found[2], found[3]))
            if len(self._program) > _MAX_COMMANDS:
                self._reply(f"{self.variant('error_mark')}M")
        elif text == "getD0":
            self._reply(f"1.34{self.variant('reply_end')}")
        elif re.fullmatch("O[0-3]", text):
            self._reports_switch = text in ("O1", "O3")
        elif text not in ("B0", "B1") and self.variant("reports_unknown_commands"):
            self._reply("?")

    def _continue_program(self) -> None:
        self._running = None
        while self._remaining:
            word, motor, number = self._remaining.pop(0)
            if (drive := self.drives.get(motor)) and self._execute(drive, motor, word, number):
                self._running = drive
                self._await(drive)
                return
        self._line.send(b"^")

    def _execute(self, drive: Drive, motor: str, word: str, number: str) -> bool:
        """Carry out one stored command, and return whether it started a move."""
        value, step = int(number), _drive_step(drive)
        if word == "S":
            drive.speed = min(max(value, 1), 6000) * step
        elif word == "A":
            self._accelerations[motor] = min(max(value, 1), 127) * 4000
        elif word == "IA" and number == "-0":
            drive.motor.relabel(0.0)
        else:
            target = value * step + (drive.motor.reading() if word == "I" else 0.0)
            if word == "I" and value == 0:
                target = drive.lower if number == "-0" else drive.upper
            self.go(drive, target, self._accelerations[motor] * step)
            return True
        return False

    def _await(self, drive: Drive) -> None:
        move = drive.move

        def arrive() -> None:
            if drive.move == move and not drive.stuck:
                self._continue_program()

        self.surroundings.scheduler.at(max(drive.motor.arrival, self.now()), arrive)


def _drive_step(drive: Drive) -> float:
    return float(drive.motor.axis.options.get("degrees_per_step", 0.01))
