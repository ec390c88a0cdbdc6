"""A NanoVNA V2 or LiteVNA: binary registers, and a sweep that runs without end into a queue of records."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.station import Vna
from labctl.sim.twin import Device, Line, TwinContext
from labctl.sim.twins._small_analyser import SmallAnalyserTwin, SourceBand
from labctl.sim.twins.variants import Variants

_START, _STEP, _POINTS, _PER_POINT, _MODE, _QUEUE, _AVERAGING, _POWER = (
    0,
    0x10,
    0x20,
    0x22,
    0x26,
    0x30,
    0x40,
    0x42,
)
# The boot loader's flash and restart, and the screen dump.
_DANGEROUS = range(0xE0, 0xF0)
_QUEUE_LENGTH = 127
_RECORD_SECONDS = 0.005
_REFERENCE = 2**30
_OVERLOAD = 1000.0
_UNSETTLED = 1.3
# For each model: its highest frequency, its most points, and its registers F0 to F4.
_MODELS = {
    "V2": (3e9, 1024, (2, 1, 2, 1, 3)),
    "V2 Plus4": (4.4e9, 65535, (2, 1, 4, 1, 3)),
    "LiteVNA": (6.3e9, 65535, (2, 1, 2, 2, 2)),
}
_NO_RECORDS: ComplexArray = np.empty((0, 3), complex)


@dataclass
class RegisterPanel:
    """The settings that a NanoVNA V2's user can see."""

    averaging: int = 1
    power: int = 3
    screen_locked: bool = False


