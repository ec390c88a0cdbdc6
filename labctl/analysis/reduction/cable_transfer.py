"""The range cables that had no reference antenna, from their transmission relative to that of cable 1."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labctl.analysis.error_terms import complex_share_of_db
from labctl.analysis.reduction.drift import PathDrift
from labctl.analysis.reduction.raw import MeasuredBlock, RawSweeps, Sample, noise_power
from labctl.arrays import ComplexArray, FloatArray
from labctl.campaign.plan.blocks import resolves_cables
from labctl.campaign.plan.purposes import Purpose
from labctl.decibels import amplitude
from labctl.physics.network.sweeps import resample_s

# The match of an analyser's port. The corrected transmission is free of it, and the raw sweeps of a pattern are not.
_RAW_PORT_MATCH = 0.05


@dataclass(frozen=True)
class CableRatio:
    """A cable's transmission over that of cable 1, at each frequency."""

    ratio: ComplexArray
    error: FloatArray
    """The rms relative error."""


def transfer_samples(raw: RawSweeps) -> Iterator[tuple[MeasuredBlock, Sample]]:
    """Yield each range cable's measured transmission, with its block."""
    done = (measured for measured in raw.measured(Purpose.CABLE_TRANSFER) if measured.index in raw.done)
    return ((measured, sample) for measured in done for sample in measured.samples)


def cable_ratios(raw: RawSweeps, swept: tuple[float, ...], drift: PathDrift | None) -> dict[int, CableRatio]:
    """Return the ratio of each cable whose transmission is known at the ``swept`` frequencies."""
    wanted, tolerances = np.array(swept), raw.range_parameters.tolerances
    found: dict[int, tuple[ComplexArray, FloatArray]] = {}
    for measured, sample in transfer_samples(raw):
        if resolves_cables(measured.block.stimulus.frequencies, swept) and sample.mean.all():
            values = _along_delay(np.array(measured.block.stimulus.frequencies), sample.mean, wanted)
            if drift:
                values = values / drift.factor(sample.cable, 0, np.array([sample.time]), wanted)[0]
            uncertainty = raw.range_parameters.s_uncertainty**2 + noise_power([sample]).mean() / len(
                sample.sweeps
            )
            found[sample.cable] = values, uncertainty / np.abs(values) ** 2
    if 1 not in found:
        return {}
    first, first_variance = found.pop(1)
    # The switch closes once more. The budget adds the bending of the test-port cable.
    common = (
        complex_share_of_db(tolerances.switch_repeatability) ** 2
        + (_RAW_PORT_MATCH * amplitude(-tolerances.cable_return_loss)) ** 2
    )
    return {
        cable: CableRatio(values / first, np.sqrt(variance + first_variance + common))
        for cable, (values, variance) in found.items()
    }


def _along_delay(sweep: FloatArray, values: ComplexArray, wanted: FloatArray) -> ComplexArray:
    """Resample a cable's transmission. Its phase turns too fast for a polynomial, so the delay is taken out first."""
    if len(sweep) < 2:
        return values
    steps = np.diff(sweep)
    usual = np.isclose(steps, np.median(steps), rtol=1e-3) | (steps == steps.min())
    lag = -np.angle(values[1:] * values[:-1].conj()) % (2 * np.pi)
    slope = np.median((lag / steps)[usual])
    return np.asarray(
        resample_s(sweep, values * np.exp(1j * slope * sweep), wanted) * np.exp(-1j * slope * wanted)
    )
