"""ETS-Lindgren positioners with built-in Ethernet. Commands are silent, and ERR? gives a code."""

import math
from dataclasses import replace

from labctl.bench.positioner import (
    HOME_ON_OPEN,
    HOMING_SECONDS,
    SPEEDS,
    Option,
    PositionLost,
    Template,
    may_be_continuous,
    nearest_preset,
    speed_option,
)
from labctl.bench.station import Axis

from ._ets import FAULTS, MAX_SPEED, WRAPPING, Ets

_CODES = FAULTS | {
    1: "a fault of its flash memory",
    10: "a trigger fault",
    11: "that it is too hot",
    12: "a relay fault",
    13: "a target beyond its own limits",
    14: "that it is locked",
    32: "a fault of the motor's drive",
}
_CODES_BY_HUNDRED = {1: "a syntax error", 2: "a syntax error", 3: "a syntax error", 4: "a homing fault"}
_STEPS = 255
_HOMING_POLL_SECONDS = 0.5


class EtsEthernet(Ets):
    """The driver ``ets-ethernet``. With ``max_speed``, it sets the speed by overwriting preset 8."""

    template = Template(
        address="TCPIP0::<host>::1206::SOCKET",
        channel_pattern="[1-9]",
        axis_options={
            "max_speed": MAX_SPEED,
            "min_speed": Option("0.75 deg/s", "its speed at the slowest setting"),
            "speeds": replace(SPEEDS, usual=False),
            **WRAPPING,
        },
        options={"home_on_open": HOME_ON_OPEN},
    )
    homes = True
    limit_queries = ("LL?", "UL?")

    @classmethod
    def nearest_speed(cls, axis: Axis, speed: float) -> float:
        if "speeds" in axis.options:
            return nearest_preset(axis, speed)
        slowest, step = _speed_scale(axis)
        return slowest + step * min(max(math.floor((speed - slowest) / step + 1e-6), 0), _STEPS)

    def identify(self) -> str:
        return self.match(self.link.query("*IDN?"), "ETS.Lindgren[^,]*,.*", "an ETS-Lindgren name")[0]

    def prepare(self) -> None:
        for axis in self.axes.values():
            self.whole(axis, "ERR?")
            cure = "run 'labctl move --home', which also leaves that mode"
            self.note_mode(axis, self._confirmed_flag(axis, "CR?"), cure)
            if not self._confirmed_flag(axis, "HOME?"):
                raise PositionLost(
                    f"{self.link} has not homed channel {axis.channel} since it was switched on. "
                    "Run 'labctl move --home'."
                )

    def ask(self, axis: Axis, query: str) -> str:
        return self.link.query(f"AXIS{axis.channel}:{query}")

    def tell(self, axis: Axis, command: str) -> None:
        self._write(axis, command)
        self.check(axis)

    def table_angle(self, axis: Axis) -> float:
        return float(self.match(self.ask(axis, "CP?"), r"[-+]?\d+\.\d\d?", "an angle")[0])

    def stop(self, axis: Axis) -> None:
        self._write(axis, "ST")

    def check(self, axis: Axis) -> None:
        if code := self.whole(axis, "ERR?"):
            raise self.fault(axis, _CODES.get(code) or _CODES_BY_HUNDRED.get(code // 100, f"fault {code}"))

    def was_reset(self, axis: Axis) -> bool:
        return not self.flag(axis, "HOME?")

    def set_speed(self, axis: Axis, speed: float) -> None:
        if "speeds" in axis.options:
            super().set_speed(axis, speed)
            return
        slowest, step = _speed_scale(axis)
        self._write(axis, f"SS8 {round((speed - slowest) / step)}")
        self.tell(axis, "S8")

    def home(self) -> None:
        for axis in self.axes.values():
            try:
                self._home(axis)
            except BaseException:
                self.link.abandon()
                self.stop(axis)
                raise

    def _home(self, axis: Axis) -> None:
        clock = self.link.clock
        self.link.retry(lambda: self.whole(axis, "ERR?"))
        if not may_be_continuous(axis):
            self._write(axis, "NCR")
        self._write(axis, "HOME")
        deadline = clock.now() + HOMING_SECONDS
        # Any other command during homing can corrupt the reference.
        while clock.now() < deadline:
            clock.sleep(_HOMING_POLL_SECONDS)
            if self._confirmed_flag(axis, "*OPC?"):
                if self._confirmed_flag(axis, "HOME?"):
                    return
                break
        raise self.fault(axis, "that it found no home sensor")

    def _confirmed_flag(self, axis: Axis, query: str) -> bool:
        return self.link.confirmed(lambda: self.flag(axis, query))

    def _write(self, axis: Axis, command: str) -> None:
        self.link.write(f"AXIS{axis.channel}:{command}")


def _speed_scale(axis: Axis) -> tuple[float, float]:
    """Return the slowest speed and the step between settings, in °/s."""
    top = speed_option(axis, "max_speed", axis.speed)
    slowest = speed_option(axis, "min_speed", top / 16)
    if slowest >= top:
        raise ValueError("min_speed must be below max_speed")
    return slowest, (top - slowest) / _STEPS
