"""innco CO3000. Every command is answered."""

import math
import re
from collections.abc import Sequence

from labctl.bench.positioner import MAST, Template, is_mast
from labctl.bench.station import Axis
from labctl.errors import MotionError

from ._registers import NUMBER, Registers

# A boom that is on its way reports neither polarisation.
_BOOM_DEGREES = {"H": 0.0, "-": 45.0, "V": 90.0}


class Innco(Registers):
    """The driver ``innco``. A channel is a device's name, such as DT1, or its index from 0."""

    template = Template(
        address="TCPIP0::<host>::5025::SOCKET, or GPIB0::<number>::INSTR",
        channels=("DT1", "DT2", "DT3"),
        channel_pattern=r"[A-Z]{1,3}\d{1,2}|\d|1[0-5]",
        axis_options={"mast": MAST},
    )
    _slots: Sequence[str] = ()

    @classmethod
    def nearest_speed(cls, axis: Axis, speed: float) -> float:
        return max(math.floor(10 * speed + 1e-6), 1) / 10

    def identify(self) -> str:
        return self.match(self.name(), "(?i)innco.*", "an innco's name")[0]

    def prepare(self) -> None:
        listed = self.link.confirmed(lambda: self.match(self.ask("*OPT?"), r"\w+(, ?\w+)+", "its devices")[0])
        self._slots = listed.replace(" ", "").split(",")
        for axis in self.axes.values():
            self._status(axis)

    def select(self, axis: Axis) -> None:
        slot = self._slot(axis)
        self.match(self.ask(f"LD {slot} DV"), f"{slot}|{self._slots[slot]}", "that device")

    def order(self, command: str) -> None:
        self.match(self.ask(command), "1", "1")

    def position(self, axis: Axis) -> float:
        value = self._status(axis)[2]
        return _BOOM_DEGREES[value] if is_mast(axis) else float(value)

    def moving(self, axis: Axis) -> bool:
        return self._status(axis)[1] == "1"

    def stop(self, axis: Axis) -> None:
        # It stops every device, whichever is selected.
        self.order("ST")

    def set_speed(self, axis: Axis, speed: float) -> None:
        self.select(axis)
        self.number(f"LD {speed:g} NSP")
        # It may hold the speed to what the drive can do.
        self.speed_settings[axis.channel] = self.link.confirmed(lambda: self.number("NSP"))

    def was_reset(self, axis: Axis) -> bool:
        return self.speed_differs(axis, "NSP")

    def release(self) -> None:
        self.order("LO")

    def _status(self, axis: Axis) -> re.Match[str]:
        device = self._slots[self._slot(axis)]
        reply = self.ask(f"STATUS {device} ?")
        if is_mast(axis):
            return self.match(reply, rf"{device}, ?([01]), ?{NUMBER} CM,? ?P([-HV])", "a mast's polarisation")
        expected = f"{device}'s angle in degrees (a mast needs 'options: {{mast: true}}')"
        return self.match(reply, rf"{device}, ?([01]), ?({NUMBER}) DG", expected)

    def _slot(self, axis: Axis) -> int:
        for slot, device in enumerate(self._slots):
            if device != "0" and axis.channel.upper() in (device, str(slot)):
                return slot
        devices = ", ".join(device for device in self._slots if device != "0")
        raise MotionError(f"{self.link} has no device {axis.channel}. Set the channel to one of: {devices}.")
