"""What the small simulated analysers share: a USB link, and receivers with noise and errors of their own."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.twin import Device, Line, TwinContext
from labctl.sim.twins.variants import Variants, ways_to_play

_LATENCY_SECONDS = (0.0005, 0.002)
_BYTES_PER_SECOND = 500e3
_TRACE_NOISE = 3e-4
_TENTH_OF_A_DB = 10**0.01 - 1
_DIRECTIVITY_SECONDS, _TRACKING_SECONDS, _CROSSTALK_SECONDS = 0.4e-9, 1.1e-9, 0.7e-9


@dataclass(frozen=True)
class SourceBand:
    """A range of frequencies that one oscillator or harmonic serves. The errors jump from one to the next."""

    highest: float
    noise_db: float
    """The rms noise of a ratio, at full power and an IF bandwidth of 1 kHz."""
    directivity_db: float
    crosstalk_db: float
    tracking_db: float
    tracking_degrees: float


class SmallAnalyserTwin:
    """The base class. ``erased`` lists the commands received that destroy something that the unit has stored."""

    serial = True
    variants: ClassVar[Variants] = {"receivers": ("realistic", "ideal")}
    bands: ClassVar[Sequence[SourceBand]]
    panel: Any

    def __init__(self, context: TwinContext, device: Device) -> None:
        self._scheduler = context.scheduler
        self._random = context.random
        self._faults = context.faults
        self._plays = ways_to_play(self.variants, context.variants)
        self._device = device
        # Of the devices, only a simulated chamber has this setting.
        self._compression_dbm: float | None = getattr(device, "compression_dbm", None)
        self._noise = np.random.default_rng(context.random.getrandbits(64))
        self._line: Line | None = None
        self._terms: dict[bytes, tuple[ComplexArray, ComplexArray, ComplexArray, FloatArray]] = {}
        self.erased: list[str] = []

    def delay(self, size: int) -> float:
        return self._random.uniform(*_LATENCY_SECONDS) + size / _BYTES_PER_SECOND

    def connect(self, line: Line) -> None:
        self._line = line

    def front_panel(self) -> Any:
        """Return a copy of every setting that a user can see."""
        return deepcopy(self.panel)

    def _say(self, data: bytes) -> None:
        if self._line and data:
            self._line.send(data)

    def _ratios(
        self,
        frequencies: FloatArray,
        times: FloatArray,
        bandwidth: float,
        *,
        level_db: float = 0.0,
        source: int = 1,
        corrected: bool = False,
    ) -> ComplexArray:
        """Return ``[frequency, port]`` as the receivers read it, with the source ``level_db`` from full power."""
        column = np.array(self._device.response(frequencies, times, source, corrected)[:, :2], complex)
        if self._compression_dbm is not None:
            level = 10 ** ((level_db - self._compression_dbm) / 10) * np.abs(column) ** 2
            column /= np.sqrt(1 + _TENTH_OF_A_DB * level)
        if self._plays["receivers"] == "ideal":
            return column
        tracking, directivity, crosstalk, floor = self._error_terms(frequencies)
        if not corrected:
            column *= tracking[:, None]
            column[:, source - 1] += directivity
            column[:, 2 - source] += crosstalk
        deviation = np.hypot(floor[:, None] * 10 ** (-level_db / 20), _TRACE_NOISE * np.abs(column))
        noise = self._noise.normal(0, (bandwidth / 1e3 / 2) ** 0.5, (len(column), 4)).view(complex)
        return np.asarray(column + deviation * noise)

    def _error_terms(self, f: FloatArray) -> tuple[ComplexArray, ComplexArray, ComplexArray, FloatArray]:
        """Return tracking, directivity, crosstalk and noise. They have no seed, since a resumed run needs the same."""
        if (key := f.tobytes()) not in self._terms:
            table = np.array([list(vars(band).values()) for band in self.bands])
            rows = table[np.minimum(np.searchsorted(table[:, 0], f), len(table) - 1)]
            noise, directivity, crosstalk, tracking = 10 ** (rows[:, 1:5].T / 20)
            turn = -2j * np.pi * f
            self._terms[key] = (
                tracking * np.exp(turn * _TRACKING_SECONDS + 1j * np.radians(rows[:, 5])),
                directivity * np.exp(turn * _DIRECTIVITY_SECONDS),
                crosstalk * np.exp(turn * _CROSSTALK_SECONDS),
                noise,
            )
        return self._terms[key]
