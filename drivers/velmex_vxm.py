"""Velmex VXM with rotary tables. It counts steps, runs one motor at a time, and acknowledges nothing."""

import math
from collections.abc import Mapping

from labctl.bench.link import Framing, Link
from labctl.bench.positioner import STAYS_PUT, Option, Positioner, Template
from labctl.bench.station import Axis, Instrument
from labctl.errors import MotionError

_STEP = Option(0.01, "B5990: 0.01, B4872: 0.0125, B4836: 0.025, B4818: 0.05")
_STATES = b"BRJb"
_POSITION_QUERIES = {"1": b"X", "2": b"Y"}
_FASTEST, _ACCELERATION_UNIT, _HARDEST = 6000, 4000, 127
_BRAKING_POLLS = 40


class VelmexVxm(Positioner):
    """Drives motors 1 and 2. A linked second unit cannot be read in motion, so give it its own port."""

    framing = Framing(write_end=b"\r", read_ends=b"\r")
    template = Template(
        address="its serial port",
        channels=("1", "2"),
        channel_pattern="[12]",
        axis_options={"degrees_per_step": _STEP},
        options={"stays_put": STAYS_PUT},
    )
    scans = True
    together = False
    counts_steps = True

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().__init__(link, controller, axes)
        self._rates: dict[str, int] = {}
        self._aims: dict[str, float] = {}
        self._heard_switch = False
        link.synchronise = self._synchronise

    @classmethod
    def check_settings(cls, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().check_settings(controller, axes)
        for name, axis in axes.items():
            if not controller.simulated and "degrees_per_step" not in axis.options:
                raise ValueError(f"{name} needs the option degrees_per_step ({_STEP.meaning})")

    @classmethod
    def nearest_speed(cls, axis: Axis, speed: float) -> float:
        return _step_degrees(axis) * min(max(math.floor(speed / _step_degrees(axis) + 1e-6), 1), _FASTEST)

    def identify(self) -> str:
        # On line, without echo. It may have been echoing until now.
        self.link.send(b"F")
        self.drop_until_quiet()
        for _ in range(_BRAKING_POLLS):
            if self._state() == "R":
                break
            self.was_turning = True
            self.link.send(b"D")
            self.link.clock.sleep(0.1)
        self.link.write("getD0")
        version = self.link.read_until(b".").lstrip(b"^") + self.link.read_exactly(2)
        self.drop_until_quiet()
        return "Velmex VXM " + self.match(version.decode("latin-1"), r"\d\.\d\d", "a version")[0]

    def take_control(self) -> None:
        # Report limit switches, and leave backlash to labctl, whose detours respect the limits.
        self.link.write("C,O1,B0")

    def start(self, axis: Axis, degrees: float) -> None:
        motor, step = axis.channel, _step_degrees(axis)
        ramp = axis.speed / step / (axis.ramp or 1e-6) / _ACCELERATION_UNIT
        hardness = min(max(math.floor(ramp), 1), _HARDEST)
        self._aims[motor], self._heard_switch = degrees, False
        # A whole number has no negative zero, which would redefine zero. C drops the last program.
        program = f"C,S{motor}M{self._rates[motor]},A{motor}M{hardness},IA{motor}M{round(degrees / step)},R"
        self.link.send(program.encode("ascii"))
        self._state()

    def position(self, axis: Axis) -> float:
        self.link.send(_POSITION_QUERIES[axis.channel])
        return int(self._reply(b"\r", r"([-+]\d{7})\r", "a count of steps")) * _step_degrees(axis)

    def moving(self, axis: Axis) -> bool:
        return self._state() in "Bb"

    def stop(self, axis: Axis) -> None:
        # K would stop it dead and lose steps. After D the program goes on, but this one has no more moves.
        self.link.send(b"D")

    def check(self, axis: Axis) -> None:
        aim = self._aims.get(axis.channel)
        # The report is a single byte, which noise can make too.
        if self._heard_switch and aim is not None and self._short_of(axis, aim):
            raise MotionError(f"{self.link} reports a limit switch on motor {axis.channel}.")

    def was_reset(self, axis: Axis) -> bool:
        return self._state() in "Jb"

    def set_speed(self, axis: Axis, speed: float) -> None:
        self._rates[axis.channel] = round(speed / _step_degrees(axis))

    def resolution(self, axis: Axis) -> float:
        return _step_degrees(axis)

    def release(self) -> None:
        self.link.send(b"Q")

    def _short_of(self, axis: Axis, aim: float) -> bool:
        return not self.moving(axis) and abs(self.position(axis) - aim) > _step_degrees(axis)

    def _state(self) -> str:
        self.link.send(b"V")
        return self._reply(_STATES, "([BRJb])", "its state")

    def _reply(self, ends: bytes, pattern: str, expected: str) -> str:
        """Return a reply, without the marks that it sends unasked for a program's end and a limit switch."""
        text = self.link.read_until(ends).decode("latin-1")
        found = self.match(text, r"([\^O]*)" + pattern, expected)
        self._heard_switch |= "O" in found[1]
        return found[2]

    def _synchronise(self) -> None:
        self.link.send(b"V")
        self.link.read_until(_STATES)
        self.drop_until_quiet()


def _step_degrees(axis: Axis) -> float:
    return float(axis.options.get("degrees_per_step", _STEP.example))
