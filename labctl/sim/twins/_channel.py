"""A simulated analyser's channel: its settings, and sweeps with noise and timing."""

from dataclasses import dataclass, field
from functools import lru_cache
from random import Random

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.twin import Device

Parameter = tuple[int, int]
"""(receiving, source) ports. A negative receiving port stands for its switch term, a/b."""

_FLOOR_DBM_AT_10_HZ = -115.0
_TENTH_OF_A_DB = 10**0.01 - 1
_EXTRAPOLATION_ERROR = 1.05 * np.exp(0.2j)


@dataclass(frozen=True)
class Calibration:
    """A full calibration of some ports, taken with a linear sweep."""

    name: str
    band: tuple[float, float]
    ports: frozenset[int]
    power_dbm: float = -5.0


@dataclass(frozen=True)
class Segment:
    start: float
    stop: float
    points: int
    on: bool = True


@dataclass
class Measurement:
    """One trace."""

    name: str
    parameter: Parameter
    format: str = "MLOG"

    @property
    def label(self) -> str:
        return "S{}{}".format(*self.parameter)


@dataclass
class Panel:
    """The analyser's front-panel settings, which a driver must restore."""

    start: float
    stop: float
    calibration: Calibration | None
    correction: bool
    traces: dict[int, Measurement]
    powers: list[float]
    selected: int = 1
    points: int = 201
    sweep_type: str = "LIN"
    segments: tuple[Segment, ...] = ()
    if_bandwidth: float = 10e3
    averaging: bool = False
    averages: int = 8
    output: bool = True
    continuous: bool = True
    bits: int = 0
    """The size of a binary number, or 0 for text."""
    byte_order: str = "NORM"
    title: str = ""
    others: dict[str, bool | int | float | str] = field(default_factory=dict)
    """Model-specific settings."""
    _known: tuple[object, FloatArray] | None = field(default=None, compare=False, repr=False)
    """The settings at which ``frequencies`` was last asked for, and its answer."""

    @property
    def stimulus(self) -> tuple[Segment, ...]:
        if self.sweep_type == "SEGM":
            return tuple(segment for segment in self.segments if segment.on)
        if self.sweep_type == "CW":
            return (Segment(self.start, self.start, self.points),)
        return (Segment(self.start, self.stop, self.points),)

    @property
    def frequencies(self) -> FloatArray:
        settings = self.sweep_type, self.start, self.stop, self.points, self.segments
        if self._known is None or self._known[0] != settings:
            self._known = settings, _segment_frequencies(self.stimulus, self.sweep_type == "LOG")
        return self._known[1]

    @property
    def pass_seconds(self) -> float:
        """The duration of one pass over all points, with one source port."""
        return self.frequencies.size * (1.1 / self.if_bandwidth + 20e-6)

    @property
    def within_calibration(self) -> bool:
        if self.calibration is None:
            return False
        lowest, highest = self.calibration.band
        return all(lowest <= segment.start and segment.stop <= highest for segment in self.stimulus)


@lru_cache(maxsize=8)
def _segment_frequencies(segments: tuple[Segment, ...], logarithmic: bool) -> FloatArray:
    space = np.geomspace if logarithmic else np.linspace
    frequencies: FloatArray = np.concatenate([[], *(space(s.start, s.stop, s.points) for s in segments)])
    frequencies.flags.writeable = False
    return frequencies


class Receivers:
    """The simulated receivers, which hold the data of the latest complete sweep."""

    def __init__(self, device: Device, random: Random) -> None:
        self._device = device
        # Of the devices, only a simulated chamber has this setting.
        self._compression_dbm: float | None = getattr(device, "compression_dbm", None)
        self._noise = np.random.default_rng(random.getrandbits(64))
        self._columns: dict[int, ComplexArray] = {}
        self._taken_at: FloatArray | None = None
        self._averaged = 0

    def restart_average(self) -> None:
        self._averaged = 0

    def trace(self, panel: Panel, parameter: Parameter) -> ComplexArray | None:
        """Return ``[frequency]``, or None if that source has not been driven with this stimulus."""
        column = self._columns.get(parameter[1]) if self._same_stimulus(panel) else None
        if column is not None and parameter[0] < 0:
            return self._switch_term(panel.frequencies, -parameter[0])
        return None if column is None else column[:, parameter[0] - 1]

    def _switch_term(self, frequencies: FloatArray, port: int) -> ComplexArray:
        # Of the devices, only a simulated chamber has error boxes.
        term = getattr(self._device, "switch_term", None)
        return np.asarray(term(frequencies, port) if term else np.zeros(len(frequencies)), complex)

    def sweep(
        self, panel: Panel, ports: frozenset[int], passes: int, end: float, spoilt_by: complex = 1.0
    ) -> None:
        """Take ``passes`` sweeps whose last point ended at ``end``, with ``ports`` corrected."""
        frequencies, sources, seconds = panel.frequencies, driven(panel, ports), panel.pass_seconds
        # An average is taken at the mean time of its passes.
        first = end - seconds * len(sources) * (passes + 1) / 2
        times = first + np.arange(0.5, frequencies.size) * (seconds / frequencies.size)
        before = min(self._averaged, panel.averages) if panel.averaging and self._same_stimulus(panel) else 0
        fresh = min(passes, panel.averages) if panel.averaging else 1
        columns = {}
        for order, source in enumerate(sources):
            if hasattr(self._device, "source_dbm"):
                # An amplifier in a simulated chamber compresses.
                self._device.source_dbm = panel.powers[source - 1]
            column = self._column(panel, ports, source, times + order * seconds) * (spoilt_by * panel.output)
            if self._compression_dbm is not None:
                level = 10 ** ((panel.powers[source - 1] - self._compression_dbm) / 10) * np.abs(column) ** 2
                column /= np.sqrt(1 + _TENTH_OF_A_DB * level)
            noise_db = _FLOOR_DBM_AT_10_HZ - panel.powers[source - 1]
            deviation = (10 ** (noise_db / 10) * panel.if_bandwidth / 10 / fresh / 2) ** 0.5
            column += self._noise.normal(0, deviation, (len(column), 2 * column.shape[1])).view(complex)
            if before and source in self._columns:
                column = (before * self._columns[source] + fresh * column) / (before + fresh)
            columns[source] = column
        self._columns, self._taken_at, self._averaged = columns, frequencies, before + fresh

    def _same_stimulus(self, panel: Panel) -> bool:
        now, then = panel.frequencies, self._taken_at
        return now is then or (then is not None and np.array_equal(now, then))

    def _column(self, panel: Panel, ports: frozenset[int], source: int, times: FloatArray) -> ComplexArray:
        frequencies = panel.frequencies
        column: ComplexArray = np.asarray(
            self._device.response(frequencies, times, source, source in ports), complex
        )
        if source not in ports or panel.calibration is None:
            return column
        lowest, highest = panel.calibration.band
        column = (
            column
            * np.where((frequencies < lowest) | (frequencies > highest), _EXTRAPOLATION_ERROR, 1)[:, None]
        )
        if raw := [port for port in range(len(panel.powers)) if port + 1 not in ports]:
            column[:, raw] = self._device.response(frequencies, times, source, False)[:, raw]
        return column


def driven(panel: Panel, corrected_ports: frozenset[int]) -> list[int]:
    """Return the sources of one sweep. A full calibration needs all its ports for any one parameter."""
    sources = {trace.parameter[1] for trace in panel.traces.values()}
    return sorted(sources | corrected_ports if sources & corrected_ports else sources)
