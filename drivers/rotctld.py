"""Hamlib's rotctld, the front end of amateur azimuth and elevation rotators. It has no speed in °/s."""

from collections.abc import Mapping, Sequence

from labctl.bench.link import Link
from labctl.bench.positioner import Option, Positioner, Template
from labctl.bench.station import Axis, Instrument
from labctl.errors import MotionError
from labctl.units import parse_quantity

_NUMBER = r"(-?\d+\.\d+)"
_ERRORS = {1: "a value beyond its own limits", 9: "a refusal by the rotator", 21: "a limit"}
# Timeout, input/output and protocol errors between rotctld and the rotator. Asking again may cure them.
_PASSING_ERRORS = (5, 6, 8)
_GS232_MODELS = range(600, 700)
_MAX_LINES = 40


class Rotctld(Positioner):
    template = Template(
        address="TCPIP0::<host>::4533::SOCKET",
        channels=("AZ", "EL"),
        channel_pattern="AZ|EL",
        geometry="elevation-over-azimuth",
        turns_probe=False,
        offsets={"AZ": 225.0},
        options={"az_offset": Option("-180 deg", "the az_offset that rotctld was started with", usual=False)},
    )

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().__init__(link, controller, axes)
        self._gs232 = False
        self._limits: dict[str, tuple[float, float]] = {}

    @classmethod
    def check_settings(cls, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().check_settings(controller, axes)
        _azimuth_offset(controller)

    def identify(self) -> str:
        # Never *IDN?: it takes the letters for commands, and then misses the next real one.
        model = self._state()[0]
        return f"rotctld, model {model}: {self.link.query('_')}"

    def prepare(self) -> None:
        model, (west, east, low, high), south_zero = self.link.confirmed(self._state)
        self._gs232 = model in _GS232_MODELS
        # Hamlib adds its offset to a target before it checks it, but also to the limits that it reports.
        offset = _azimuth_offset(self.controller)
        west, east = west - 2 * offset, east - 2 * offset
        if self._gs232:
            # It turns -10 into 350, which is the long way round the cables.
            west = max(west, -offset)
        if south_zero:
            # The end stop lies at a reading of 180, and the reading wraps at 0, so only one half is continuous.
            half = 180 * (self.link.retry(self._angles)["AZ"] + offset >= 180) - offset
            west, east = max(west, half), min(east, half + 179.0)
        self._limits = {"AZ": (west, east), "EL": (low, high)}

    def start(self, axis: Axis, degrees: float) -> None:
        self.start_together([(axis, degrees)])

    def start_together(self, moves: Sequence[tuple[Axis, float]]) -> None:
        for axis, degrees in moves:
            low, high = self.limits(axis)
            if not low <= degrees <= high:
                raise MotionError(
                    f"{self.link} cannot take {axis.channel} to {degrees:g}°, beyond its own limits of "
                    f"{low:g}° to {high:g}°. Change that axis's limits or offset."
                )
        aims = {axis.channel.upper(): degrees for axis, degrees in moves}
        # A move names both angles, so the other axis is told to go to where it is.
        for key in self._limits.keys() - aims.keys():
            aims[key] = self._angle_to_keep(key)
        self._expect_success(self.link.query(f"P {aims['AZ']:.2f} {aims['EL']:.2f}"))

    def _angle_to_keep(self, key: str) -> float:
        here, (low, high) = self.link.confirmed(lambda: self._angles()[key]), self._limits[key]
        slack = min(axis.tolerance for axis in self.axes.values())
        if not low - slack <= here <= high + slack:
            raise MotionError(
                f"{self.link} has {key} at {here:g}°, outside its own limits of {low:g}° to {high:g}°, so any "
                f"move would turn {key} too. Start rotctld with wider limits, or name an angle for that axis."
            )
        return min(max(here, low), high)

    def position(self, axis: Axis) -> float:
        return self._angles()[axis.channel.upper()]

    def stop(self, axis: Axis) -> None:
        self._expect_success(self.link.query("S"))

    def resolution(self, axis: Axis) -> float:
        return 1.0 if self._gs232 else 0.01

    def limits(self, axis: Axis) -> tuple[float, float]:
        return self._limits[axis.channel.upper()]

    def _angles(self) -> dict[str, float]:
        # The extended form labels its lines, so that a lost one cannot swap the axes.
        self.match(self.link.query("+p"), "get_pos:", "get_pos:")
        if (line := self.link.read_line()).startswith("RPRT"):
            self._expect_success(line)
        azimuth = self.match(line, f"Azimuth: {_NUMBER}", "an azimuth")[1]
        elevation = self.match(self.link.read_line(), f"Elevation: {_NUMBER}", "an elevation")[1]
        self._expect_success(self.link.read_line())
        return {"AZ": float(azimuth), "EL": float(elevation)}

    def _state(self) -> tuple[int, list[float], bool]:
        """Return the model's number, its limits of azimuth and elevation, and whether its zero is south."""
        self.match(self.link.query("\\dump_state"), r"\d", "rotctld's protocol version")
        model = int(self.match(self.link.read_line(), r"\d+", "a model's number")[0])
        lines = [self.link.read_line() for _ in range(4)]
        limits = [float(self.match(line, rf"(?:m.._..=)?{_NUMBER}", "a limit")[1]) for line in lines]
        # Older versions give the limits without names, and nothing after them.
        while "=" in lines[0] and lines[-1] != "done":
            if len(lines) > _MAX_LINES:
                raise self.link.bad_reply("many lines", "done")
            lines.append(self.link.read_line())
        return model, limits, "south_zero=1" in lines

    def _expect_success(self, reply: str) -> None:
        code = -int(self.match(reply, r"RPRT (0|-\d+)", "RPRT 0")[1])
        if code in _PASSING_ERRORS:
            raise self.link.bad_reply(f"{reply} (no proper answer from the rotator)", "RPRT 0")
        if code:
            raise MotionError(f"{self.link} reports {reply}: {_ERRORS.get(code, 'an error of Hamlib')}.")


def _azimuth_offset(controller: Instrument) -> float:
    return parse_quantity(controller.options.get("az_offset", 0), "angle")
