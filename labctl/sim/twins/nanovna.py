"""A NanoVNA's text shell: DiSlord's firmware on an H4 or an H, or the original firmware."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.station import Vna
from labctl.sim.twin import Device, Line, TwinContext
from labctl.sim.twins._small_analyser import SmallAnalyserTwin, SourceBand
from labctl.sim.twins.variants import Variants

_PROMPT = b"ch> "
_ERASING = ("clearconfig", "saveconfig", "save", "reset", "sd_delete")
_SKIP_CALIBRATION, _SKIP_DELAY, _SKIP_OFFSET, _BINARY = 8, 16, 32, 128
_RANGE = (600, 2_700_000_000)
_BASE_BANDWIDTH = 4000
_ORIGINAL_BANDWIDTHS = ("1000", "300", "100", "30", "10")
_DRIVE_DB = {0: -12.0, 1: -6.0, 2: -2.5}
_TUNING_SECONDS, _OVERHEAD_SECONDS = 0.002, 0.005
_CALIBRATED_SPAN = (50_000, 900_000_000)
_EXTRAPOLATION_ERROR = 1.2 * np.exp(0.5j)
_SPIKE = 1.3
_NOT_A_NUMBER = "2147483647.147483647"


@dataclass
class ShellPanel:
    """The settings that a NanoVNA's user can see."""

    start: int = _CALIBRATED_SPAN[0]
    stop: int = _CALIBRATED_SPAN[1]
    points: int = 101
    bandwidth_count: int = 12
    power: int = 2
    has_calibration: bool = True
    correction: bool = True
    delay_ps: float = 120.0
    s21_offset_db: float = 1.5
    paused: bool = False


