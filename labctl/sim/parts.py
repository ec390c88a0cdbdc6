"""The simulated chamber's fixed parts, generated from the seed so that a resumed run has the same ones."""

import zlib
from collections.abc import Callable, Mapping
from functools import cache, cached_property

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.hookups import PROBE, REFERENCE, THIRD, Hookup
from labctl.sim.antenna import Antenna
from labctl.sim.antenna.horn import Horn
from labctl.sim.cables import Cable, Phasor
from labctl.sim.horns import PROBE_GAIN, REFERENCE_GAIN, THIRD_GAIN, GainTable
from labctl.sim.placement import EXACT, Misplacement
from labctl.sim.settings import Change, StationFile

_SHORT = (0.3e-9, 2e-9)
_INSIDE_A_SWITCH = (0.0, 0.3e-9)
_OPEN_DB = 0.2
_USUAL_FREQUENCY = 1e9
_THIRD_REFLECTION = -0.05 + 0.11j


class Parts:
    """Cables, loads and horns. Leakage and drift are scaled for ``first_antenna`` throughout the run."""

    def __init__(
        self,
        station: StationFile,
        reference_gain: GainTable,
        first_antenna: Callable[[], Antenna],
        beams: Mapping[str, Antenna],
    ) -> None:
        self._settings = settings = station.simulation
        self._first_antenna = first_antenna
        error = self.random("reference").normal(0, settings.reference_gain_error)
        self._reference = Horn(reference_gain or REFERENCE_GAIN, error, beams.get(REFERENCE))
        self._probe = Horn(PROBE_GAIN, pattern=beams.get(PROBE))
        # A pattern has its phase centre in it.
        declared = None if REFERENCE in beams else station.reference.phase_centre
        true = settings.reference_phase_centre
        self._reference_phase_centre = (declared or 0.0) if true is None else true
        self.cable = cache(self._cable)
        self.probe_cable = cache(self._probe_cable)

    @cached_property
    def centre_frequency(self) -> float:
        """The frequency at which the settings' phase changes are specified."""
        return self._first_antenna().centre_frequency or _USUAL_FREQUENCY

    @cached_property
    def peak_field(self) -> float:
        """The antenna's peak field, to which the leakage level is relative."""
        if self._settings.leakage is None or not (antenna := self._first_antenna()).pattern_band:
            return 1.0
        directions = np.random.default_rng(0).normal(size=(400, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return float(np.linalg.norm(antenna.pattern(self.centre_frequency)(directions), axis=-1).max())

    def random(self, part: str, *numbers: int) -> np.random.Generator:
        return np.random.default_rng([self._settings.seed, zlib.crc32(part.encode()), *numbers])

    def horn(self, name: str) -> Horn:
        """Return the reference antenna, the probe, or an antenna that a gain step names."""
        if name == REFERENCE:
            return self._reference
        stated = ((1.0, self._settings.gains[name]),) if name in self._settings.gains else None
        if name == THIRD:
            return Horn(stated or THIRD_GAIN, reflection=_THIRD_REFLECTION)
        return self._probe if name == PROBE and not stated else Horn(stated or self._reference.gain)

    def cross_polar(self, name: str) -> complex:
        """Return the weight of the copy of a horn's pattern, turned from x to y, that the horn also radiates."""
        levels = {REFERENCE: self._settings.reference_cross_polar, THIRD: self._settings.third_cross_polar}
        stray = Phasor.draw(self.random(f"{name} cross"), levels.get(name), _SHORT)
        return complex(stray.size * np.exp(1j * stray.phase))

    def on_positioner(self, hookup: Hookup) -> Misplacement:
        """Return the operator's errors in a survey's mounting. They stay the same while it is left untouched."""
        if hookup.offset is None and hookup.antenna != THIRD:
            return EXACT
        place = [round(1e4 * value) for value in (*(hookup.offset or (0, 0)), 0)[:3]]
        place += [round(hookup.turn)]
        return self._misplacement(f"{hookup.antenna} at {place}")

    def in_probes_place(self, hookup: Hookup) -> Misplacement:
        return self._misplacement("as probe") if hookup.source == THIRD else EXACT

    def _misplacement(self, mounting: str) -> Misplacement:
        return Misplacement.draw(self.random(mounting), self._settings.mounting)

    def phase_centre(self, name: str) -> float:
        """Return how far a horn's phase centre lies in front of the point to which the distance is counted."""
        if name == REFERENCE:
            return self._reference_phase_centre
        return self._settings.phase_centres.get(name, 0.0)

    def _cable(self, number: int) -> Cable:
        return Cable.draw(self.random("cable", number), number, self._settings.drift)

    def _probe_cable(self, channel: int) -> Cable:
        # Both of a path's cables drift. The probe's is in the steadier air, away from the motors.
        drift = self._settings.drift
        return Cable.draw(
            self.random("probe", channel), channel, Change(gain=drift.gain / 2, phase=drift.phase / 2)
        )

    def probe_polarisation(self, channel: int) -> tuple[complex, complex]:
        """Return the (horizontal, vertical) field that one channel radiates when the probe is not turned."""
        stray = Phasor.draw(self.random("cross", channel), self._settings.probe_cross_polar, _SHORT)
        cross = stray.size * np.exp(1j * stray.phase)
        imbalance = self._settings.probe_imbalance
        vertical = 10 ** (imbalance.gain / 20) * np.exp(1j * np.radians(imbalance.phase))
        return (cross * vertical, vertical) if channel else (1, cross)

    def cable_end(self, number: int, frequencies: FloatArray) -> ComplexArray:
        """Return the reflection at the antenna end of a range cable, or of the probe's cable for number 0."""
        return Phasor.draw(self.random("end", number), self._settings.cable_return_loss, _SHORT)(frequencies)

    def load(self, port: int, frequencies: FloatArray, *, idle: bool = False) -> ComplexArray:
        """Return the reflection of the load for an antenna port, or of the idle switch port on its cable."""
        missing = port == self._settings.mistakes.missing_load
        level = _OPEN_DB if missing else self._settings.load_return_loss
        return Phasor.draw(self.random("load", port, idle), level, _SHORT)(frequencies)

    def leak(self, cable: int, channel: int, frequencies: FloatArray) -> ComplexArray:
        leak = Phasor.draw(self.random("leak", cable, channel), self._settings.leakage, (2e-9, 12e-9))
        return leak(frequencies)

    def crosstalk(self, selected: str, other: str, frequencies: FloatArray) -> ComplexArray:
        """Return the transmission from one route of a relay to the route that is selected."""
        random = self.random(f"crosstalk {selected} {other}")
        return Phasor.draw(random, self._settings.switch_crosstalk, _INSIDE_A_SWITCH)(frequencies)

    def closing(self, route: str, time: float) -> complex:
        """Return the transmission of a route whose contact closed at this time, relative to its mean."""
        scatter = self._settings.switch_repeatability
        gain, phase = self.random(f"closing {route}", round(abs(time) * 1e3)).normal(size=2)
        return complex(10 ** (gain * scatter.gain / 20) * np.exp(1j * np.radians(phase * scatter.phase)))

    def residual(self, receiver: int, source: int, frequencies: FloatArray) -> ComplexArray:
        """Return the residual calibration error of one S-parameter."""
        ripple = Phasor.draw(self.random("residual", receiver, source), 0.0, _SHORT)
        return self._settings.calibration_residual * ripple(frequencies)

    def contact(self, time: float) -> complex:
        """Return the transmission of a loose connector, which shifts every second or so."""
        loss, phase = self.random("contact", int(max(time, 0))).random(2)
        return complex((0.9 - 0.3 * loss) * np.exp(-0.6j * phase))
