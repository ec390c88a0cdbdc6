"""The analyser driver interface, and the values that it takes and returns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from labctl.arrays import ComplexArray, FloatArray

# Analysers set frequencies to 1 Hz, and some keep start and stop 1 Hz apart.
FREQUENCY_TOLERANCE = 2.0


@dataclass(frozen=True)
class Sweep:
    """The settings of one requested frequency sweep."""

    frequencies: tuple[float, ...]
    """Ascending, in hertz."""
    parameters: tuple[tuple[int, int], ...]
    """(receive, source) ports, from 1."""
    power_dbm: float
    if_bandwidth: float
    averages: int
    corrected: bool
    """Whether the user's calibration applies: True for S-parameters, False for patterns."""
    switch_terms: bool = False
    """Whether each parameter is a/b at its receiving port. Only a driver with ``reads_switch_terms`` is asked."""
    may_be_raw: bool = False
    """Whether a sweep that is to be corrected is taken raw, and not refused, if no calibration covers it."""

    @property
    def linear(self) -> bool:
        """Whether the frequencies are evenly spaced."""
        even = np.linspace(self.frequencies[0], self.frequencies[-1], len(self.frequencies))
        return bool(np.all(np.abs(even - self.frequencies) <= FREQUENCY_TOLERANCE / 4))

    @property
    def sources(self) -> frozenset[int]:
        return frozenset(source for _, source in self.parameters)


@dataclass(frozen=True)
class Inspection:
    """The analyser's limits and correction state. An unreported limit is the station's, or else None."""

    ports: int
    band: tuple[float, float]
    max_points: int | None
    corrected: bool
    calibration: str | None
    """The active calibration's name, if it has one and the analyser can tell."""
    doubts: tuple[str, ...] = ()
    """Messages about any other mismatch with the station file."""
    bypassed: tuple[str, ...] = ()
    """The names of processing that is on, such as port extension, and that a run switches off and on again."""
    obstacles: tuple[str, ...] = ()
    """The names of processing that is on, and that the driver cannot switch off without losing its set-up."""


@dataclass(frozen=True)
class Applied:
    """A sweep's settings as the analyser reads them back."""

    frequencies: FloatArray
    power_dbm: float
    if_bandwidth: float
    averages: int
    corrected: bool
    """Whether a calibration covers every parameter at every frequency."""
    pass_seconds: float
    """The duration of one pass over all points, with one source port."""
    doubt: str = ""
    """Why the calibration, though it is on and covers the sweep, cannot be trusted."""


@dataclass(frozen=True)
class Reading:
    """The outcome of one sweep."""

    values: ComplexArray
    """``[frequency, parameter]``."""
    faults: tuple[str, ...] = ()
    """Faults that the analyser reported during the sweep, such as an overload."""


class Analyser(Protocol):
    """An analyser's command set, constructed as ``Driver(link, vna)``. It never presets the instrument.

    ``trigger``, ``wait`` and ``fetch`` try once, since the whole sweep is repeated after a failure.
    The others do their own retries. None may return a value that one changed byte could falsify.
    """

    def identify(self) -> str:
        """Return the maker, model and serial number. This is called first."""

    def inspect(self) -> Inspection:
        """Return the analyser's limits and correction state, without changing any setting."""

    def save(self) -> None:
        """Save the user's settings. This is called once, before anything is changed."""

    def restore(self) -> None:
        """Restore the user's settings and calibration, as far as they were saved."""

    def recall(self, calibration: str) -> None:
        """Activate a stored calibration, without losing the one that is active."""

    def apply(self, sweep: Sweep) -> Applied:
        """Set up a stepped sweep, and hold. A corrected sweep is always linear."""

    def trigger(self) -> None:
        """Start a fresh sweep with all its averages, and return at once."""

    def wait(self, timeout: float) -> None:
        """Return as soon as the sweep has ended."""

    def fetch(self) -> Reading: ...

    def recover(self) -> None:
        """Get ready to trigger again after a failed sweep."""
