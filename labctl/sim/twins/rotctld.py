"""Hamlib's rotctld in front of a rotator that senses its angles with potentiometers."""

import math
from typing import ClassVar

from labctl.sim.twins.positioner import PositionerTwin, decimal, fixed
from labctl.sim.twins.variants import Variants

_UNUSED_LIMITS = {"AZ": (-180.0, 450.0), "EL": (0.0, 90.0)}
_COAST_DEGREES = 1.2
_AZIMUTH_OFFSET = -180.0


class RotctldTwin(PositionerTwin):
    """A simulated rotctld, which reports no faults. ``gs232`` has whole degrees and wraps below 0."""

    latency = (0.001, 0.01)
    troubles = ("coasts", "south_zero", "azimuth_offset")
    variants: ClassVar[Variants] = {"gs232": (False, True)}

    def power_on(self) -> None:
        self._unfinished = ""
        self._aims: dict[str, float] = {}

    def reset(self) -> None:
        """Simulate a power loss. A potentiometer keeps its angle, so only the move is lost."""
        for drive in self.drives.values():
            self.halt(drive)
        self.power_on()

    def answer(self, command: str) -> str | None:
        words, self._unfinished = f"{self._unfinished} {command}".split(), ""
        if words[0] == "P":
            # A missing argument is taken from the next line.
            self._unfinished = " ".join(words) if len(words) < 3 else ""
            return None if self._unfinished else self._move(words[1:3])
        if words == ["S"]:
            self._aims.clear()
            self._brake_all()
            return "RPRT 0"
        if words in (["p"], ["+p"]):
            form = "{}\n{}" if words == ["p"] else "get_pos:\nAzimuth: {}\nElevation: {}\nRPRT 0"
            return form.format(self._angle("AZ"), self._angle("EL"))
        if words == ["\\dump_state"]:
            return self._state()
        return "Simulated rotator" if words == ["_"] else None

    def _angle(self, key: str) -> str:
        reading = self.drives[key].motor.reading() if key in self.drives else 0.0
        reading = reading % 360 if key == "AZ" and self.variant("south_zero") else reading
        return fixed(round(reading) if self.variant("gs232") else reading, 2)

    def _limits(self, key: str) -> tuple[float, float]:
        drive = self.drives.get(key)
        return (drive.lower, drive.upper) if drive else _UNUSED_LIMITS[key]

    def _offset(self, key: str) -> float:
        """Return Hamlib's offset. It adds it to a target, but also to the limits that it reports."""
        return _AZIMUTH_OFFSET if key == "AZ" and self.variant("azimuth_offset") else 0.0

    def _state(self) -> str:
        limits = [
            f"{end}_{key.lower()}={limit + 2 * self._offset(key):.6f}"
            for key in _UNUSED_LIMITS
            for end, limit in zip(("min", "max"), self._limits(key), strict=True)
        ]
        model = "603" if self.variant("gs232") else "1"
        south = f"south_zero={int(self.variant('south_zero'))}"
        return "\n".join(["1", model, *limits, south, "rot_type=AzEl", "done"])

    def _move(self, words: list[str]) -> str:
        aims = {}
        for key, word in zip(_UNUSED_LIMITS, words, strict=True):
            aim, (low, high) = decimal(word, 6), self._limits(key)
            if aim is None or not low <= aim <= high:
                return "RPRT -1"
            aims[key] = round(aim + 360 * (aim < 0 and key == "AZ")) if self.variant("gs232") else aim
        for key, drive in self.drives.items():
            if aims[key] != self._aims.get(key) or not drive.motor.direction:
                self.go(drive, self._resting_place(key, aims[key]))
        self._aims = aims
        return "RPRT 0"

    def _resting_place(self, key: str, aim: float) -> float:
        here = self.drives[key].motor.reading()
        if key == "AZ" and self.variant("south_zero") and (here < 180) != (aim < 180):
            # Its mechanical end lies at this reading, so it goes the long way round.
            return aim - math.copysign(360, aim - here)
        coasts = self.variant("coasts") and abs(aim - here) > 0.05
        return aim + math.copysign(_COAST_DEGREES, aim - here) if coasts else aim
