"""Hamlib's rotctld, the front end of amateur azimuth and elevation rotators. It has no speed in °/s."""

from collections.abc import Mapping, Sequence

from labctl.bench.link import Link
from labctl.bench.positioner import Positioner, Template
from labctl.bench.station import Axis, Instrument
from labctl.errors import MotionError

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
    )

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().__init__(link, controller, axes)
        self._gs232 = False
        self._limits: dict[str, tuple[float, float]] = {}
        self._aims: dict[str, float] = {}

    def identify(self) -> str:
        # Never *IDN?: it takes the letters for commands, and then misses the next real one.
        model = self._state()[0]
        return f"rotctld, model {model}: {self.link.query('_')}"

    def prepare(self) -> None:
        model, (west, east, low, high) = self.link.confirmed(self._state)
        self._gs232 = model in _GS232_MODELS
        # For a GS-232 it turns -10 into 350, which is the long way round the cables.
        self._limits = {"AZ": (max(west, 0.0) if self._gs232 else west, east), "EL": (low, high)}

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
        # A move names both angles, so the other axis is told to stay.
        if not self._aims:
            here = self.link.confirmed(self._angles)
            self._aims = {key: min(max(here[key], low), high) for key, (low, high) in self._limits.items()}
        aims = self._aims | {axis.channel.upper(): degrees for axis, degrees in moves}
        self._expect_success(self.link.query(f"P {aims['AZ']:.2f} {aims['EL']:.2f}"))
        self._aims = aims

    def position(self, axis: Axis) -> float:
        return self._angles()[axis.channel.upper()]

    def stop(self, axis: Axis) -> None:
        self._aims = {}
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

    def _state(self) -> tuple[int, list[float]]:
        """Return the model's number and its limits of azimuth and elevation."""
        self.match(self.link.query("\\dump_state"), r"\d", "rotctld's protocol version")
        model = int(self.match(self.link.read_line(), r"\d+", "a model's number")[0])
        lines = [self.link.read_line() for _ in range(4)]
        limits = [float(self.match(line, rf"(?:m.._..=)?{_NUMBER}", "a limit")[1]) for line in lines]
        # Older versions give the limits without names, and nothing after them.
        if "=" in lines[0] and not any(self.link.read_line() == "done" for _ in range(_MAX_LINES)):
            raise self.link.bad_reply("many lines", "done")
        return model, limits

    def _expect_success(self, reply: str) -> None:
        code = -int(self.match(reply, r"RPRT (0|-\d+)", "RPRT 0")[1])
        if code in _PASSING_ERRORS:
            raise self.link.bad_reply(f"{reply} (no proper answer from the rotator)", "RPRT 0")
        if code:
            raise MotionError(f"{self.link} reports {reply}: {_ERRORS.get(code, 'an error of Hamlib')}.")
