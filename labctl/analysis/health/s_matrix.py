"""Passivity and reciprocity checks of the S-parameters."""

import numpy as np

from labctl.analysis.diagnostics import DEVIATIONS, at_frequencies, graded, worst_index
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.stated_errors import StatedErrors
from labctl.dataset import Check
from labctl.physics.beams import LEAST_ACCEPTED, Excitations
from labctl.physics.noise import accepted_power

_CLEARLY_ACTIVE = 0.02
# (warn, fail): differences between S_mn and S_nm, beyond the stated uncertainty.
_NOT_RECIPROCAL = (0.01, 0.05)
_RESOLUTION = 1e-6
_MEASURE = "Measure or import the whole S-matrix."


def passivity(network: ModalNetwork, errors: StatedErrors) -> Check:
    """Check passivity: no excitation may reflect more than its incident power, at any sweep frequency."""
    s, sweep = network.s_mm, network.data.sweep
    # What was not measured counts as zero, and each column of S is then judged alone.
    whole = np.asarray(np.isfinite(s).all(axis=(-2, -1)))
    columns = (np.abs(np.nan_to_num(network.data.s)) ** 2).sum(axis=-2)
    if not np.isfinite(network.data.s).any():
        return Check("passivity", "not checked", "There are no S-parameters.", _MEASURE)
    unit = np.broadcast_to(np.eye(network.data.ports, dtype=complex), s.shape)
    excitations = Excitations.of(accepted_power(s), unit, 0 * unit)
    gained = np.where(whole, -excitations.accepted[:, -1], columns.max(axis=-1) - 1)
    excess = gained - DEVIATIONS * np.sqrt(2) * errors.s_deviation
    active = excess > LEAST_ACCEPTED
    if not active.any():
        if whole.any():
            return Check("passivity", "pass", "No excitation returns more than it is given.")
        finding = "No port returns more than it is given, but some S-parameters were not measured."
        return Check("passivity", "not checked", finding, _MEASURE)
    (worst,) = worst_index(excess)
    mode = network.modes.names[np.abs(excitations.rows[worst, -1]).argmax()]
    culprit = (
        f"an excitation that is mostly {mode}" if whole[worst] else f"port {columns[worst].argmax() + 1}"
    )
    finding = (
        f"The S-parameters are not passive {at_frequencies(sweep, active)}: {culprit} returns up to "
        f"{1 + gained[worst]:.3f} times the power that it is given."
    )
    advice = "Check the analyser's calibration and the connectors, and any loss or fixture that is removed."
    return graded(
        "passivity", warns=True, fails=excess[worst] > _CLEARLY_ACTIVE, finding=finding, advice=advice
    )


def reciprocity(network: ModalNetwork, errors: StatedErrors) -> Check:
    """Check reciprocity: S must equal its transpose."""
    data = network.data
    if data.ports == 1:
        return Check("reciprocity", "not checked", "It takes two ports.")
    difference = np.abs(data.s - np.swapaxes(data.s, -1, -2))
    difference[:, *np.tril_indices(data.ports)] = np.nan
    if np.isnan(difference).all():
        return Check("reciprocity", "not checked", "No pair of ports was measured both ways.", _MEASURE)
    excess = difference - DEVIATIONS * np.sqrt(2) * errors.s_deviation[:, None, None]
    worst = worst_index(excess)
    warns, fails = (bool(excess[worst] > limit) for limit in _NOT_RECIPROCAL)
    finding = f"S and its transpose agree within {max(np.nanmax(difference), _RESOLUTION):.2g}."
    if warns:
        where = at_frequencies(data.sweep, (excess > _NOT_RECIPROCAL[0]).any(axis=(1, 2)))
        finding = (
            f"S is not reciprocal {where}: the two ways between ports {worst[1] + 1} and {worst[2] + 1} "
            f"differ by up to {difference[worst]:.2g}."
        )
    advice = (
        "Calibrate the analyser again, and keep the leads still. If the antenna holds an amplifier or a "
        "ferrite, its beams and noise do not follow from these formulas."
    )
    return graded("reciprocity", warns=warns, fails=fails, finding=finding, advice=advice)
