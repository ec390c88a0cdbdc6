"""Gain transfer for every path: from what the analyser read to the field in the room's X and Y."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from labctl.analysis.reduction.cable_transfer import cable_ratios
from labctl.analysis.reduction.drift import PathDrift
from labctl.analysis.reduction.raw import MeasuredBlock, RawSweeps, Sample, noise_power
from labctl.analysis.reduction.s_parameters import Terminations
from labctl.arrays import ComplexArray, FloatArray, apply_matrix
from labctl.campaign.plan.purposes import Purpose
from labctl.physics.geometry import room_axes
from labctl.physics.network.terminations import mismatch_factor
from labctl.physics.range.gain_transfer import path_response, transfer
from labctl.physics.range.probe_correction import (
    channel_response,
    cross_polar_parts,
    trusted_share,
    unmixing,
    without_odd_part,
)

CO_POLAR = 0.9


def reference_polarisation(geometry: str, measured: MeasuredBlock, sample: Sample) -> FloatArray:
    """Return the reference antenna's polarisation in the room's X and Y."""
    turn = np.radians(measured.block.hookup.turn)
    return np.asarray(room_axes(geometry, sample.pose)[:2] @ [np.cos(turn), np.sin(turn), 0])


@dataclass(frozen=True)
class CableResponse:
    response: ComplexArray
    """The S21 that a unit field gives on the probe's first channel, at each frequency."""
    relative_noise: FloatArray
    time: float
    transfer_error: FloatArray | None = None
    """The rms relative error of a response that was carried over from cable 1."""


