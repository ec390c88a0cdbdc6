"""The NanoVNA V2 (S-A-A-2) and the LiteVNA, through their binary registers.

The instrument sweeps without end into a queue, and has no trigger, framing or error reply.
"""

from collections.abc import Iterable, Mapping
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray
from labctl.bench.analyser_driver import Inspection, Reading, Sweep
from labctl.bench.analyser_profile import AnalyserProfile
from labctl.bench.link import Framing, Link
from labctl.bench.station import Vna
from labctl.errors import InstrumentError

from ._linear_sweeps import LinearSweep, LinearSweepAnalyser


class _Register(NamedTuple):
    address: int
    size: int


_START, _STEP, _POINTS = _Register(0x00, 8), _Register(0x10, 8), _Register(0x20, 2)
_RECORDS_PER_POINT, _MODE, _QUEUE = _Register(0x22, 2), _Register(0x26, 1), _Register(0x30, 1)
_AVERAGING, _POWER = _Register(0x40, 1), _Register(0x42, 1)
# The variant, the protocol, the board's revision, and the firmware's major and minor version.
_IDENTITY = tuple(_Register(address, 1) for address in range(0xF0, 0xF5))
# No firmware uses this one. The simulated instrument marks itself there, having no serial number to do it in.
_SPARE = _Register(0xF8, 4)
_INDICATE, _READ, _READ_QUEUE, _WRITE = 0x0D, 0x10, 0x18, 0x20
_GIVE_SCREEN_BACK = 2
_BOOT_LOADER = 255
_MAX_RECORDS = _MAX_AVERAGING = 255
_BANDWIDTH = 1000.0  # Nominal, without averaging.
_SLOWEST_RECORD_SECONDS = 0.035
_TRIAL_RECORDS = 16
_EXTRA_READS = 3
_FULL_SCALE = 2**31 - 256
_RECORD = np.dtype([("waves", "<i4", (6,)), ("index", "<u2"), ("spare", "u1", (5,)), ("check", "u1")])