class NanoVnaTwin(SmallAnalyserTwin):
    """It starts sweeping, with the user's calibration, electrical delay and S21 offset on."""

    variants: ClassVar[Variants] = {
        **SmallAnalyserTwin.variants,
        "model": ("H4", "H", "original", "tinySA"),
        "calibration": ("full", "none", "off"),
        "greeting": (True, False),
        "decimal_comma": (False, True),
        "first_point_spike": (True, False),
        "smoothing": (False, True),
    }
    shows_overload = False
    # The fundamental, and then the third, fifth and higher harmonics.
    bands = (
        SourceBand(300_000_100, -85, -30, -90, 0.0, 0),
        SourceBand(900e6, -72, -25, -78, -0.7, 6),
        SourceBand(1500e6, -60, -20, -66, -1.8, 15),
        SourceBand(2700e6, -45, -15, -52, -4.0, 35),
    )

    def __init__(self, context: TwinContext, vna: Vna, device: Device) -> None:
        super().__init__(context, device)
        self._original = self._plays["model"] == "original"
        self._max_points = 401 if self._plays["model"] == "H4" else 101
        calibration = self._plays["calibration"]
        self.panel = ShellPanel(has_calibration=calibration != "none", correction=calibration == "full")
        if self._original:
            self.panel.s21_offset_db = 0.0
        self._unread, self._typed = b"", bytearray()
        self._scanning = False
        self._swept = self._displayed()
        self._measured: ComplexArray = np.zeros((self._max_points, 2), complex)
        self._commands: dict[str, Callable[[list[str]], bytes | str]] = {
            "version": lambda _: "0.8.0-TWIN" if self._original else "1.2.52-TWIN",
            "info": self._info,
            "help": lambda _: " ".join(["Commands:", *self._commands, *_ERASING]),
            "scan": self._scan,
            **({} if self._original else {"scan_bin": lambda words: self._scan(words, _BINARY)}),
            "data": self._data,
            "frequencies": lambda _: "\r\n".join(f"{hertz:.0f}" for hertz in self._swept),
            "sweep": self._sweep,
            "bandwidth": self._original_bandwidth if self._original else self._bandwidth,
            "power": self._power,
            "cal": self._cal,
            "edelay": self._edelay,
            "pause": lambda _: self._pause(True),
            "resume": lambda _: self._pause(False),
        }

    def connect(self, line: Line) -> None:
        if self._line is None and self._plays["greeting"]:
            line.send(b"\r\nNanoVNA Shell\r\n" + _PROMPT)
        super().connect(line)

    def receive(self, line: Line, data: bytes) -> None:
        self._unread += data
        self._work(b"")

    def _work(self, output: bytes) -> None:
        """Echo and run what has been typed. During a scan, nothing is read."""
        reply, taken = bytearray(output), 0
        while taken < len(self._unread) and not self._scanning:
            byte, taken = self._unread[taken], taken + 1
            if byte == 0x0D:
                reply += b"\r\n" + self._run(self._typed.decode("latin-1").split())
                reply += b"" if self._scanning else _PROMPT
                self._typed.clear()
            elif byte in (0x08, 0x7F):
                reply += b"\x08 \x08" * bool(self._typed)
                del self._typed[-1:]
            elif byte >= 0x20 and len(self._typed) < (47 if self._original else 63):
                self._typed.append(byte)
                reply.append(byte)
        self._unread = self._unread[taken:]
        self._say(bytes(reply))

    def _run(self, words: list[str]) -> bytes:
        if not words:
            return b""
        name, *arguments = words
        if len(arguments) > 4:
            output: bytes | str = f"too many arguments, max 4\r\n{name}?"
        elif name in _ERASING:
            self.erased.append(" ".join(words))
            output = ""
        else:
            output = self._commands[name](arguments) if name in self._commands else f"{name}?"
        return _lines(output)

    def _info(self, _: list[str]) -> str:
        if self._plays["model"] == "tinySA":
            return "tinySA v0.3\r\nVersion: tinySA_v1.4-TWIN"
        if self._original:
            return "Board: NanoVNA\r\nVersion: 0.8.0-TWIN"
        board, screen = ("H 4", "480x320") if self._plays["model"] == "H4" else ("H", "320x240")
        return f"Board: NanoVNA-{board}\r\nVersion: 1.2.52-TWIN [p:{self._max_points}, IF:12k, ADC:192k, Lcd:{screen}]"

    def _scan(self, words: list[str], forced: int = 0) -> str:
        if len(words) < 2:
            return "usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"
        start, stop, *rest = map(_unsigned, words)
        points, mask = rest[0] if rest else self.panel.points, rest[1] | forced if rest[1:] else 0
        if not 0 < start <= stop:
            return "frequency range is invalid"
        if not 0 < points <= self._max_points:
            return f"sweep points exceeds range {self._max_points}"
        self._scanning = True
        if points == 1:
            # The firmware divides by zero, and says no more.
            return ""
        mask &= 7 if self._original else 0xFFFF
        channels = [0, 1] if self._original or not rest[1:] else [c for c in (0, 1) if mask & 2 << c]
        self.panel.paused, self._swept = True, _scan_frequencies(start, stop, points)
        if not self._original:
            self.panel.points = points
        each = len(channels) / self._hertz + _TUNING_SECONDS
        times = self._scheduler.now() + _OVERHEAD_SECONDS + np.arange(0.5, points) * each

        def finish() -> None:
            self._measured[:points, channels] = self._measure(times, mask)[:, channels]
            self._scanning = False
            self._work(_lines(self._scan_output(mask)) + _PROMPT)

        self._scheduler.at(times[-1] + each / 2, finish)
        return ""

    def _measure(self, times: FloatArray, mask: int) -> ComplexArray:
        panel, f = self.panel, self._swept
        corrected = panel.correction and not mask & _SKIP_CALIBRATION
        level = _DRIVE_DB.get(panel.power, 0.0)
        values = self._ratios(f, times, self._hertz, level_db=level, corrected=corrected)
        if corrected:
            values[(f < _CALIBRATED_SPAN[0]) | (f > _CALIBRATED_SPAN[1])] *= _EXTRAPOLATION_ERROR
        if not mask & _SKIP_DELAY:
            values *= np.exp(2j * np.pi * f * panel.delay_ps * 1e-12)[:, None]
        if not mask & _SKIP_OFFSET:
            values[:, 1] *= 10 ** (panel.s21_offset_db / 20)
        if self._plays["first_point_spike"]:
            values[0] *= _SPIKE
        if self._faults.strikes("error-queue"):
            values[-1] = complex(np.nan, np.nan)
        return values.astype(np.complex64).astype(complex)

    def _scan_output(self, mask: int) -> bytes | str:
        points = len(self._swept)
        pairs = np.ascontiguousarray(self._measured[:points, [c for c in (0, 1) if mask & 2 << c]]).view(
            float
        )
        if mask & _BINARY:
            hertz = self._swept.astype("<u4")[:, None][:, : mask & 1]
            return (
                struct.pack("<HH", mask, points)
                + np.hstack([hertz, pairs.astype("<f4").view("<u4")]).tobytes()
            )
        if not mask:
            return ""
        starts = [f"{hertz:.0f} " * (mask & 1) for hertz in self._swept]
        rows = zip(starts, self._printed(pairs), strict=True)
        return "\r\n".join(start + row + " " * bool(row) for start, row in rows)

    def _printed(self, table: FloatArray) -> list[str]:
        row = " ".join(["%.9f"] * table.shape[1])
        text = "\n".join([row] * len(table)) % tuple(table.ravel().tolist())
        text = text.replace("nan", _NOT_A_NUMBER)
        return (text.replace(".", ",") if self._plays["decimal_comma"] else text).split("\n")

    def _data(self, words: list[str]) -> str:
        if (channel := _unsigned(words[0]) if words else 0) > 6:
            return "usage: data [array]"
        points = len(self._swept)
        if not self.panel.paused:
            # It does not wait, so the end of the trace is still that of the sweep before.
            reached = self._random.randrange(1, points + 1)
            self._measured[:reached] = self._measure(np.full(points, self._scheduler.now()), 0)[:reached]
        # The error terms are given as those of a perfect instrument.
        values = (
            self._measured[:points, channel] if channel < 2 else np.full(points, complex(channel in (4, 5)))
        )
        if self._plays["smoothing"]:
            values = np.convolve(np.pad(values, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        return "\r\n".join(self._printed(np.column_stack([values.real, values.imag])))

    def _sweep(self, words: list[str]) -> str:
        panel = self.panel
        if not words:
            return f"{panel.start} {panel.stop} {panel.points}"
        if len(words) > 3:
            return "usage: sweep {start(Hz)} [stop(Hz)] [points]"
        start, stop, points, *_ = *map(_unsigned, words), 0, 0
        if start:
            panel.start = min(max(start, _RANGE[0]), _RANGE[1])
            panel.stop = max(panel.stop, panel.start)
        if stop:
            panel.stop = min(max(stop, _RANGE[0]), _RANGE[1])
            panel.start = min(panel.start, panel.stop)
        if 1 < points <= self._max_points and not self._original:
            panel.points = points
        self._swept = self._displayed()
        return ""

    def _displayed(self) -> FloatArray:
        return _scan_frequencies(self.panel.start, self.panel.stop, self.panel.points)

    def _pause(self, paused: bool) -> str:
        self.panel.paused = paused
        if not paused:
            self._swept = self._displayed()
        return ""

    @property
    def _hertz(self) -> int:
        return int(_BASE_BANDWIDTH // (self.panel.bandwidth_count + 1))

    def _bandwidth(self, words: list[str]) -> str:
        if len(words) == 1:
            self.panel.bandwidth_count = _unsigned(words[0]) % 512
        elif len(words) == 2:
            self.panel.bandwidth_count = min(max(_BASE_BANDWIDTH // max(_unsigned(words[0]), 1) - 1, 0), 511)
        return f"bandwidth {self.panel.bandwidth_count} ({self._hertz}Hz)"

    def _original_bandwidth(self, words: list[str]) -> str:
        if len(words) != 1 or words[0] not in _ORIGINAL_BANDWIDTHS:
            return f"usage: bandwidth {{{'|'.join(_ORIGINAL_BANDWIDTHS)}}}"
        self.panel.bandwidth_count = _BASE_BANDWIDTH // int(words[0]) - 1
        return ""

    def _power(self, words: list[str]) -> str:
        if len(words) == 1:
            self.panel.power = int(words[0]) if words[0] in ("0", "1", "2", "3") else 255
            return ""
        if self._original:
            return "usage: power {0-3|-1}"
        return f"usage: power {{0-3}}|{{255 - auto}}\r\npower: {self.panel.power}"

    def _cal(self, words: list[str]) -> str:
        panel = self.panel
        if not words:
            return "Es Er Et " * panel.has_calibration + "cal'ed " * panel.correction or " "
        if words[0] in ("on", "off"):
            panel.correction = words[0] == "on"
        elif words[0] in ("reset", "load", "open", "short", "thru", "isoln", "done"):
            self.erased.append(f"cal {words[0]}")
            panel.has_calibration = panel.correction = False
        else:
            return "usage: cal [load|open|short|thru|isoln|done|reset|on|off]"
        return ""

    def _edelay(self, words: list[str]) -> str:
        if not words:
            return f"{self.panel.delay_ps:.9f}"
        number = re.match(r"-?\d+(\.\d*)?", words[0])
        self.panel.delay_ps = float(number[0]) if number else 0.0
        return ""


def _lines(output: bytes | str) -> bytes:
    return output if isinstance(output, bytes) else (output + "\r\n" * bool(output)).encode("latin-1")


def _unsigned(word: str) -> int:
    """Return a number as the firmware reads it: up to the first other character, so that 1e9 is 1."""
    if prefixed := re.match(r"0x[0-9a-fA-F]+|0o[0-7]+|0b[01]+", word):
        return int(prefixed[0], 0) % 2**32
    digits = re.match(r"[0-9]+", word)
    return int(digits[0]) % 2**32 if digits else 0


def _scan_frequencies(start: int, stop: int, points: int) -> FloatArray:
    steps = points - 1
    return np.asarray(
        start + ((stop - start) * np.arange(points, dtype=np.int64) + steps // 2) // steps, float
    )
