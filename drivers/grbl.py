"""Grbl 1.1, grblHAL and FluidNC, with one millimetre standing for one degree.

Angles are work coordinates. Moves are jogs, since only a jog can be cancelled without a reset.
"""

import math
import re
from collections.abc import Mapping, Sequence

from labctl.bench.link import Framing, Link
from labctl.bench.positioner import (
    HOME_ON_OPEN,
    HOMING_SECONDS,
    STAYS_PUT,
    Option,
    Positioner,
    PositionLost,
    Template,
)
from labctl.bench.station import Axis, Instrument
from labctl.errors import LinkTimeout, MotionError

_LETTERS = "XYZABC"
_JOG_CANCEL, _FEED_HOLD, _SOFT_RESET = b"\x85", b"!", b"\x18"
_BOOT_SECONDS = 2.5
_MAX_LINES = 400
# The work offset is in one report of every 10 to 30.
_MAX_REPORTS = 130
# A feed rate that no jog uses or changes, and that any reset clears.
_MARK = "F123"
_NUMBERS = r"-?\d+\.\d+(?:,-?\d+\.\d+)*"
_REPORT = (
    rf"<(Idle|Run|Jog|Hold|Alarm|Door|Check|Home|Sleep|Tool)(?::\d+)?\|([MW])Pos:({_NUMBERS})"
    rf"(?:\|WCO:({_NUMBERS})|\|[^<>|]*)*>"
)
_ALARMS = {
    "1": "a limit switch",
    "2": "a target beyond its own limits",
    "3": "a reset in motion",
    "9": "homing found no switch. Stock Grbl seeks Z first, so a rig with no Z switch needs it rebuilt",
}
# The numbers of its settings. Those of an axis follow on from X's.
_INCHES, _SOFT_LIMITS, _HOMING, _HOMING_DIRECTIONS, _STEPS, _TOP_FEED, _TRAVEL = 13, 20, 22, 23, 100, 110, 130
_HOMING_ENABLED, _HOMING_SETS_ORIGIN = 1, 8
_ERRORS = {
    "5": "homing is not enabled",
    "8": "it is not idle",
    "9": "it is locked by an alarm",
    "15": "the target is beyond its own limits",
    "20": "it has no such axis or command",
}


