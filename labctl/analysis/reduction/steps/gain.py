"""Boresight gain by the two- and three-antenna methods."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from labctl.analysis.error_terms import IN_PHASE_POWER, stray_amplitude_error
from labctl.analysis.range_faults import TYPICAL_REFLECTION
from labctl.analysis.reduction.context import CalibrationContext, StepResults
from labctl.analysis.reduction.raw import RawSweeps, Sample, noise_power
from labctl.arrays import ComplexArray, FloatArray
from labctl.campaign.plan.purposes import Purpose
from labctl.decibels import amplitude, share_of_db
from labctl.formats.netcdf_stream import Variables, variables_of
from labctl.physics.network.terminations import mismatch_factor
from labctl.physics.range.gain_transfer import gain_product, three_antenna_gains
from labctl.physics.uncertainty import range_errors

_MISMATCH = "The reflections between each antenna and its cable are removed from antenna_gain."
# Gain is a power, so its relative error is twice that of the amplitude.
_POWER_OVER_AMPLITUDE = 2
# Each antenna of a pair meets its own cable.
_JOINTS_OF_A_PAIR = 2
# The change in dB for a small relative change of power.
_DB_PER_SHARE = 10 / np.log(10)


def calibrate_steps(context: CalibrationContext, steps: list[int]) -> StepResults:
    """Return the gains from each finished step."""
    results = StepResults([])
    for step in (GainMeasurement(context.raw, step) for step in steps):
        if step.is_whole:
            results.parts.append(step.gains())
            results.corrections.update({"mismatch": _MISMATCH} if step.reflections else {})
    return results


class GainMeasurement:
    """One ``gain`` step: the cables joined, then each pair of antennas."""

    def __init__(self, raw: RawSweeps, step: int) -> None:
        self._range, self._written = raw.range_parameters, raw.planned_steps[step].written["gain"]
        self._frequencies = np.array(raw.planned_steps[step].frequencies)
        self._names: list[str] = self._written["antennas"]
        self._pairs = list(combinations(self._names, 2))
        self._centres: dict[str, float] = self._written.get("phase_centres", {})
        self._pad = amplitude(-self._written.get("pad", 0))
        self._samples = [
            measured.samples[0] for measured in raw.measured(Purpose.GAIN, step) if measured.index in raw.done
        ]
        self.is_whole = len(self._samples) > len(self._pairs)
        # Reflections that include the test-port cables would make the gains worse.
        raw_leads = any(
            e.detail["corrected"] and not e.detail["analyser"]["corrected"]
            for e in raw.store.events("settings")
        )
        measured = (
            []
            if raw_leads
            else [measured.points[-1].values[:, 0] for measured in raw.measured(Purpose.REFLECTIONS, step)]
        )
        self.reflections: list[ComplexArray] = measured if len(measured) == 2 + len(self._names) else []
        """Of the probe's cable, of range cable 1 and of each antenna; empty if they are not known."""

    def gains(self) -> Variables:
        """Return ``antenna_gain[antenna, gain_frequency]`` with its standard uncertainty, whole and by source."""
        joined, *pairs = (
            sample.mean * factor for sample, factor in zip(self._samples, self._mismatches(), strict=True)
        )
        distances = [
            self._range.distance - sum(self._centres.get(name, 0) for name in pair) for pair in self._pairs
        ]
        products = [
            gain_product(pair / joined * self._pad, self._frequencies, distance)
            for pair, distance in zip(pairs, distances, strict=True)
        ]
        gains = three_antenna_gains(*products) if len(self._names) == 3 else np.sqrt([products[0]] * 2)
        dims, described = ("antenna", "gain_frequency"), {"units": "1", "scale": "realised_gain"}
        sources = self._variances(gains)
        variances = np.array([np.broadcast_to(variance, gains.shape) for variance in sources.values()])
        budget = _DB_PER_SHARE * np.sqrt(variances)
        return variables_of(
            {
                "antenna_gain": (dims, gains, described | {"method": self._written["method"]}),
                "antenna_gain_uncertainty": (dims, gains * np.sqrt(variances.sum(axis=0)), described),
                "antenna_gain_budget_db": (("gain_source", *dims), budget, {"units": "dB"}),
                "antenna": (("antenna",), np.array(self._names)),
                "gain_source": (("gain_source",), np.array(list(sources))),
                "gain_frequency": (("gain_frequency",), self._frequencies, {"units": "Hz"}),
            },
        )

    def _mismatches(self) -> list[ComplexArray]:
        """Return the factor that undoes the reflections of the through connection, then of each pair."""
        if not self.reflections:
            return [np.ones(1, complex)] * len(self._samples)
        source, load, *antennas = self.reflections
        pairs = (mismatch_factor(source, a) * mismatch_factor(load, b) for a, b in combinations(antennas, 2))
        return [mismatch_factor(source, load * self._pad**2), *pairs]

    def _variances(self, gains: FloatArray) -> dict[str, FloatArray | float]:
        """Return the relative variance of each gain by source.

        A gain is a product of the readings' amplitudes, each to the power ±1, so each of their variances counts once.
        """
        range_parameters, tolerances = self._range, self._range.tolerances
        cable = amplitude(-tolerances.cable_return_loss)
        uncertainty = range_parameters.s_uncertainty * np.hypot(cable, TYPICAL_REFLECTION)
        through = uncertainty * self._pad**2 if self.reflections else (cable * self._pad) ** 2
        joint = uncertainty if self.reflections else cable * TYPICAL_REFLECTION
        # A phase centre counts for its own antenna alone, whose amplitude it changes by its share of the distance.
        centres = np.array(
            [
                [_POWER_OVER_AMPLITUDE * self._centre_uncertainty(name) / range_parameters.distance]
                for name in self._names
            ]
        )
        variances: dict[str, FloatArray | float] = {
            "noise": sum(_noise_variance(sample) for sample in self._samples),
            "repeatability": len(self._samples) * share_of_db(tolerances.switch_repeatability) ** 2,
            "mismatch": IN_PHASE_POWER * (through**2 + _JOINTS_OF_A_PAIR * len(self._pairs) * joint**2),
            "compression": share_of_db(tolerances.compression) ** 2,
            "phase centre": centres**2,
        }
        own = [
            (name, (_POWER_OVER_AMPLITUDE * share_of_db(term.gain)) ** 2)
            for name, term in tolerances.terms.items()
        ]
        for source, variance in (*own, *self._pair_variances(gains)):
            variances[source] = variances.get(source, 0.0) + variance
        return variances

    def _centre_uncertainty(self, name: str) -> float:
        if (stated := self._range.tolerances.phase_centre) is not None:
            return stated
        return range_errors.KNOWN_PHASE_CENTRE if name in self._centres else range_errors.TYPICAL_PHASE_CENTRE

    def _pair_variances(self, gains: FloatArray) -> Iterator[tuple[str, FloatArray | float]]:
        tolerances, where = self._range.tolerances, (self._frequencies, self._range.distance)
        strays = [("residual echo", tolerances.reflectivity), ("support", tolerances.support)]
        own = [(name, term.stray) for name, term in tolerances.terms.items()]
        for first, second in combinations(gains, 2):
            stated = tolerances.multiple_reflections
            bounce = range_errors.bounce_level(first, second, *where) if stated is None else amplitude(stated)
            yield "multiple reflections", IN_PHASE_POWER * bounce**2
            yield "leakage", IN_PHASE_POWER * amplitude(tolerances.leakage) ** 2
            yield "distance", range_errors.proximity_error(first, second, *where) ** 2
            for source, level in (*strays, *own):
                if level is not None:
                    yield source, stray_amplitude_error(amplitude(level), np.minimum(first, second)) ** 2


def _noise_variance(sample: Sample) -> FloatArray:
    """Return the relative variance of a reading's amplitude."""
    return np.asarray(
        IN_PHASE_POWER * noise_power([sample]).mean() / len(sample.sweeps) / np.abs(sample.mean) ** 2
    )
