"""maturo NCD. Naming a register reads it. Other commands are silent, as far as is known."""

from labctl.bench.link import Framing
from labctl.bench.positioner import (
    MAST,
    SPEEDS,
    Template,
    describe_preset,
    is_mast,
    nearest_preset,
    preset_speeds,
)
from labctl.bench.station import Axis

from ._registers import NUMBER, Registers, error_letter

_FINE, _COARSE = "RP", "CP"
_ANSWER_SECONDS = 0.3


class Maturo(Registers):
    """The driver ``maturo``. A channel is a device's number."""

    framing = Framing(read_ends=b"\n\0")
    template = Template(
        address="TCPIP0::<host>::200::SOCKET, or GPIB0::<number>::INSTR",
        channels=("1", "3", "5"),
        channel_pattern=r"\d{1,2}",
        axis_options={"speeds": SPEEDS, "mast": MAST},
    )
    nearest_speed = staticmethod(nearest_preset)
    # Over LAN it loses a command that comes within 100 ms of the one before.
    spacing = 0.115
    overhead = 0.64
    may_hold_reading = True

    _register = _COARSE
    _selected: str | None = None
    _acknowledges = False

    def identify(self) -> str:
        reply = self.name()
        if error_letter(reply) == "S":
            return "maturo controller that gives no name"
        return self.match(reply, "(?i).*(maturo|NCD).*", "a maturo's name")[0]

    def prepare(self) -> None:
        if self.link.kind != "message":
            self._acknowledges = self.link.confirmed(self._answers_commands)
        # A turning axis comes last, since the fine register is tried on the one that is selected.
        for axis in sorted(self.axes.values(), key=is_mast, reverse=True):
            self.select(axis)
            self._busy()
        self._register = _FINE if self.link.confirmed(self._has_fine_register) else _COARSE

    def take_control(self) -> None:
        for axis in self.axes.values():
            if self.missing_speeds(axis):
                self.select(axis)
                self.speed_settings[axis.channel] = self.link.confirmed(lambda: self.number("SP"))

    def select(self, axis: Axis) -> None:
        self._selected = None
        self._write(f"LD {axis.channel} DV")
        self._selected = axis.channel

    def order(self, command: str) -> None:
        self._write(command)
        self._busy()

    def position(self, axis: Axis) -> float:
        self._keep_selected(axis)
        if is_mast(axis):
            return 90.0 * int(self.match(self.ask("P?"), "[01]", "0 or 1")[0])
        pattern = r"[-+]?\d+\.\d+" if self._register == _FINE else NUMBER
        return float(self.match(self.ask(self._register), pattern, "an angle")[0])

    def moving(self, axis: Axis) -> bool:
        self._keep_selected(axis)
        return self._busy()

    def stop(self, axis: Axis) -> None:
        # No reply is awaited, since a fault that it reports must not come between the two.
        for command in (f"LD {axis.channel} DV", "ST"):
            self.take_turn()
            self.link.write(command)
        self._selected = None

    def set_speed(self, axis: Axis, speed: float) -> None:
        preset = preset_speeds(axis).index(speed) + 1
        self.select(axis)
        self.order(f"LD {preset} SP")
        self.speed_settings[axis.channel] = preset

    def describe_speed(self, axis: Axis, measured: float) -> tuple[str, str]:
        self.select(axis)
        return describe_preset(int(self.match(self.ask("SP"), "[1-8]", "a preset's number")[0]), measured)

    def was_reset(self, axis: Axis) -> bool:
        return self.speed_differs(axis, "SP")

    def _keep_selected(self, axis: Axis) -> None:
        if self._selected != axis.channel:
            self.select(axis)

    def _busy(self) -> bool:
        return self.match(self.ask("BU"), "[01]", "0 or 1")[0] == "1"

    def _answers_commands(self) -> bool:
        self.take_turn()
        self.link.write(f"LD {next(iter(self.axes.values())).channel} DV")
        heard = self.link.listen(self.framing.read_ends, _ANSWER_SECONDS) or b""
        self.drop_until_quiet()
        return bool(heard) and not error_letter(heard.strip(b" \r\n\0").decode("latin-1"))

    def _has_fine_register(self) -> bool:
        reply = self.exchange(_FINE)
        return error_letter(reply) != "S" and "." in self.match(reply, NUMBER, "an angle")[0]

    def _write(self, command: str) -> None:
        if self._acknowledges:
            self.ask(command)
        else:
            self.take_turn()
            self.link.write(command)