class NanoVnaV2Twin(SmallAnalyserTwin):
    """By default, it is the smallest model that covers the station's band.

    A record is kept as a row of index, S11 and S21. Records that pile up after a read hold what that read
    saw, so a client that does not empty the queue gets old data.
    """

    variants: ClassVar[Variants] = {
        **SmallAnalyserTwin.variants,
        "model": ("fitting", *_MODELS),
        "late_record": (False, True),
        "restarts": (True, False),
        "check_byte": (True, False),
        "reference": ("fixed", "measured"),
        "first_point_spike": (False, True),
        "boot_loader": (False, True),
    }
    bands = (
        SourceBand(140e6, -75, -28, -85, -1.0, 0),
        SourceBand(1.5e9, -75, -25, -80, -2.0, 10),
        SourceBand(3e9, -65, -20, -70, -2.0, 10),
        SourceBand(6.3e9, -55, -15, -60, -2.0, 10),
    )

    def __init__(self, context: TwinContext, vna: Vna, device: Device) -> None:
        super().__init__(context, device)
        fitting = next((name for name, model in _MODELS.items() if model[0] >= vna.band[1]), "LiteVNA")
        _, self._max_points, identity = _MODELS.get(str(self._plays["model"]), _MODELS[fitting])
        self.panel = RegisterPanel()
        self._registers = bytearray(256 + 8)
        self._registers[0xF0:0xF5] = identity
        self._registers[0xF8:0xFC] = b"TWIN"
        if self._plays["boot_loader"]:
            self._registers[0xF3] = 255
        self._registers[_AVERAGING], self._registers[_POWER] = self.panel.averaging, self.panel.power
        self._unread = b""
        self._reading = False
        self._queue = self._under_way = _NO_RECORDS
        self._latest: ComplexArray | None = None
        self._origin = self._scheduler.now()
        self._next = 0
        """The number of the first record since the origin that has been neither queued nor lost."""

    def receive(self, line: Line, data: bytes) -> None:
        self._unread += data
        self._work(b"")

    def _work(self, reply: bytes) -> None:
        """Run the whole commands that have come. During a read of the queue, none is taken up."""
        while self._unread and not self._reading and len(self._unread) >= (size := _length(self._unread)):
            command, self._unread = self._unread[:size], self._unread[size:]
            if command[0] == 0x0D:
                reply += b"2"
            elif 0x10 <= command[0] <= 0x12:
                reply += self._registers[command[1] : command[1] + (1 << command[0] - 0x10)]
            elif 0x20 <= command[0] <= 0x23:
                self._write(command[1], command[2:])
            elif command[:2] == bytes([0x18, _QUEUE]):
                reply += self._read_queue(command[2] or self._points)
            elif command[0] == 0x28 and command[1] in _DANGEROUS:
                self.erased.append(command[:3].hex(" "))
        self._say(reply)

    def _write(self, address: int, value: bytes) -> None:
        if address in _DANGEROUS or (address, value) == (_MODE, b"\x01"):
            self.erased.append(f"a write to {address:02X}")
            return
        self._catch_up()
        self._registers[address : address + len(value)] = value
        self.panel.averaging, self.panel.power = self._registers[_AVERAGING] or 1, self._registers[_POWER] & 3
        if address not in (_AVERAGING, _POWER):
            self.panel.screen_locked = (address, value) != (_MODE, b"\x02")
        self._latest = None
        if address == _QUEUE:
            self._queue = self._under_way if self._plays["late_record"] else _NO_RECORDS
            self._under_way = _NO_RECORDS
        else:
            self._next = 0 if self._plays["restarts"] else self._random.randrange(self._points)
            self._origin = self._scheduler.now() - self._next * self._period

    def _number(self, address: int, size: int) -> int:
        return int.from_bytes(self._registers[address : address + size], "little")

    @property
    def _points(self) -> int:
        return min(max(self._number(_POINTS, 2), 1), self._max_points)

    @property
    def _period(self) -> float:
        return float(_RECORD_SECONDS * self.panel.averaging)

    def _catch_up(self) -> None:
        """Queue the records that have been measured by now. A full queue drops the new ones."""
        done = max(int((self._scheduler.now() - self._origin) / self._period), self._next)
        if self.panel.screen_locked:
            kept = min(done - self._next, _QUEUE_LENGTH - len(self._queue))
            self._queue = np.vstack([self._queue, self._records(self._next, kept, self._latest)])
            if self._latest is not None:
                self._under_way = self._records(done, 1, self._latest)
        self._next = done

    def _read_queue(self, count: int) -> bytes:
        self._catch_up()
        self.panel.screen_locked = True
        waiting, self._queue = self._queue[:count], self._queue[count:]
        if missing := count - len(waiting):
            self._reading = True

            def finish() -> None:
                fresh = self._records(self._next, missing, None)
                self._next += missing
                self._reading = False
                self._work(self._encoded(fresh))

            self._scheduler.at(self._origin + (self._next + missing) * self._period, finish)
        return self._encoded(waiting)

    def _records(self, first: int, count: int, known: ComplexArray | None) -> ComplexArray:
        """Return ``count`` records from number ``first`` on, which are measured unless their values are known."""
        per_point, points = max(self._number(_PER_POINT, 2), 1), self._points
        numbers = first + np.arange(count)
        sweeps, indices = np.divmod(numbers // per_point, points)
        rows = np.empty((count, 3), complex)
        rows[:, 0] = indices
        if known is not None:
            rows[:, 1:] = known[indices]
            return rows
        for sweep in np.unique(sweeps):
            own = sweeps == sweep
            middles = np.clip((sweep * points + np.arange(points)) * per_point, *numbers[own][[0, -1]]) + 0.5
            self._latest = self._measure(self._origin + middles * self._period)
            rows[own, 1:] = self._latest[indices[own]]
        if count and self._faults.strikes("overload"):
            rows[:, 1:] *= _OVERLOAD
        return rows

    def _measure(self, times: FloatArray) -> ComplexArray:
        frequencies = self._number(_START, 8) + float(self._number(_STEP, 8)) * np.arange(len(times))
        values = self._ratios(
            np.maximum(frequencies, 1.0),
            times,
            1e3 / self.panel.averaging,
            level_db=3.0 * self.panel.power - 9,
        )
        if self._plays["first_point_spike"]:
            values[0] *= _UNSETTLED
        return values

    def _encoded(self, rows: ComplexArray) -> bytes:
        if not len(rows):
            return b""
        waves = rows * _REFERENCE
        waves[:, 0] = _REFERENCE
        if self._plays["reference"] == "measured":
            waves *= 0.1 * np.exp(2j * np.pi * self._noise.random((len(rows), 1)))
        records = np.zeros((len(rows), 32), np.uint8)
        records[:, :24] = np.clip(waves.view(float), -(2**31), 2**31 - 1).astype("<i4").view(np.uint8)
        records[:, 24:26] = rows[:, :1].real.astype("<u2").view(np.uint8)
        if self._plays["check_byte"]:
            check = np.full(len(rows), 0x46)
            for byte in records.T[:31]:
                check = (check ^ (2 * check + 1) ^ byte) & 0xFF
            records[:, 31] = check
        return records.tobytes()


def _length(unread: bytes) -> int:
    """Return the length of the command that begins here. An unknown one swallows the next two bytes."""
    opcode = unread[0]
    if opcode in (0x00, 0x0D):
        return 1
    if 0x10 <= opcode <= 0x12:
        return 2
    if 0x20 <= opcode <= 0x23:
        return 2 + (1 << opcode - 0x20)
    return 3 + (unread[2] if opcode == 0x28 and len(unread) > 2 else 0)
