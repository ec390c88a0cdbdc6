"""A test rig for an analyser driver: its simulated instrument, and a device with known S-parameters."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.analyser import SafeAnalyser, Sweep, Trace, open_analyser
from labctl.bench.analyser_profile import analyser_profile
from labctl.bench.connection import make_link
from labctl.bench.station import Options, Vna
from labctl.plugins import load_plugin
from labctl.testing.rig import Rig

_UNCORRECTED = 0.5 * np.exp(1j)


class KnownDevice:
    """A non-reciprocal device: each parameter differs from every other, and with frequency.

    ``gain`` scales it, so that a test can tell a fresh sweep from an old one.
    """

    def __init__(self, ports: int) -> None:
        self.ports = ports
        self.gain = 1.0
        self.asked: deque[tuple[int, FloatArray]] = deque(maxlen=100)
        """The source and the points' times of the latest passes."""

    def matrix(self, frequencies: FloatArray, *, corrected: bool = True) -> ComplexArray:
        """Return ``[frequency, receive, source]``."""
        receive, source = np.indices((self.ports, self.ports)) + 1
        delay = (receive + 4 * source) * 0.37e-9
        s = (0.1 * receive + 0.02 * source) * np.exp(-2j * np.pi * frequencies[:, None, None] * delay)
        return np.asarray(s * self.gain * (1 if corrected else _UNCORRECTED))

    def response(
        self, frequencies: FloatArray, times: FloatArray, source: int, corrected: bool
    ) -> ComplexArray:
        self.asked.append((source, times))
        return self.matrix(frequencies, corrected=corrected)[:, :, source - 1]


class AnalyserRig(Rig):
    """An analyser driver and its simulated instrument. ``settings`` are those of the station's ``vna``.

    A small analyser gets ideal receivers unless ``variants`` says otherwise, so that no noise can hide a mistake.
    """

    def __init__(
        self,
        driver: str,
        *,
        seed: int = 0,
        variants: Options | None = None,
        real_time: bool = False,
        **settings: Any,
    ) -> None:
        self.profile = analyser_profile(driver)
        if self.profile:
            band = (self.profile.lowest_frequency, self.profile.highest_frequencies[-1])
            settings = {"ports": 2, "band": band} | settings
            variants = {"receivers": "ideal", **(variants or {})}
        vna = Vna(driver=driver, **settings)
        super().__init__(seed, variants, real_time)
        self.device = KnownDevice(vna.ports)
        self.twin, self.vna = self._simulate(vna, self.device)
        self.wire: list[tuple[str, bytes]] = []

    @contextmanager
    def open(self) -> Iterator[SafeAnalyser]:
        """Serve the twin, and yield the analyser. It fails if anything stored in the instrument was destroyed."""
        try:
            with self.host, open_analyser(self.vna, self.host, self.log) as analyser:
                yield analyser
        finally:
            erased = getattr(self.twin, "erased", ())
            assert not erased, f"the driver sent {erased}, which destroys what the instrument has stored"

    def kill_after(self, sweep: Sweep) -> None:
        """Take a sweep, and then leave the analyser as a killed process does: with nothing put back."""
        driver = load_plugin("drivers", self.vna.driver)
        with closing(make_link("vna", self.vna, driver.framing, self.host)) as link:
            self.assert_measures(SafeAnalyser(driver(link, self.vna), link, self.vna), sweep)

    def log(self, name: str, direction: str, data: bytes) -> None:
        self.wire.append((direction, data))

    def pattern(self, *frequencies: float, **changes: Any) -> Sweep:
        """Return an uncorrected sweep from port 1 to each of the others."""
        parameters = tuple((port, 1) for port in range(2, self.vna.ports + 1))
        usual = Sweep(frequencies or (0.9e9, 1e9, 1.1e9), parameters, 0.0, 1e3, averages=1, corrected=False)
        return replace(usual, **changes)

    def matrix(self, *frequencies: float, **changes: Any) -> Sweep:
        """Return a sweep of every parameter that the analyser has. It is corrected, but for a small analyser's."""
        ports = range(1, self.vna.ports + 1)
        everything = tuple(product(ports, (1,) if self.vna.one_path else ports))
        return self.pattern(
            *frequencies, **({"parameters": everything, "corrected": not self.profile} | changes)
        )

    def error(self, sweep: Sweep, trace: Trace, *, corrected: bool | None = None) -> ComplexArray:
        """Return the measured minus the true values, ``[frequency, parameter]``."""
        corrected = sweep.corrected if corrected is None else corrected
        receive, source = np.transpose(sweep.parameters) - 1
        truth = self.device.matrix(np.array(sweep.frequencies), corrected=corrected)[:, receive, source]
        assert trace.values.shape == truth.shape
        return trace.values - truth

    def assert_measures(
        self, analyser: SafeAnalyser, sweep: Sweep, *, corrected: bool | None = None
    ) -> Trace:
        """Change the device, so that old data cannot pass, then configure, measure and compare."""
        analyser.configure(sweep)
        self.device.gain = 1.9 - self.device.gain
        trace = analyser.measure()
        error = np.abs(self.error(sweep, trace, corrected=corrected)).max()
        assert error < 3e-4, f"{sweep} is wrong by {error:.2g}"
        return trace

    def timing_error(self, trace: Trace) -> float:
        """Return how far a one-source trace's times are from those of the latest pass, at worst."""
        times = self.device.asked[-1][1]
        estimated = trace.start + (np.arange(times.size) + 0.5) / times.size * trace.seconds
        return float(np.abs(estimated - times).max())
