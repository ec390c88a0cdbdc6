"""The check that each range cable was on its test-port cable while its transmission was measured."""

from collections.abc import Iterator

import numpy as np

from labctl.analysis.reduction.cable_transfer import transfer_samples
from labctl.analysis.reduction.raw import RawSweeps, noise_power, rms
from labctl.analysis.setup_check import SetupCheck
from labctl.dataset import Check
from labctl.decibels import amplitude_db

# Range cables differ by a few dB. One that is this far below the best carries only the switch's crosstalk.
_DEAD_DB = -25.0
_MIN_SNR_DB = 20.0


def transfer_findings(raw: RawSweeps) -> Iterator[SetupCheck[int]]:
    """Yield a failure for a range cable that was not on its test-port cable."""
    seen = list(transfer_samples(raw))
    best = max((rms(sample.mean) for _, sample in seen), default=0.0)
    dead = [
        (measured, sample)
        for measured, sample in seen
        if amplitude_db(rms(sample.mean), best) < _DEAD_DB
        or amplitude_db(rms(sample.mean), np.sqrt(noise_power([sample]).mean())) < _MIN_SNR_DB
    ]
    if dead:
        measured, sample = dead[0]
        lead = next(port for port, end in measured.block.hookup.leads if end == ("cable", sample.cable))
        finding = (
            f"Range cable {sample.cable} passed next to nothing from analyser port {lead} to the switch."
        )
        advice = (
            "Check that each calibrated lead is on the range cable that is asked for. If the cable is meant to lose "
            "that much, set 'reference: {every_cable: true}' in the station, and start a new run."
        )
        hookups = {measured.block.hookup for measured, _ in dead}
        spoiled = tuple(at for at, block in enumerate(raw.blocks) if block.hookup in hookups)
        yield SetupCheck(Check("reference", "fail", finding, advice), spoiled)
