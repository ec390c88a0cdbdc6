"""Verifying a calibration with devices that were not standards."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import graded
from labctl.analysis.vna.solve import MeasuredStandards, Ports, port_names
from labctl.arrays import ComplexArray
from labctl.dataset import Check
from labctl.physics.network.error_model import from_both_ways

NAME = "calibration verification"
# The rms error of an S-parameter at which the check warns and fails.
_WARN, _FAIL = 0.01, 0.05


@dataclass(frozen=True)
class Residual:
    """The difference between a verification device as measured and as the kit defines it."""

    device: str
    ports: Ports
    rms: float
    largest: float


def residuals(standards: MeasuredStandards) -> Iterator[Residual]:
    """Yield the residual of each device in each connection. Without standards, its sweeps are corrected already."""
    for sweep in standards.sweeps:
        if sweep.name not in standards.kit.verification_devices or sweep.turned:
            continue
        s: ComplexArray = sweep.mean
        if turned := standards.find(sweep.name, sweep.ports, turned=True):
            s = from_both_ways(s[:, :, 0], turned.mean[:, :, 0])
        if standards.ports:
            s = standards.model.corrected(s, sweep.ports)
        error = np.abs(s - standards.kit.s(sweep.name, sweep.ports, standards.frequencies))
        # A device's data may stop short of the sweep.
        if (error := error[~np.isnan(error)]).size:
            yield Residual(sweep.name, sweep.ports, float(np.sqrt(np.mean(error**2))), float(error.max()))


def verification_check(worst: Residual | None) -> Check:
    if worst is None:
        finding = "No verification device was measured, so the calibration's error is not known."
        return Check(NAME, "not checked", finding, "Add a device under 'verification' in the kit file.")
    finding = (
        f"The largest residual is that of '{worst.device}' on {port_names(worst.ports)}: {worst.rms:.2g} rms, "
        f"and {worst.largest:.2g} at most."
    )
    advice = (
        "Clean and tighten the connectors, and check that the kit file has the right definitions, units and "
        "sex for each port."
    )
    return graded(NAME, warns=worst.rms > _WARN, fails=worst.rms > _FAIL, finding=finding, advice=advice)
