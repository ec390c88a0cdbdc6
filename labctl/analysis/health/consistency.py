"""Self-consistency checks: passivity and reciprocity of S, and agreement of the patterns at the poles.

At θ = 0° and 180° every φ is the same direction, so the fields there must agree.
"""

from math import prod

import numpy as np

from labctl.analysis.diagnostics import DEVIATIONS, at_frequencies, graded, in_decibels, worst_index
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stated_errors import StatedErrors
from labctl.analysis.workspace import Workspace
from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.dataset import Check
from labctl.formats.common.repeats import REPEAT_SCATTER
from labctl.physics.network.noise import accepted_power
from labctl.physics.pattern.beams import LEAST_ACCEPTED, Excitations
from labctl.physics.pattern.polarisation import in_basis
from labctl.physics.pattern.sphere import Grid

POLES = "points measured twice"
# (warn, fail): the rms scatter over the field there, or over the strongest port's rms field if that is more.
_SCATTER = (10 ** (-30 / 20), 10 ** (-15 / 20))
_CLEARLY_ACTIVE = 0.02
# (warn, fail): differences between S_mn and S_nm, beyond the stated uncertainty.
_NOT_RECIPROCAL = (0.01, 0.05)
_RESOLUTION = 1e-6
_MEASURE = "Measure or import the whole S-matrix."


def passivity(network: ModalNetwork, errors: StatedErrors) -> Check:
    """Check passivity: no excitation may reflect more than its incident power, at any sweep frequency."""
    s, sweep = network.s_mm, network.data.sweep
    # What was not measured counts as zero. Then, and without phase, each column of S is judged alone.
    whole = np.asarray(np.isfinite(s).all(axis=(-2, -1))) & (network.data.s_has_phase or s.shape[-1] == 1)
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
        finding = "No port returns more than it is given, but some S-parameters or phases were not measured."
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
    difference = np.abs(data.s - np.swapaxes(data.s, -1, -2))
    difference[:, *np.tril_indices(data.ports)] = np.nan
    if np.isnan(difference).all():
        return Check("reciprocity", "not checked", "No pair of ports was measured both ways.", _MEASURE)
    excess = difference - DEVIATIONS * np.sqrt(2) * errors.s_deviation[:, None, None]
    worst = worst_index(excess)
    warns, fails = (bool(excess[worst] > limit) for limit in _NOT_RECIPROCAL)
    matrix = "S" if data.s_has_phase else "|S|"
    finding = f"{matrix} and its transpose agree within {max(np.nanmax(difference), _RESOLUTION):.2g}."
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


def pole_fields(fields: ComplexArray, grid: Grid) -> ComplexArray:
    """Return ``[frequency, port, component, pole, φ]`` of ``fields[frequency, port, component, direction]``."""
    return fields.reshape(*fields.shape[:-1], *grid.shape)[..., _pole_rows(grid), :]


def _pole_rows(grid: Grid) -> IntArray:
    rows = grid.theta_places(np.array([0.0, 180.0]))
    return np.asarray(rows[rows >= 0])


def pole_scatter(fields: ComplexArray, grid: Grid, *, has_phase: bool) -> tuple[FloatArray, FloatArray]:
    """Return ``[frequency, port, pole]``: the variance among :func:`pole_fields`, and their mean power."""
    if has_phase:
        # Seen from below, the θ and φ axes turn the other way.
        turning = np.array([1, -1])[grid.theta_places(np.array([0.0, 180.0])) >= 0, None] * grid.phi
        vectors = np.stack(in_basis(fields[:, :, 0], fields[:, :, 1], turning, "ludwig3"))
    else:
        vectors = np.sqrt((np.abs(fields) ** 2).sum(axis=2))[None]
    known = np.isfinite(vectors)
    count, vectors = known.sum(axis=-1), np.where(known, vectors, 0)
    count = np.where(count > 1, count, np.nan)
    departures = known * (vectors - (vectors.sum(axis=-1) * (1 / count))[..., None])
    variance, power = ((np.abs(values) ** 2).sum(axis=-1) / count for values in (departures, vectors))
    return variance.sum(axis=0), power.sum(axis=0)


def check_poles(
    variance: FloatArray, power: FloatArray, mean_power: FloatArray, data: SingleEnded | None = None
) -> Check:
    """Return the verdict on :func:`pole_scatter`, and on the repeats that the import of ``data`` compared.

    ``mean_power[frequency, port]`` is over all directions.
    """
    level = np.maximum(np.nan_to_num(power).max(axis=(1, 2), initial=0), mean_power.max(axis=1))
    share = np.sqrt(variance / np.where(level > 0, level, np.nan)[:, None, None])
    found: dict[str, float] = {}
    if not np.isnan(share).all():
        worst = worst_index(share)
        finding = (
            f"At the poles, where all cuts cross, they agree to {in_decibels(share[worst])} of the field; "
            f"port {worst[1] + 1} is the worst."
        )
        found[finding] = share[worst]
    if data and isinstance(repeats := data.arrays["field_se"].attrs.get(REPEAT_SCATTER), float):
        found[f"The directions that the files hold more than once agree to {in_decibels(repeats)}."] = repeats
    if not found:
        return Check(POLES, "not checked", "No pole has both components at more than one phi.")
    advice = (
        "Check that the file's components are theta and phi, with their signs, and that they turn with phi "
        "at the pole too. In a measurement, look for drift, echoes, or a misaligned or reversed axis."
    )
    warns, fails = (bool(max(found.values()) > limit) for limit in _SCATTER)
    return graded(POLES, warns=warns, fails=fails, finding=" ".join(found), advice=advice)


def check_measured_poles(data: SingleEnded) -> Check:
    """Return :func:`check_poles` of patterns that fill a band of the sphere, before anything is done to them."""
    grid, source, parts = Grid(data.theta, data.phi), data.arrays["field_se"], []
    for rows in Workspace().slices(source.shape[0], prod(source.shape[1:])):
        fields = np.moveaxis(source.read(rows), -1, 2)
        at_poles = fields[:, :, :, _pole_rows(grid)]
        squares = np.nansum(fields.real**2 + fields.imag**2, axis=2)
        mean_power = np.tensordot(squares, grid.solid_angles) / (4 * np.pi)
        parts.append((*pole_scatter(at_poles, grid, has_phase=data.has_phase), mean_power))
    variance, power, mean_power = (np.concatenate(column) for column in zip(*parts, strict=True))
    return check_poles(variance, power, mean_power, data)