class Paths:
    """The calibration at one set of swept frequencies. ``applied`` names the corrections that it makes."""

    def __init__(
        self,
        raw: RawSweeps,
        swept: tuple[float, ...],
        corrections: Collection[str],
        drift: PathDrift,
        terminations: Terminations | None,
    ) -> None:
        self.frequencies = np.array(swept)
        self._drift = drift if "drift" in corrections else None
        self.applied: set[str] = {"drift"} if self._drift else set()
        self._leaks: dict[tuple[int, int], ComplexArray] = {}
        leaks = (
            [sample for measured in raw.at(Purpose.LEAKAGE, swept) for sample in measured.samples]
            if "leakage" in corrections
            else []
        )
        self._leaks = {(sample.cable, sample.channel): self._cleaned(sample) for sample in leaks}
        if self._leaks:
            self.applied.add("leakage")
        views = [
            (
                measured.block.hookup,
                reference_polarisation(raw.range_parameters.geometry, measured, sample),
                sample,
            )
            for measured in raw.at(Purpose.REFERENCE, swept)
            for sample in measured.samples
        ]
        seen = [(along, sample) for _, along, sample in views]
        self.co_polar_views = {
            sample.channel: (hookup, sample.pose, float(along[sample.channel]))
            for hookup, along, sample in views
            if sample.cable == 1 and abs(along[sample.channel]) > CO_POLAR
        }
        """By channel: the set-up and the pose that calibrate it, and the reference's polarisation along it."""
        self.cables = (
            self._against_reference(raw, seen, terminations)
            if raw.range_parameters.reference_gain
            else self._uncalibrated(raw)
        )
        for cable, found in cable_ratios(raw, swept, self._drift).items():
            if cable not in self.cables and (one := self.cables.get(1)):
                self.cables[cable] = replace(
                    one, response=one.response * found.ratio, transfer_error=found.error
                )
        first = [(along, sample) for along, sample in seen if sample.cable == 1]
        self.measured_probe = self._full_probe(first)
        """The probe's matrix as the reference antenna shows it, with that antenna's own cross-polarisation."""
        self.odd_corrected: FloatArray = np.zeros(len(swept))
        """The share of the odd part of that cross-polarisation that is taken for the probe's."""
        if "polarisation" in corrections and self.measured_probe is not None:
            self.applied.add("polarisation")
            _, odd = cross_polar_parts(self.measured_probe)
            impurity = (
                None if raw.range_parameters.pure_reference else raw.range_parameters.reference.cross_polar
            )
            self.odd_corrected = trusted_share(odd, 0 if impurity is None else 10 ** (impurity / 20))
            self._unmix = unmixing(without_odd_part(self.measured_probe, odd * (1 - self.odd_corrected)))
        else:
            self._unmix = unmixing(self._plain_probe(first, raw))

    def clean(self, cable: int, channel: int, times: FloatArray, values: ComplexArray) -> ComplexArray:
        """Return ``values[time, frequency]`` without drift and leakage."""
        if self._drift:
            values = values / self._drift.factor(cable, channel, times, self.frequencies)
        return np.asarray(values - self._leaks.get((cable, channel), 0))

    def field(self, cable: int, readings: ComplexArray) -> ComplexArray:
        """Return ``[pose, frequency, (X, Y)]`` from cleaned ``readings[pose, frequency, channel]``."""
        if cable not in self.cables:
            return np.full_like(readings, np.nan)
        return apply_matrix(self._unmix, transfer(readings, self.cables[cable].response[:, None]))

    def noise_gain(self, cable: int) -> FloatArray:
        """Return the rms field that unit noise at the analyser gives, at each frequency."""
        size = np.sqrt(np.sum(np.abs(self._unmix) ** 2, axis=(1, 2)) / 2)
        return np.asarray(size / np.abs(self.cables[cable].response))

    def _against_reference(
        self, raw: RawSweeps, seen: list[tuple[FloatArray, Sample]], terminations: Terminations | None
    ) -> dict[int, CableResponse]:
        gain = 10 ** (np.interp(self.frequencies, *np.transpose(raw.range_parameters.reference_gain)) / 10)
        # Only a fixed vertical probe has no channel 0.
        channel = min((sample.channel for _, sample in seen), default=0)
        return {
            sample.cable: self._cable(sample, along[channel], gain, terminations)
            for along, sample in seen
            if sample.channel == channel and abs(along[channel]) > CO_POLAR and sample.mean.all()
        }

    def _uncalibrated(self, raw: RawSweeps) -> dict[int, CableResponse]:
        """Return paths that leave each reading as it is. Drift counts from the antenna's first drift check."""
        unit = np.ones(len(self.frequencies))
        checks = (
            measured
            for measured in raw.measured(Purpose.DRIFT_CHECK)
            if raw.result is None or measured.block.step in raw.result.steps
        )
        since = next((measured.points[0].start for measured in checks), 0.0)
        cables = {cable for block in raw.blocks for cable, _ in block.hookup.cables}
        return dict.fromkeys(cables, CableResponse(unit + 0j, 0 * unit, since))

    def _cable(
        self, sample: Sample, along: float, gain: FloatArray, terminations: Terminations | None
    ) -> CableResponse:
        reading = self._cleaned(sample) / along * self._mismatch(sample.cable, terminations)
        noise = np.sqrt(noise_power([sample]).mean() / len(sample.sweeps))
        return CableResponse(path_response(reading, gain), noise / np.abs(reading), sample.time)

    def _cleaned(self, sample: Sample) -> ComplexArray:
        return np.asarray(
            self.clean(sample.cable, sample.channel, np.array([sample.time]), sample.mean[None])[0]
        )

    def _mismatch(self, cable: int, terminations: Terminations | None) -> ComplexArray | float:
        """Return the factor that undoes the reflections between the reference antenna and a cable's end."""
        if terminations is None:
            return 1.0
        end = terminations.of(("cable", cable), self.frequencies, cable)
        reference = terminations.of(("reference", 1), self.frequencies)
        return 1.0 if end is None or reference is None else mismatch_factor(end, reference)

    def _full_probe(self, seen: list[tuple[FloatArray, Sample]]) -> ComplexArray | None:
        """Return ``[frequency, channel, (X, Y)]``, if each channel saw the reference both ways."""
        rows = []
        for channel in (0, 1):
            mine = [(along, self._cleaned(sample)) for along, sample in seen if sample.channel == channel]
            row = channel_response(np.array([e for e, _ in mine]), np.array([values for _, values in mine]))
            if row is None:
                return None
            rows.append(row)
        return np.stack(rows, axis=1)

    def _plain_probe(self, seen: list[tuple[FloatArray, Sample]], raw: RawSweeps) -> ComplexArray:
        probe = np.tile(np.eye(2, dtype=complex), (len(self.frequencies), 1, 1))
        co_polar = {
            s.channel: self._cleaned(s) / e[s.channel] for e, s in seen if abs(e[s.channel]) > CO_POLAR
        }
        if len(co_polar) == 2:
            probe[:, 1, 1] = co_polar[1] / co_polar[0]
        else:
            # With no roll axis, a rotating probe is one path: only the way that it turns matters.
            turns = (pose.get("probe", 0.0) for block in raw.blocks for pose in block.poses[:2])
            probe[:, 1, 1] = next((np.sign(turn) for turn in turns if abs(turn) > 45), 1)
        return probe
