"""Grbl 1.1, grblHAL or FluidNC. It knows jogs and modal words, and no other G-code."""

import math
import re
from collections.abc import Sequence
from typing import ClassVar

from labctl.bench.station import Instrument
from labctl.sim.motor import Motor
from labctl.sim.twin import Line, TwinContext
from labctl.sim.twins.positioner import Drive, PositionerTwin, fixed
from labctl.sim.twins.variants import Variants

_STATUS, _HOLD, _RESET, _JOG_CANCEL = b"?!\x18\x85"
_BANNERS = {
    "grbl": "Grbl 1.1h ['$' for help]",
    "grblhal": "GrblHAL 1.1f ['$' or '$HELP' for help]",
    "fluidnc": "Grbl 3.7 [FluidNC v3.7.8 (wifi) '$' for help]",
}
_STEPS_PER_DEGREE = 200
_COARSE_STEPS_PER_DEGREE = 2.222
_DEFAULT_TOP_FEED = 500
_BANNER_DELAY_SECONDS = 0.2
_TRAVEL = 360
_WORK_OFFSET = -200.0
_LONGEST_LINE = 79
_BOOT_SECONDS = 1.6


class GrblTwin(PositionerTwin):
    """A simulated Grbl. With ``resets_on_open`` it acts as an Arduino; ``not_homed`` boots in alarm.

    ``set_origin`` is grblHAL's $22=41 with homing towards negative, whose soft limits run from 0 to +360.
    """

    serial = True
    latency = (0.0025, 0.01)
    troubles = ("not_homed", "resets_on_open", "coarse_steps", "slow_feed", "set_origin", "no_z_switch")
    variants: ClassVar[Variants] = {
        "firmware": ("grbl", "grblhal", "fluidnc"),
        "reports": ("MPos", "WPos"),
        "work_offset": (False, True),
        "banner_on_open": (False, True),
        "startup_line": (False, True),
    }

    def __init__(self, surroundings: TwinContext, controller: Instrument, motors: Sequence[Motor]) -> None:
        self._line: Line | None = None
        self._deaf_until = -math.inf
        super().__init__(surroundings, controller, motors)
        self._letters = "XYZABC"[: max([3, *("XYZABC".index(letter) + 1 for letter in self.drives)])]
        self._offset = _WORK_OFFSET if self.variant("work_offset") else 0.0
        self._steps = _COARSE_STEPS_PER_DEGREE if self.variant("coarse_steps") else _STEPS_PER_DEGREE

    def power_on(self) -> None:
        self._alarm = bool(self.variant("not_homed"))
        self._silent = self._homing = False
        self._feed = 0.0
        self._reports = 0
        self._typed = b""
        self._last_error = ""
        self._queue: list[tuple[dict[str, float], float]] = []

    def reset(self) -> None:
        super().reset()
        for drive in self.drives.values():
            drive.motor.relabel(-self._offset)
        self._deaf_until = self.now() + _BOOT_SECONDS
        self.surroundings.scheduler.at(self._deaf_until, self._greet)

    def hit_switch(self, drive: Drive) -> None:
        self._abort()
        self._alarm = self._silent = True
        self._say("ALARM:1", "[MSG:Reset to continue]")

    def connect(self, line: Line) -> None:
        self._line = line
        if self.variant("resets_on_open"):
            self.reset()
        elif self.variant("banner_on_open"):
            self.surroundings.scheduler.at(self.now() + _BANNER_DELAY_SECONDS, self._greet)

    def receive(self, line: Line, data: bytes) -> None:
        for byte in data if self.now() >= self._deaf_until else b"":
            if byte == _RESET:
                self._soft_reset()
            elif self._silent or self._homing:
                continue
            elif byte == _STATUS:
                self._say(self._report())
            elif byte in (_JOG_CANCEL, _HOLD):
                self._queue.clear()
                self._brake_all()
            elif byte in b"\r\n":
                typed, self._typed = self._typed, b""
                self._say(*self._execute(typed.decode("latin-1").replace(" ", "").upper()))
            else:
                self._typed += bytes([byte])

    def _say(self, *lines: str) -> None:
        if self._line is not None and lines:
            self._line.send("".join(f"{line}\r\n" for line in lines).encode())

    def _greet(self) -> None:
        self._say("", _BANNERS[self._firmware()], *["[MSG:'$H'|'$X' to unlock]"] * self._alarm)

    def _firmware(self) -> str:
        only_grblhal = self.variant("banner_on_open") or self.variant("set_origin")
        return "grblhal" if only_grblhal else str(self.variant("firmware"))

    def _top_speed(self, motor: Motor) -> float:
        return _DEFAULT_TOP_FEED / 60 if self.variant("slow_feed") else motor.axis.speed

    def _abort(self) -> None:
        self._queue.clear()
        for drive in self.drives.values():
            self.halt(drive)

    def _soft_reset(self) -> None:
        in_motion, alarm = self._in_motion(), self._alarm
        self._abort()
        self.power_on()
        self._alarm = alarm or in_motion
        self._say(*["ALARM:3"] * in_motion)
        self._greet()

    def _in_motion(self) -> bool:
        return any(drive.motor.direction for drive in self.drives.values())

    def _state(self) -> str:
        return "Alarm" if self._alarm else "Jog" if any(d.busy for d in self.drives.values()) else "Idle"

    def _report(self) -> str:
        frame = self.variant("reports")
        work = [self.drives[key].motor.reading() if key in self.drives else 0.0 for key in self._letters]
        steps = [round((angle + self._offset) * self._steps) for angle in work]
        shown = [count / self._steps - (self._offset if frame == "WPos" else 0.0) for count in steps]
        extra = {0: "|WCO:" + ",".join([fixed(self._offset, 3)] * len(work)), 1: "|Ov:100,100,100"}
        fields = extra.get(self._reports % 10, "")
        self._reports += 1
        return f"<{self._state()}|{frame}:{','.join(fixed(angle, 3) for angle in shown)}|FS:0,0{fields}>"

    def _execute(self, line: str) -> list[str]:
        if len(line) > _LONGEST_LINE:
            replies = ["error:11"]
        elif not line or line.startswith("$"):
            replies = self._system(line)
        else:
            # grblHAL repeats an error for every line of G-code, until a blank line or a $ command works.
            replies = [self._last_error or self._modal(line)]
        failed = replies and replies[-1].startswith("error") and self._firmware() == "grblhal"
        self._last_error = replies[-1] if failed else ""
        return replies

    def _modal(self, line: str) -> str:
        if self._state() != "Idle":
            return "error:9"
        found = re.fullmatch(r"(?:G21|G90|G54|G94)*(?:F(\d+\.?\d*))?", line)
        if found is None:
            return "error:20" if line[0].isalpha() else "error:1"
        self._feed = float(found[1] or self._feed)
        return "ok"

    def _system(self, line: str) -> list[str]:
        if line == "$G":
            return [f"[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F{self._feed:g} S0]", "ok"]
        if line.startswith("$J="):
            return [self._jog(line[3:])]
        if line and self._state() == "Jog":
            return ["error:8"]
        if line == "$X":
            self._alarm = False
            return ["[MSG:Caution: Unlocked]", "ok"]
        if line == "$H":
            return self._home()
        if line == "$I":
            hal = ["[FIRMWARE:grblHAL]"] * (self._firmware() == "grblhal")
            version = "3.7 FluidNC v3.7.8" if self._firmware() == "fluidnc" else "1.1h.20190830"
            return [f"[VER:{version}:simulated]", "[OPT:V,15,128]", *hal, "ok"]
        return [*self._settings(), "ok"] if line == "$$" else ["error:3" if line else "ok"]

    def _settings(self) -> list[str]:
        lines = ["$1=255", f"$10={int(self.variant('reports') == 'MPos')}", "$13=0"]
        homing = int(bool(self.variant("not_homed")))
        lines += ["$20=1", "$22=41", "$23=7"] if self.variant("set_origin") else ["$20=0", f"$22={homing}"]
        for letter, drive in self.drives.items():
            index, motor = self._letters.index(letter), drive.motor
            travel = _TRAVEL if self.variant("set_origin") else drive.upper - drive.lower
            values = (self._steps, 60 * self._top_speed(motor), motor.acceleration, travel)
            lines += [f"${100 + 10 * row + index}={value:.3f}" for row, value in enumerate(values)]
        return lines

    def _home(self) -> list[str]:
        def found() -> None:
            if self._homing and not self._in_motion():
                self._alarm = self._homing = False
                self._say(*[">G21G54:ok"] * bool(self.variant("startup_line")), "ok")

        if not (self.variant("not_homed") or self.variant("set_origin")):
            return ["error:5"]
        if self.variant("no_z_switch"):
            return ["ALARM:9", "ok", "", _BANNERS[self._firmware()]]
        self._homing = True
        for drive in self.drives.values():
            self.home(drive, found)
        return []

    def _jog(self, text: str) -> str:
        found = re.fullmatch(r"(?:G90|G21)*((?:[A-CX-Z]-?\d+\.?\d*)+)(?:F(\d+\.?\d*))?", text)
        if self._alarm or found is None:
            return "error:8" if self._alarm else "error:16"
        targets = {letter: float(value) for letter, value in re.findall(r"([A-Z])([^A-Z]+)", found[1])}
        if not set(targets) <= set(self._letters):
            return "error:20"
        if not float(found[2] or 0):
            return "error:22"
        if self.variant("set_origin") and not all(
            0 <= aim + self._offset <= _TRAVEL for aim in targets.values()
        ):
            return "error:15"
        self._queue.append((targets, float(found[2]) / 60))
        self._next_jog()
        return "ok"

    def _next_jog(self) -> None:
        if not self._queue:
            return
        if self._in_motion() or any(drive.stuck for drive in self.drives.values()):
            self.surroundings.scheduler.at(self.now() + 0.05, self._next_jog)
            return
        targets, feed = self._queue.pop(0)
        aims = {
            key: round((targets[key] + self._offset) * self._steps) / self._steps - self._offset
            for key in targets
            if key in self.drives
        }
        ways = {key: abs(aim - self.drives[key].motor.reading()) for key, aim in aims.items()}
        length = math.hypot(*ways.values())
        shares = {key: way / length for key, way in ways.items() if way > 1e-9}
        motors = {key: self.drives[key].motor for key in shares}
        feed = min([feed, *(self._top_speed(motors[key]) / share for key, share in shares.items())])
        rate = min((motors[key].acceleration / share for key, share in shares.items()), default=0.0)
        for key, share in shares.items():
            self.drives[key].speed = feed * share
            self.go(self.drives[key], aims[key], rate * share)
