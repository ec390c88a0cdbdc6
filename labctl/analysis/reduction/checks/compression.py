"""The check that an active antenna's amplifier is linear."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from labctl.analysis.reduction.compression import Compression, measured_compression
from labctl.analysis.reduction.raw import RawSweeps
from labctl.analysis.setup_check import SetupCheck
from labctl.dataset import Check

_NAME = "compression"
_WARN_DB, _FAIL_DB = 0.15, 0.5
# The advice aims at this much compression.
_HARMLESS_DB = 0.05


def compression_checks(found: list[Compression]) -> Iterator[Check]:
    """Yield the verdict on the worst port, if any was measured."""
    if not found:
        return
    worst = max(found, key=lambda one: (one.certain_db, one.uncertainty_db))
    at = f"At {worst.power_dbm:g} dBm"
    if worst.certain_db > _WARN_DB:
        finding = (
            f"{at}, the gain of port {worst.port} is about {worst.loss_db:.1f} dB below its value for small "
            "signals, so the amplifier or the analyser's receiver is compressed."
        )
        less = 5 * ceil(2 * np.log10(abs(worst.loss_db) / _HARMLESS_DB))
        advice = f"Start a new run with 'power: {worst.power_dbm - less:g} dBm' or less."
        yield Check(_NAME, "fail" if worst.certain_db > _FAIL_DB else "warn", finding, advice)
    elif (bound := max(abs(one.loss_db) + one.uncertainty_db for one in found)) > 2 * _FAIL_DB:
        finding = "The signal was too weak, where it was measured at two power levels, to show compression."
        yield Check(_NAME, "not checked", finding, "Narrow the IF bandwidth, or average.")
    else:
        finding = f"{at}, two power levels show less than {ceil(100 * bound) / 100:.2f} dB of compression."
        yield Check(_NAME, "pass", finding)


def compression_findings(raw: RawSweeps, configuration: str) -> Iterator[SetupCheck[int]]:
    """Yield the checks that are known before the cuts. Only a new run, at a lower power, mends a failure."""
    for step, planned_step in enumerate(raw.planned_steps):
        if planned_step.active and planned_step.configuration == configuration:
            yield from map(SetupCheck, compression_checks(measured_compression(raw, step, {})))
