"""A mode's pattern in two polarisations, and its power over all directions."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from labctl.arrays import ComplexArray, FloatArray
from labctl.needs import Need
from labctl.physics.pattern.co_polar import CoPolarisation, fit_co_polarisations
from labctl.physics.pattern.polarisation import in_basis
from labctl.report.channels import Channel
from labctl.report.directions import grid_of, layout_at
from labctl.report.memo import support_of

TOTAL = "total"
POLARISATIONS = {
    "co-cross": "co- and cross-polar",
    "theta-phi": "θ and φ",
    "ludwig3": "Ludwig 3: x and y",
    "circular": "right and left hand",
    TOTAL: "total",
}
_PARTS = {"theta-phi": ("Eθ", "Eφ"), "ludwig3": ("Ex", "Ey"), "circular": ("right hand", "left hand")}


@dataclass(frozen=True)
class Part:
    """One polarisation's amplitude ``[θ, φ]``, and its standard deviation."""

    name: str
    size: FloatArray
    deviation: FloatArray | None = None
    field: ComplexArray | None = None
    """With its phase, if that is known."""
    basis: str = ""


def total_power(field: ComplexArray) -> FloatArray:
    """Return the power of ``field[θ, φ, 2]``. If no direction has both polarisations, each has that of its one."""
    power = np.abs(field) ** 2
    both = power[..., 0] + power[..., 1]
    return np.asarray(both if np.isfinite(both).any() else np.fmax(power[..., 0], power[..., 1]))


def total_part(at: xr.Dataset, channel: Channel) -> Part:
    """Return the amplitude of both polarisations together."""
    field, deviation = channel.of(at, "field"), channel.of(at, "field", "_uncertainty")
    size = np.sqrt(total_power(field))
    if deviation is not None:
        # Only the error along the field changes its size.
        deviation = np.sqrt(total_power(np.abs(field) * deviation)) / np.where(size > 0, size, np.nan)
    return Part(TOTAL, size, deviation, basis=TOTAL)


def has_phase(at: xr.Dataset) -> bool:
    return support_of(at).has(Need.PHASE)


def can_combine(at: xr.Dataset, channel: Channel) -> bool:
    """Return whether other polarisations can be formed from Eθ and Eφ, which needs both, with phase."""
    return has_phase(at) and _has_both(at, channel)


def _has_both(at: xr.Dataset, channel: Channel) -> bool:
    known = np.isfinite(channel.of(at, "field"))
    return bool((known[..., 0] & known[..., 1]).any())


def polarisations(at: xr.Dataset, channel: Channel) -> list[str]:
    """Return the bases in which a pattern can be shown. The first shows most of it."""
    stored = at.variables[channel.variable("field")].attrs.get("polarisation")
    if stored in POLARISATIONS or not can_combine(at, channel):
        first = stored if stored in POLARISATIONS else "theta-phi"
        return [first, *[TOTAL] * (first != TOTAL and _has_both(at, channel))]
    has_both = max(layout_at(at).views, key=lambda view: np.count_nonzero(view.components)).has_both
    return list(POLARISATIONS if has_both else dict.fromkeys(["theta-phi", *POLARISATIONS]))


def _in_basis(at: xr.Dataset, channel: Channel, basis: str, phi: FloatArray) -> list[Part]:
    """Return the components in another polarisation basis, taking the errors of Eθ and Eφ as independent."""
    field, deviation = channel.of(at, "field"), channel.of(at, "field", "_uncertainty")
    parts = in_basis(field[..., 0], field[..., 1], phi, basis)
    errors: list[FloatArray | None] = [None, None]
    if deviation is not None:
        none = np.zeros_like(deviation[..., 0])
        shares = in_basis(deviation[..., 0], none, phi, basis), in_basis(none, deviation[..., 1], phi, basis)
        errors = [np.hypot(np.abs(first), np.abs(second)) for first, second in zip(*shares, strict=True)]
    is_complex = has_phase(at)
    return [
        Part(name, np.abs(part), error, part if is_complex else None, basis)
        for name, part, error in zip(_PARTS[basis], parts, errors, strict=True)
    ]


def dominant_polarisation(at: xr.Dataset, channel: Channel) -> tuple[str, FloatArray, int, str]:
    """Return the co-polarisation that ``cross_polar_level`` is taken against.

    It is given as a basis, the φ to use with that, which of its parts, and a name.
    """
    grid, stored = grid_of(at), channel.of(at, "co_polar")
    if stored is None:
        # Results of releases up to 0.2 store none.
        (co,) = fit_co_polarisations(channel.of(at, "field").reshape(1, 1, -1, 2).swapaxes(2, 3), grid)
    else:
        co = CoPolarisation.from_parameters(stored)
    if co.hand:
        return "circular", grid.phi, int(co.hand < 0), _PARTS["circular"][co.hand < 0]
    return "ludwig3", -np.angle(co.linear_axes(grid.axes), deg=True), 0, _linear_name(co)


def _linear_name(co: CoPolarisation) -> str:
    axis, slant = co.axis, 90 - round(90 - co.slant) % 180
    nearest = int(np.argmax(np.abs(axis)))
    about = f"θ = {co.theta:.0f}°, φ = {co.phi:.0f}°"
    if abs(axis[nearest]) > 0.9999:
        about = "−" * bool(axis[nearest] < 0) + "xyz"[nearest]
    if co.is_ring and about == "z":
        return {0: "Eθ", 90: "Eφ"}.get(slant, f"{slant}° from Eθ".replace("-", "−"))
    if co.is_ring:
        return f"linear, about {about}"
    if about in ("z", "−z"):
        angle = round(co.phi + co.slant if about == "z" else co.phi - co.slant) % 180
        return f"Ludwig 3{' about −z' * (about != 'z')}, {angle}°"
    return f"Ludwig 3 about {about}"


def polarised(
    at: xr.Dataset, channel: Channel, polarisation: str, like: xr.Dataset | None = None
) -> list[Part]:
    """Return the two parts of a pattern at one frequency. ``like`` defines co-polar, if it is given."""
    stored = at.variables[channel.variable("field")].attrs.get("polarisation", "")
    if polarisation == TOTAL:
        return [total_part(at, channel)]
    if stored in (*_PARTS, TOTAL):
        sizes = np.moveaxis(np.abs(channel.of(at, "field")), -1, 0)
        names = _PARTS.get(stored, (TOTAL,))
        return [Part(name, size, basis=stored) for name, size in zip(names, sizes, strict=False)]
    if polarisation != "co-cross":
        return _in_basis(at, channel, polarisation, grid_of(at).phi)
    basis, phi, place, name = dominant_polarisation(at if like is None else like, channel)
    parts = _in_basis(at, channel, basis, phi)
    cross = f"cross ({parts[1 - place].name})" if basis == "circular" else "cross"
    return [replace(parts[place], name=f"co ({name})"), replace(parts[1 - place], name=cross)]