class NanoVnaV2(LinearSweepAnalyser):
    framing = Framing(baud=115200)
    one_path = True
    whole_step = True
    profile = AnalyserProfile(
        address="its serial port, such as COM3 or /dev/ttyACM0",
        lowest_frequency=50e3,
        highest_frequencies=(3e9, 4.4e9, 6.3e9),
        powers=(-9.0, -6.0, -3.0, 0.0),
        power_note="0 dBm stands for its full level, which is not calibrated; it also has -3, -6 and -9",
        usual_power=0.0,
        usual_bandwidths=((1.5e9, 500.0), (3e9, 100.0), (6.3e9, 20.0)),
        point_seconds=lambda bandwidth, _: 0.005 * ceil(_BANDWIDTH / bandwidth - 1e-9),
        sweep_overhead=0.01,
    )

    def __init__(self, link: Link, settings: Vna) -> None:
        super().__init__(link, settings)
        # With a stale record, one sweep then fits one read, and the queue cannot overflow between two.
        self._max_points = _MAX_RECORDS - 1
        self._highest = 0.0
        self._marks = 0
        self._saved: dict[_Register, int] = {}
        self._settings: dict[_Register, int] = {}
        self._has_check_byte: bool | None = None
        link.greet = link.synchronise = self._synchronise

    def identify(self) -> str:
        variant, _, board, major, minor, spare = self._link.confirmed(
            lambda: self._read([*_IDENTITY, _SPARE])
        )
        if major == _BOOT_LOADER:
            raise InstrumentError(f"{self._link} is in its boot loader. Switch it off and on again.")
        lite = variant == board == major == minor == 2
        self._highest = self.profile.highest_frequencies[2 if lite else int(board >= 4)]
        mark = "-TWIN" if spare.to_bytes(_SPARE.size, "little") == b"TWIN" else ""
        return f"{'LiteVNA' if lite else 'NanoVNA V2'}, board {board}, firmware {major}.{minor}{mark}"

    def inspect(self) -> Inspection:
        band = (self.profile.lowest_frequency, self._highest)
        return Inspection(2, band, None, corrected=False, calibration=None)

    def save(self) -> None:
        averaging, power = self._link.confirmed(lambda: self._read([_AVERAGING, _POWER]))
        # An averaging of 0 shows that neither register reflects the screen, so the defaults stand in.
        self._saved = {_AVERAGING: averaging, _POWER: power} if averaging else {_AVERAGING: 1, _POWER: 3}

    def restore(self) -> None:
        def put_back() -> None:
            self._set(self._saved)
            # The reply shows that the write arrived before the port is closed.
            self._link.send(_write_commands({_MODE: _GIVE_SCREEN_BACK}) + bytes([_INDICATE]))
            if (reply := self._link.read_exactly(1)) != b"2":
                raise self._link.bad_reply(reply, "2")

        self._link.retry(put_back)

    def _set_up(self, sweep: Sweep) -> tuple[float, float]:
        averaging = min(ceil(_BANDWIDTH / sweep.if_bandwidth - 1e-9), _MAX_AVERAGING)
        self._settings = {
            _AVERAGING: max(averaging, 1),
            _POWER: self.profile.powers.index(sweep.power_dbm),
            _RECORDS_PER_POINT: 1,
        }
        if self._has_check_byte is None:
            self._has_check_byte = self._link.retry(self._fills_check_byte)
        return sweep.power_dbm, _BANDWIDTH / self._settings[_AVERAGING]

    def _fills_check_byte(self) -> bool:
        self._restart(self._sweeps[0], {_AVERAGING: 1})
        records = self._records(_TRIAL_RECORDS, self._link.timeout + _TRIAL_RECORDS * _SLOWEST_RECORD_SECONDS)
        return bool(_intact(records).mean() > 0.5)

    def _longest_seconds(self, linear: LinearSweep) -> float:
        return (linear.points + 1) * _SLOWEST_RECORD_SECONDS * self._settings[_AVERAGING]

    def _sweep_once(self, linear: LinearSweep, timeout: float) -> Reading:
        self._restart(linear, {})
        # The first record may have been begun before the queue was emptied.
        records = self._checked_records(linear.points + 1, timeout)[1:]
        for _ in range(_EXTRA_READS):
            if _one_of_each(records["index"]):
                break
            records = np.concatenate([records, self._checked_records(1, timeout)])[1:]
        if not _one_of_each(records["index"]):
            raise self._link.bad_reply("other records", f"each of {linear.points} points in turn")
        waves = records["waves"][np.argsort(records["index"])].astype(float)
        reference, *received = waves.view(complex).T
        with np.errstate(all="ignore"):
            values = np.column_stack([received[receiver - 1] / reference for receiver, _ in self._parameters])
        used = waves.reshape(-1, 3, 2)[1:, [receiver for receiver, _ in self._parameters]]
        return Reading(
            values, ("an overload, with values at full scale",) * bool(abs(used).max() >= _FULL_SCALE)
        )

    def _restart(self, linear: LinearSweep, changes: Mapping[_Register, int]) -> None:
        """Write every register, since regaining step may have spoilt one, and then empty the queue."""
        step = (linear.stop - linear.start) // (linear.points - 1)
        self._set({**self._settings, **changes, _START: linear.start, _STEP: step, _POINTS: linear.points})

    def _set(self, settings: Mapping[_Register, int]) -> None:
        if (found := self._read(settings, _write_commands({**settings, _QUEUE: 0}))) != list(
            settings.values()
        ):
            raise self._link.bad_reply(str(found), str(list(settings.values())))

    def _read(self, registers: Iterable[_Register], before: bytes = b"") -> list[int]:
        """Send ``before``, and return what the registers then hold. One command reads at most four bytes."""
        registers = list(registers)
        parts = [(r.address + at, min(r.size, 4)) for r in registers for at in range(0, r.size, 4)]
        self._link.send(before + b"".join(bytes([_READ + size.bit_length() - 1, at]) for at, size in parts))
        data, values = self._link.read_exactly(sum(register.size for register in registers)), []
        for register in registers:
            values.append(int.from_bytes(data[: register.size], "little"))
            data = data[register.size :]
        return values

    def _records(self, count: int, timeout: float) -> NDArray[Any]:
        self._link.send(bytes([_READ_QUEUE, _QUEUE.address, count]))
        size = count * _RECORD.itemsize
        return np.frombuffer(
            self._link.read_exactly(size, timeout + self._link.transfer_seconds(size)), _RECORD
        )

    def _checked_records(self, count: int, timeout: float) -> NDArray[Any]:
        records = self._records(count, timeout)
        if self._has_check_byte and not _intact(records).all():
            raise self._link.bad_reply("a damaged record", "one that fits its check byte")
        return records

    def _synchronise(self) -> None:
        """End any half-sent command with zeros, and read on to replies that spell a number used only once."""
        self._marks += 1
        bits = [bit == "1" for bit in f"11110{self._marks % 2**16:016b}0"]
        asks = (bytes([_INDICATE] if bit else [_READ, _IDENTITY[0].address]) for bit in bits)
        self._link.send(bytes(10) + b"".join(asks))
        # A text shell answers the first of them, which is a carriage return, with a new line and its prompt.
        busy = max(self._busy_until - self._link.clock.now(), 0.0)
        heard = self._link.read_until(b"\x02>", self._link.timeout + busy)
        if heard.endswith(b"ch>"):
            raise InstrumentError(f"{self._link} answers with a NanoVNA's text shell. Use 'driver: nanovna'.")
        self._read_through(bytes(ord("2") if bit else 2 for bit in bits[5:]))


def _write_commands(settings: Mapping[_Register, int]) -> bytes:
    return b"".join(
        bytes([_WRITE + size.bit_length() - 1, address]) + value.to_bytes(size, "little")
        for (address, size), value in settings.items()
    )


def _intact(records: NDArray[Any]) -> BoolArray:
    """Return whether each record fits its check byte."""
    check = np.full(len(records), 0x46, np.uint8)
    for column in records.view(np.uint8).reshape(len(records), -1).T[:-1]:
        check ^= (check << 1 | 1) ^ column
    return np.asarray(check == records["check"])


def _one_of_each(indices: NDArray[np.uint16]) -> bool:
    """Return whether the indices run through a whole sweep in order, from any point of it."""
    return bool(np.array_equal(indices, (int(indices[0]) + np.arange(len(indices))) % len(indices)))
