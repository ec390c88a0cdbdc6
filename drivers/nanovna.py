"""The NanoVNA, NanoVNA-H and NanoVNA-H4, through their text shell.

DiSlord's firmware sends binary data, and can skip its own corrections for one scan. The original firmware
sends text, and has them switched off for the run. It cannot report its bandwidth or its power, so those
stay as the user has them.
"""

import re
import struct
from functools import partial

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.analyser_driver import FREQUENCY_TOLERANCE, Inspection, Reading, Sweep
from labctl.bench.analyser_profile import AnalyserProfile
from labctl.bench.link import Framing, Link
from labctl.bench.station import Vna
from labctl.errors import InstrumentError

from ._linear_sweeps import LinearSweep, LinearSweepAnalyser

_PROMPT = b"ch> "
# The bits of a scan's mask. Those of S11 and S21 are 2 and 4.
_FREQUENCY, _UNCORRECTED, _BINARY = 1, 8 | 16 | 32, 128
_AUTOMATIC_POWER = 255
_ORIGINAL_POINTS, _ORIGINAL_BANDWIDTH, _NARROWEST_ORIGINAL_BANDWIDTH = 101, 1000.0, 10.0
_WIDEST_BANDWIDTH = 4000
_BYTES_PER_NUMBER = 7  # At least, with its separator.
_PRINTING_ERROR = 2e-6
# The firmware prints a value that is not a number as 2147483647.147483647.
_NOT_A_NUMBER = 1e9
_BANDWIDTH = r"bandwidth (\d+) \((\d+)Hz\)"
_POWER = r"power: (\d+)"


