"""Grbl 1.1, grblHAL and FluidNC, with one millimetre standing for one degree.

Angles are work coordinates. Moves are jogs, since only a jog can be cancelled without a reset.
"""

import math
import re
from collections.abc import Mapping, Sequence

from labctl.bench.link import Framing, Link
from labctl.bench.positioner import HOMING_SECONDS, Option, Positioner, Template
from labctl.bench.station import Axis, Instrument
from labctl.errors import LinkTimeout, MotionError

_LETTERS = "XYZABC"
_JOG_CANCEL, _SOFT_RESET = b"\x85", b"\x18"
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
_ALARMS = {"1": "a limit switch", "2": "a target beyond its own limits", "3": "a reset in motion"}
_ERRORS = {
    "5": "homing is not enabled",
    "8": "it is not idle",
    "9": "it is locked by an alarm",
    "15": "the target is beyond its own limits",
    "20": "it has no such axis or command",
}
_RECOVER = "Free the axis, reset the controller, and run 'labctl move --home' or set its zero."


class Grbl(Positioner):
    framing = Framing(baud=115200)
    template = Template(
        address="its serial port, or socket://<host>:23",
        channels=("X", "Y", "Z"),
        channel_pattern=f"[{_LETTERS}]",
        options={
            "zero_on_open": Option(
                False, "true if the board restarts when its port opens, and you set every axis to 0 first"
            )
        },
    )
    scans = True
    homes = True
    spacing = 0.1

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().__init__(link, controller, axes)
        self._spoke_on_open: bool | None = None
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
            if self._report()[1] != "Jog":
                break
            self.link.send(_JOG_CANCEL)
        fields = dict(re.findall(r"\[(VER|FIRMWARE):([^\]]*)\]", "".join(self._command("$I"))))
        if "VER" not in fields:
            raise self.link.bad_reply(str(fields), "Grbl's version")
        return f"{fields.get('FIRMWARE', 'Grbl')} {fields['VER'].rstrip(':')}"

    def prepare(self) -> None:
        state = self.link.confirmed(lambda: self._report()[1])
        if state == "Alarm":
            raise MotionError(f"{self.link} is in alarm, as it is until homed. Run 'labctl move --home'.")
        if state != "Idle":
            raise MotionError(f"{self.link} is in the state {state}. Bring it to Idle with its own console.")
        self._settings = self.link.confirmed(self._read_settings)
        if self._settings.get(13):
            raise MotionError(f"{self.link} reports inches. Set $13=0.")
        self._offsets = self._read_offsets()
        self._refuse_restart()
        for axis in self.axes.values():
            if _index(axis) >= len(self._offsets):
                raise MotionError(f"{self.link} has no axis {axis.channel}. Change that channel.")
        self._command(f"G21 G90 {_MARK}")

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
        modes = self.match("".join(self._command("$G")), r".*\[GC:([^\]]*)\].*", "its modes")[1]
        return re.search(rf"\b{_MARK}\b", modes) is None

    def set_speed(self, axis: Axis, speed: float) -> None:
        self._speeds[axis.channel] = speed

    def resolution(self, axis: Axis) -> float:
        return max(1 / (self._settings.get(100 + _index(axis)) or math.inf), 0.001)

    def limits(self, axis: Axis) -> tuple[float, float] | None:
        travel = self._settings.get(130 + _index(axis))
        if not (self._settings.get(20) and travel):
            return None
        return -travel - self._offsets[_index(axis)], -self._offsets[_index(axis)]

    def home(self) -> None:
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

    def _refuse_restart(self) -> None:
        if not self._spoke_on_open or self.controller.options.get("zero_on_open"):
            return
        frame, values = self.link.confirmed(lambda: self._report().group(2, 3))
        zero = [0.0 if frame == "M" else -offset for offset in self._offsets]
        if _floats(values) == zero:
            raise MotionError(
                f"{self.link} restarted when its port was opened, and calls wherever it stands zero. Disable "
                "the board's auto-reset, or always set the axes to 0 first and add "
                "'options: {zero_on_open: true}' to the controller."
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
            raise MotionError(f"{self.link} has halted, in the state {report[1]}. {_RECOVER}")
        return report

    def _report(self) -> re.Match[str]:
        if self._alarm:
            raise self._alarm
        self.take_turn()
        self.link.send(b"?")
        for _ in range(_MAX_LINES):
            if not (line := self._line()).startswith("[MSG:"):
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
            if not line.startswith(("[", "$", "<")) or len(lines) > _MAX_LINES:
                raise self.link.bad_reply(line, "ok")
            lines.append(line)
        return lines

    def _line(self, timeout: float | None = None) -> str:
        line = self.link.read_line(timeout)
        if alarm := re.fullmatch(r"ALARM:(\d+)", line):
            # It may now be silent until it is reset, so the alarm is kept as the answer to every query.
            cause = _ALARMS.get(alarm[1], "a homing or motor fault")
            self._alarm = MotionError(f"{self.link} raised {line}: {cause}. {_RECOVER}")
            raise self._alarm
        if line.startswith("Grbl"):
            raise self.lost_angles() if self._offsets else self.link.bad_reply(line, "no second banner")
        return line


def _index(axis: Axis) -> int:
    return _LETTERS.index(axis.channel.upper())


def _floats(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]