class Grbl(Positioner):
    framing = Framing(baud=115200)
    template = Template(
        address="its serial port, or socket://<host>:23",
        channels=("X", "Y", "Z"),
        channel_pattern=f"[{_LETTERS}]",
        options={
            "zero_on_open": Option(
                False, "true if the board restarts when its port opens, and you set every axis to 0 first"
            ),
            "stays_put": STAYS_PUT,
            "home_on_open": HOME_ON_OPEN,
        },
    )
    scans = True
    homes = True
    counts_steps = True
    spacing = 0.1

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().__init__(link, controller, axes)
        self._spoke_on_open: bool | None = None
        self._heard_banner = self._in_control = False
        self._firmware = "Grbl"
        self._alarm: MotionError | None = None
        self._offsets: list[float] = []
        self._settings: dict[int, float] = {}
        self._speeds: dict[str, float] = {}
        self._last: dict[str, float] = {}
        link.greet = self._hear_banner
        link.synchronise = self._synchronise

    def identify(self) -> str:
        # It answers $I only at rest, and a process that was killed may have left a jog running.
        for _ in range(_MAX_REPORTS):
            if (state := self._report()[1]) not in ("Jog", "Run"):
                break
            self.was_turning = True
            self.link.send(_JOG_CANCEL if state == "Jog" else _FEED_HOLD)
        if state == "Hold" and self.was_turning:
            raise MotionError(
                f"{self.link} was found turning under another program's G-code, and has been stopped with a "
                "feed hold. Reset it with its own console."
            )
        fields = dict(re.findall(r"\[(VER|FIRMWARE):([^\]]*)\]", "".join(self._command("$I"))))
        if "VER" not in fields:
            raise self.link.bad_reply(str(fields), "Grbl's version")
        self._firmware = "FluidNC" if "FluidNC" in fields["VER"] else fields.get("FIRMWARE", "Grbl")
        return f"{fields.get('FIRMWARE', 'Grbl')} {fields['VER'].rstrip(':')}"

    def prepare(self) -> None:
        state = self.link.confirmed(lambda: self._report()[1])
        if state not in ("Idle", "Alarm"):
            raise MotionError(f"{self.link} is in the state {state}. Bring it to Idle with its own console.")
        self._settings = self.link.confirmed(self._read_settings)
        if state == "Alarm":
            raise PositionLost(
                f"{self.link} is in alarm, and does not know its position. {self.recovery(self.axes)}"
            )
        if self._settings.get(_INCHES):
            raise MotionError(f"{self.link} reports inches. Set $13=0.")
        self._offsets = self._read_offsets()
        for axis in self.axes.values():
            if _index(axis) >= len(self._offsets):
                raise MotionError(f"{self.link} has no axis {axis.channel}. Change that channel.")
        self.restarted = not self.link.confirmed(self._marked)

    def take_control(self) -> None:
        self._command(f"G21 G90 {_MARK}")
        self._in_control = True

    def start(self, axis: Axis, degrees: float) -> None:
        self.start_together([(axis, degrees)])

    def start_together(self, moves: Sequence[tuple[Axis, float]]) -> None:
        # The feed is along the line through all axes, per minute, and none may exceed its own speed.
        ways = [max(abs(degrees - self._last[axis.channel]), 1e-3) for axis, degrees in moves]
        seconds = max(way / self._speeds[axis.channel] for way, (axis, _) in zip(ways, moves, strict=True))
        feed = math.floor(6000 * math.hypot(*ways) / seconds + 1e-6) / 100
        words = " ".join(f"{axis.channel.upper()}{degrees:.3f}" for axis, degrees in moves)
        self._command(f"$J=G90 G21 {words} F{feed:.2f}")

    def position(self, axis: Axis) -> float:
        report = self._healthy_report()
        if self._heard_banner:
            self.check(axis)
            self._heard_banner = False
        values = _floats(report[3])
        if len(values) != len(self._offsets):
            raise self.link.bad_reply(report[0], "every axis's position")
        offset = self._offsets[_index(axis)] if report[2] == "M" else 0.0
        self._last[axis.channel] = degrees = round(values[_index(axis)] - offset, 3)
        return degrees

    def moving(self, axis: Axis) -> bool:
        return self._healthy_report()[1] != "Idle"

    def stop(self, axis: Axis) -> None:
        self.link.send(_JOG_CANCEL)

    def check(self, axis: Axis) -> None:
        # The banner of a reset can be lost, and a work offset hides its zero, so the mark is always read.
        if self.was_reset(axis) and self.link.confirmed(lambda: self.was_reset(axis)):
            raise self.lost_angles()

    def was_reset(self, axis: Axis) -> bool:
        return self._in_control and not self._marked()

    def set_speed(self, axis: Axis, speed: float) -> None:
        self._speeds[axis.channel] = speed

    def resolution(self, axis: Axis) -> float:
        return max(1 / (self._settings.get(_STEPS + _index(axis)) or math.inf), 0.001)

    def speed_limit(self, axis: Axis) -> float:
        return (self._settings.get(_TOP_FEED + _index(axis)) or math.inf) / 60

    def setting_names(self, axis: Axis) -> tuple[str, str]:
        return f"${_STEPS + _index(axis)}", f"${_TOP_FEED + _index(axis)}"

    def power_on_reading(self, axis: Axis) -> float:
        return -self._offsets[_index(axis)]

    def limits(self, axis: Axis) -> tuple[float, float] | None:
        travel, zero = self._settings.get(_TRAVEL + _index(axis)), self.power_on_reading(axis)
        # FluidNC takes the range from each axis's home position, which $$ does not list.
        if not (self._settings.get(_SOFT_LIMITS) and travel) or self._firmware == "FluidNC":
            return None
        homes_downwards = self._bits(_HOMING_DIRECTIONS) >> _index(axis) & 1
        if homes_downwards and self._bits(_HOMING) & _HOMING_SETS_ORIGIN:
            return zero, zero + travel
        return zero - travel, zero

    def can_home(self) -> bool:
        return bool(self._bits(_HOMING) & _HOMING_ENABLED)

    def unlock(self) -> bool:
        if locked := self.link.confirmed(lambda: self._report()[1]) == "Alarm":
            self._command("$X")
        return locked

    def doubt_first_reading(self) -> str:
        # grblHAL and FluidNC greet each connection without restarting.
        greeted = self._spoke_on_open and self._firmware == "Grbl"
        if not (greeted and self.restarted) or self.controller.options.get("zero_on_open"):
            return ""
        if any(self.position(axis) != self.power_on_reading(axis) for axis in self.axes.values()):
            return ""
        return (
            "it restarted when its port was opened, and calls wherever it stands zero (disable the board's "
            "auto-reset, or add 'zero_on_open: true' to the controller's options)"
        )

    def home(self) -> None:
        self._settings = self.link.confirmed(self._read_settings)
        if not self.can_home():
            raise MotionError(f"{self.link} has homing switched off in $22. {self.recovery(self.axes)}")
        try:
            self._command("$H", HOMING_SECONDS)
        except MotionError:
            raise
        except BaseException:
            # Nothing else ends a homing cycle.
            self.link.send(_SOFT_RESET)
            raise

    def _hear_banner(self) -> None:
        if self._spoke_on_open is None:
            self._spoke_on_open = self.link.listen(b"\n", _BOOT_SECONDS) is not None
            self.drop_until_quiet()

    def _synchronise(self) -> None:
        # The blank line ends a command that was cut short, and clears grblHAL's last error.
        self.link.send(b"\n$G\n")
        try:
            self.read_on_to("[GC:")
        except LinkTimeout as error:
            raise LinkTimeout(f"{error} After a limit switch, Grbl is silent until it is reset.") from error

    def _marked(self) -> bool:
        modes = self.match("".join(self._command("$G")), r".*\[GC:([^\]]*)\].*", "its modes")[1]
        return re.search(rf"\b{_MARK}\b", modes) is not None

    def _bits(self, setting: int) -> int:
        return int(self._settings.get(setting, 0))

    def _halted(self, what: str) -> MotionError:
        return MotionError(
            f"{self.link} {what}. Free the axis and reset the controller. {self.recovery(self.axes)}"
        )

    def _read_settings(self) -> dict[int, float]:
        found = (re.fullmatch(r"\$(\d+)=(\d+(?:\.\d+)?)", line, re.ASCII) for line in self._command("$$"))
        return {int(setting[1]): float(setting[2]) for setting in found if setting}

    def _read_offsets(self) -> list[float]:
        """Return the work offset once two reports have agreed on it."""
        seen = set()
        for _ in range(_MAX_REPORTS):
            if (offsets := self.link.retry(self._report)[4]) in seen:
                return _floats(offsets)
            if offsets:
                seen.add(offsets)
        raise self.link.bad_reply("no WCO", "its work offset")

    def _healthy_report(self) -> re.Match[str]:
        report = self._report()
        if report[1] not in ("Idle", "Jog", "Run"):
            raise self._halted(f"has halted, in the state {report[1]}")
        return report

    def _report(self) -> re.Match[str]:
        if self._alarm:
            raise self._alarm
        self.take_turn()
        self.link.send(b"?")
        for _ in range(_MAX_LINES):
            if not (line := self._line()).startswith(("[MSG:", ">")):
                break
        return self.match(line, _REPORT, "a status report")

    def _command(self, command: str, timeout: float | None = None) -> list[str]:
        """Send one line, and return what comes before its ``ok``."""
        self.link.write(command)
        lines: list[str] = []
        while (line := self._line(timeout)) != "ok":
            if error := re.fullmatch(r"error:(\d+)", line):
                reason = _ERRORS.get(error[1], "see its list of errors")
                raise MotionError(f"{self.link} refused '{command}' with {line}: {reason}.")
            # A stored start-up line is echoed after ">".
            if not line.startswith(("[", "$", "<", ">")) or len(lines) > _MAX_LINES:
                raise self.link.bad_reply(line, "ok")
            lines.append(line)
        return lines

    def _line(self, timeout: float | None = None) -> str:
        line = self.link.read_line(timeout)
        if alarm := re.fullmatch(r"ALARM:(\d+)", line):
            # It may now be silent until it is reset, so the alarm is kept as the answer to every query.
            cause = _ALARMS.get(alarm[1], "a homing or motor fault")
            self._alarm = self._halted(f"raised {line}: {cause}")
            raise self._alarm
        if line.startswith("Grbl"):
            # Only the mark tells a restart from the greeting of a new connection.
            self._heard_banner = True
            raise self.link.bad_reply(line, "no second banner")
        return line


def _index(axis: Axis) -> int:
    return _LETTERS.index(axis.channel.upper())


def _floats(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]