class NanoVna(LinearSweepAnalyser):
    framing = Framing(write_end=b"\r", baud=115200)
    one_path = True
    profile = AnalyserProfile(
        address="its serial port, such as COM3 or /dev/ttyACM0",
        lowest_frequency=50e3,
        highest_frequencies=(1.5e9, 2.7e9),
        powers=(0.0,),
        power_note="0 dBm stands for its automatic level, which is not calibrated",
        usual_power=0.0,
        usual_bandwidths=((900e6, 300.0), (1.5e9, 30.0), (2.7e9, 10.0)),
        point_seconds=lambda bandwidth, parameters: parameters / min(bandwidth, _WIDEST_BANDWIDTH) + 0.002,
        sweep_overhead=0.02,
        noisy_above=1.5e9,
    )

    def __init__(self, link: Link, settings: Vna) -> None:
        super().__init__(link, settings)
        self._is_shell = False
        self._binary = False
        self._marks = 0
        self._user_sweep = ""
        self._undo: dict[str, str] = {}
        """By the name of a setting, the command that puts it back."""
        link.greet = link.synchronise = self._synchronise

    def identify(self) -> str:
        info = self._ask("info")
        if "tinysa" in info.lower():
            raise InstrumentError(f"{self._link} is a tinySA, which has the same prompt. Check the address.")
        limit = re.search(r"\[p:(\d+)", info)
        self._max_points = int(limit[1]) if limit else _ORIGINAL_POINTS
        commands = self._ask("help").split()
        if "scan" not in commands:
            raise InstrumentError(f"{self._link} has no 'scan' command. Update its firmware.")
        self._binary = "scan_bin" in commands
        board = re.search(r"Board: *([ -~]+)", info)
        return f"{board[1].strip() if board else 'NanoVNA'}, firmware {self._ask('version')}"

    def inspect(self) -> Inspection:
        band = (self.profile.lowest_frequency, self.profile.highest_frequencies[-1])
        bypassed = ("its own calibration",) if not self._binary and self._is_calibrated() else ()
        return Inspection(2, band, None, corrected=False, calibration=None, bypassed=bypassed)

    def save(self) -> None:
        self._user_sweep, self._undo = self._ask("sweep"), {}
        for name, pattern in (("bandwidth", _BANDWIDTH), ("power", _POWER)):
            if found := re.search(pattern, self._ask(name)):
                self._undo[name] = f"{name} {found[1]}"
        if not self._binary:
            if self._is_calibrated():
                self._undo["cal"] = "cal on"
            if re.fullmatch(r"-?[\d.]+", delay := self._ask("edelay")) and float(delay):
                self._undo["edelay"] = f"edelay {delay}"

    def restore(self) -> None:
        for command in self._undo.values():
            self._ask(command)
        # A scan leaves its number of points behind.
        if re.fullmatch(r"\d+ \d+ \d+", self._user_sweep) and self._ask("sweep") != self._user_sweep:
            self._ask(f"sweep {self._user_sweep}")
        self._ask("resume")

    def _set_up(self, sweep: Sweep) -> tuple[float, float]:
        commands = {"power": f"power {_AUTOMATIC_POWER}", "cal": "cal off", "edelay": "edelay 0"}
        for name in self._undo:
            if name in commands:
                self._ask(commands[name])
        if not self._binary and self._is_calibrated():
            raise InstrumentError(
                f"{self._link} has its own calibration on. Switch it off at the instrument."
            )
        if "bandwidth" not in self._undo:
            return sweep.power_dbm, _ORIGINAL_BANDWIDTH
        # Only with a second argument is the first in hertz.
        reply = self._ask(f"bandwidth {min(max(round(sweep.if_bandwidth), 1), _WIDEST_BANDWIDTH)} 1")
        if not (found := re.search(_BANDWIDTH, reply)):
            raise InstrumentError(
                f"{self._link} refused a bandwidth with {reply!r:.80}. Update its firmware."
            )
        return sweep.power_dbm, float(found[2])

    def _longest_seconds(self, linear: LinearSweep) -> float:
        if "bandwidth" in self._undo:
            return super()._longest_seconds(linear)
        # The original firmware measures both channels, at a bandwidth that only the user knows.
        return 1.5 * self.profile.sweep_seconds(linear.points, 2, _NARROWEST_ORIGINAL_BANDWIDTH)

    def _sweep_once(self, linear: LinearSweep, timeout: float) -> Reading:
        channels = sorted(receiver - 1 for receiver, _ in self._parameters)
        mask = _FREQUENCY | sum(2 << channel for channel in channels)
        mask |= (_UNCORRECTED | _BINARY) if self._binary else 0
        self._send(f"scan {linear.start} {linear.stop} {linear.points} {mask}")
        if self._binary:
            table = self._binary_table(mask, linear.points, len(channels), timeout)
        else:
            table = self._text_table(linear.points, 1 + 2 * len(channels), timeout)
        if not np.all(np.abs(table[:, 0] - linear.frequencies) <= FREQUENCY_TOLERANCE):
            raise self._link.bad_reply("other frequencies", f"{linear.start} to {linear.stop} Hz")
        values = _complex_columns(table[:, 1:])
        # A reply has no checksum, so it is compared with the copy that the instrument keeps.
        for column, channel in enumerate(channels):
            self._send(f"data {channel}")
            kept = _complex_columns(self._text_table(linear.points, 2))[:, 0]
            if not np.allclose(kept, values[:, column], _PRINTING_ERROR, _PRINTING_ERROR, equal_nan=True):
                raise self._link.bad_reply(
                    "other values", "the scan's data (switch off the display's smoothing and transform)"
                )
        return Reading(values[:, [channels.index(receiver - 1) for receiver, _ in self._parameters]])

    def _binary_table(self, mask: int, points: int, channels: int, timeout: float) -> FloatArray:
        # A refusal comes as text, and the data may hold the prompt's bytes.
        if (head := self._link.read_exactly(4, timeout)) != struct.pack("<HH", mask, points):
            raise self._link.bad_reply(head + (self._link.listen(b"\n", 0.2) or b""), "a scan's header")
        layout = np.dtype([("hertz", "<u4"), ("values", "<f4", (2 * channels,))])
        size = points * layout.itemsize
        data = self._link.read_exactly(size + len(_PROMPT), self._transfer_timeout(size))
        if not data.endswith(_PROMPT):
            raise self._link.bad_reply(data[size:], "the prompt")
        rows = np.frombuffer(data[:size], layout)
        with np.errstate(invalid="ignore"):
            return np.column_stack([rows["hertz"].astype(float), rows["values"].astype(float)])

    def _text_table(self, rows: int, columns: int, timeout: float | None = None) -> FloatArray:
        text = self._link.read_until(b"\n", timeout)
        if len(text.split()) != columns:
            raise self._link.bad_reply(text, f"{columns} numbers")
        # Reading by count is many times quicker than by line, so it takes as much as must still come.
        while (lines := rows - text.count(b"\n")) > 1:
            size = (lines - 1) * columns * _BYTES_PER_NUMBER
            text += self._link.read_exactly(size, self._transfer_timeout(size))
        text += self._read_through(_PROMPT)
        try:
            # A menu setting turns the decimal point into a comma.
            numbers = np.array(text.removesuffix(_PROMPT).replace(b",", b".").split(), dtype=float)
            return numbers.reshape(rows, columns)
        except ValueError:
            raise self._link.bad_reply(text, f"{rows} lines of {columns} numbers") from None

    def _transfer_timeout(self, size: int) -> float:
        return self._link.timeout + self._link.transfer_seconds(size)

    def _is_calibrated(self) -> bool:
        return "cal'ed" in self._ask("cal").split()

    def _ask(self, command: str) -> str:
        """Return the output of a command that is safe to repeat."""
        return self._link.confirmed(partial(self._exchange, command))

    def _exchange(self, command: str) -> str:
        self._send(command)
        return self._read_through(_PROMPT).removesuffix(_PROMPT).decode("latin-1").strip()

    def _send(self, command: str) -> None:
        self._link.write(command)
        echo = command.encode() + b"\r\n"
        if (heard := self._link.read_exactly(len(echo))) != echo:
            raise self._link.bad_reply(heard, "its echo")

    def _synchronise(self) -> None:
        # No text is sent until a shell has answered, since a NanoVNA V2 takes a blank for a write.
        self._link.send(b"\r")
        if not self._is_shell:
            heard = self._link.read_until(b"2>")
            if heard.endswith(b"2") and self._link.listen(b">", self._link.timeout) is None:
                if heard == b"2":
                    raise InstrumentError(
                        f"{self._link} answers as a NanoVNA V2 or LiteVNA does. Use 'driver: nanovna-v2'."
                    )
                raise self._link.bad_reply(heard, "the prompt")
            self._is_shell = True
        self._marks += 1
        self._link.write(mark := f"labctl{self._marks}")
        self._read_through(f"{mark}?\r\n".encode() + _PROMPT)


def _complex_columns(pairs: FloatArray) -> ComplexArray:
    """Return ``[point, channel]`` from real and imaginary parts, with NaN for missing data."""
    return np.ascontiguousarray(np.where(np.abs(pairs) < _NOT_A_NUMBER, pairs, np.nan)).view(complex)
