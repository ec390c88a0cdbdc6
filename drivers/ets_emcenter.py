"""ETS-Lindgren EMCenter with EMControl 7006-001 cards. Every command is answered with one line."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from labctl.bench.link import Framing, Link
from labctl.bench.positioner import (
    MAST,
    SPEEDS,
    Template,
    is_mast,
    nearest_preset,
    preset_speeds,
    speed_option,
)
from labctl.bench.station import Axis, Instrument

from ._ets import MAX_SPEED, WRAPPING, Ets

# The chassis and the card give the low numbers different meanings, and the reply does not say whose it is.
_ERRORS = {
    1: "wrong command",
    2: "the target is above its own limit",
    3: "the target is below its own limit",
    4: "a scan is running",
    11: "bad argument",
    20: "no such card",
    21: "no card in that slot",
    305: "nothing is connected there",
    350: "lower limit",
    351: "upper limit",
    352: "change refused",
    355: "it is updating",
}


class EtsEmcenter(Ets):
    framing = Framing(write_end=b"\r", read_ends=b"\r\n", baud=115200)
    template = Template(
        address="TCPIP0::<host>::inst0::INSTR, or its USB serial port",
        channels=("1A", "1B", "2A"),
        channel_pattern="[1-7][AB]",
        axis_options={
            "max_speed": MAX_SPEED,
            "speeds": replace(SPEEDS, usual=False),
            "mast": MAST,
            **WRAPPING,
        },
    )

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().__init__(link, controller, axes)
        self._settings: dict[str, float] = {}
        self._two_speed: set[str] = set()
        link.synchronise = self._synchronise

    @classmethod
    def nearest_speed(cls, axis: Axis, speed: float) -> float:
        if "speeds" in axis.options:
            return nearest_preset(axis, speed)
        top = speed_option(axis, "max_speed", axis.speed)
        return top * min(max(math.floor(1000 * speed / top + 1e-6), 1), 1000) / 1000

    def identify(self) -> str:
        return self.match(self.link.query("*IDN?"), "ETS.Lindgren.*EMCenter.*", "an EMCenter's name")[0]

    def prepare(self) -> None:
        for axis in self.axes.values():
            if self.read_type(axis) or (
                not is_mast(axis) and self.link.confirmed(partial(self._fixed, axis))
            ):
                self._two_speed.add(axis.channel)
                self.require_two_speeds(axis)
            self.clear_faults(axis)

    def take_control(self) -> None:
        for axis in self.axes.values():
            self._settings[axis.channel] = self.link.confirmed(partial(self._speed_setting, axis))

    def ask(self, axis: Axis, query: str) -> str:
        reply = self.link.query(axis.channel.upper() + query)
        if reply.startswith("ERROR"):
            code = int(self.match(reply, r"ERROR (\d{1,3})", "an error's number")[1])
            if query.startswith("SK"):
                # Motion is refused while a fault stands, and the fault is the better message.
                self.check(axis)
            raise self.fault(axis, f"error {code} ({_ERRORS.get(code, 'see its manual')}) for '{query}'")
        return reply

    def tell(self, axis: Axis, command: str) -> None:
        self.match(self.ask(axis, command), "OK", "OK")

    def table_angle(self, axis: Axis) -> float:
        return float(self.match(self.ask(axis, "CP?"), r"([-+]?\d+\.\d+) DEGREES", "an angle")[1])

    def stop(self, axis: Axis) -> None:
        self.tell(axis, "ST")

    def set_speed(self, axis: Axis, speed: float) -> None:
        if self._uses_presets(axis):
            super().set_speed(axis, speed)
            self._settings[axis.channel] = preset_speeds(axis).index(speed) + 1
            return
        percent = round(100 * speed / speed_option(axis, "max_speed", axis.speed), 1)
        self.tell(axis, f"SPEED {percent:.1f}")
        self._settings[axis.channel] = percent

    def describe_speed(self, axis: Axis, measured: float) -> tuple[str, str]:
        if self._uses_presets(axis) or not (percent := self._speed_setting(axis)):
            return super().describe_speed(axis, measured)
        return "max_speed", f"{100 * measured / percent:.3g} deg/s"

    def was_reset(self, axis: Axis) -> bool:
        # The card may keep its speed in 255 steps, and so read back a little off.
        setting = self._settings.get(axis.channel)
        return setting is not None and abs(self._speed_setting(axis) - setting) > 0.5

    def _uses_presets(self, axis: Axis) -> bool:
        return "speeds" in axis.options or axis.channel in self._two_speed

    def _speed_setting(self, axis: Axis) -> float:
        return self.preset(axis) if self._uses_presets(axis) else self.number(axis, "SPEED?")

    def _fixed(self, axis: Axis) -> bool:
        """Return whether the card says that the drive's speed is not variable."""
        reply = self.link.query(f"{axis.channel.upper()}VS?")
        return self.match(reply, r"[01]|ERROR \d+", "0 or 1")[0] == "0"

    def _synchronise(self) -> None:
        self.link.write("*IDN?")
        self.read_on_to("EMCenter")
