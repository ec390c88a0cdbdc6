"""ETS-Lindgren (EMCO) model 2090: one GPIB address for each axis, and only queries are answered."""

import re

from labctl.bench.positioner import MAST, SPEEDS, Template, nearest_preset, preset_speeds
from labctl.bench.station import Axis
from labctl.errors import MotionError

from ._ets import WRAPPING, Ets

_DEVICE_FAULT, _REFUSED, _BAD_COMMAND, _POWER_ON = 8, 16, 32, 128
_FIRST_WITH_ERR, _FIRST_WITH_DIR = 2.3, 3.0
_OLD_PRESETS = 4


class Ets2090(Ets):
    template = Template(
        address="GPIB0::<number>::INSTR, one for each axis",
        channels=("1",),
        channel_pattern="1",
        axis_options={"speeds": SPEEDS, "mast": MAST, **WRAPPING},
    )
    nearest_speed = staticmethod(nearest_preset)
    _firmware = _FIRST_WITH_DIR
    _in_control = False

    def identify(self) -> str:
        found = self.match(self.link.query("*IDN?"), r"EMCO,2090-.*,REV ?(\d+\.\d+).*", "a 2090's name")
        self._firmware = float(found[1])
        return found[0]

    def prepare(self) -> None:
        if self._firmware < _FIRST_WITH_ERR:
            raise MotionError(f"{self.link} cannot report faults before firmware 2.3. Have it updated.")
        for axis in self.axes.values():
            self.whole(axis, "*ESR?")
            two_speeds = self.read_type(axis)
            self.clear_faults(axis)
            listed = len(preset_speeds(axis)) if "speeds" in axis.options else 0
            if two_speeds:
                self.require_two_speeds(axis)
            elif self._firmware < _FIRST_WITH_DIR and listed > _OLD_PRESETS:
                raise MotionError(
                    f"{self.link} has only four speeds. List them in the axis's option 'speeds'."
                )

    def take_control(self) -> None:
        # N2 gives tenths of a degree. The event mask is a mark that only a loss of power removes.
        self.link.write("N2")
        self.link.write(f"*ESE {_POWER_ON}")
        self._in_control = True

    def ask(self, axis: Axis, query: str) -> str:
        return self.link.query(query)

    def tell(self, axis: Axis, command: str) -> None:
        self.link.write(command)
        if self._events(axis) & (_REFUSED | _BAD_COMMAND):
            super().check(axis)
            raise self.fault(axis, f"that '{command}' is beyond its own limits, or not allowed,")

    def table_angle(self, axis: Axis) -> float:
        reply = self.ask(axis, "CP?")
        if re.fullmatch(r"-?\d+", reply, re.ASCII):
            if not self._in_control:
                return float(reply)
            # Whole degrees are its power-on mode, or else a reply that was cut in two.
            self.link.abandon()
            if self.link.confirmed(lambda: self.was_reset(axis)):
                raise self.lost_angles()
        return float(self.match(reply, r"[-+]?\d+\.\d", "an angle")[0])

    def moving(self, axis: Axis) -> bool:
        return self.unfinished(axis) if self._firmware < _FIRST_WITH_DIR else super().moving(axis)

    def stop(self, axis: Axis) -> None:
        self.link.write("ST")

    def check(self, axis: Axis) -> None:
        self._events(axis)
        super().check(axis)

    def was_reset(self, axis: Axis) -> bool:
        return self._in_control and self.whole(axis, "*ESE?") != _POWER_ON

    def _events(self, axis: Axis) -> int:
        events = self.whole(axis, "*ESR?")
        if events & _POWER_ON:
            raise self.lost_angles()
        if events & _DEVICE_FAULT:
            super().check(axis)
        return events
