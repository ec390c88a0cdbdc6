"""A mode's pattern: polar cuts in two polarisations, and its power over all directions."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.co_polar import RING_AXES, CoPolarisation
from labctl.physics.peaks import Peak
from labctl.physics.polarisation import in_basis
from labctl.report.channels import Channel
from labctl.report.directions import Cut, grid_of
from labctl.report.quantities import amplitude_band, pattern_quantity, power_db
from labctl.report.spec import Chart, Curve, Range, finite
from labctl.units import format_frequency

POLARISATIONS = {
    "co-cross": "co- and cross-polar",
    "theta-phi": "θ and φ",
    "ludwig3": "Ludwig 3: x and y",
    "circular": "right and left hand",
}
_PARTS = {"theta-phi": ("Eθ", "Eφ"), "ludwig3": ("Ex", "Ey"), "circular": ("right hand", "left hand")}
_DEPTH_DB = 40


@dataclass(frozen=True)
class Part:
    """One polarisation's amplitude ``[θ, φ]``, and its standard deviation."""

    name: str
    size: FloatArray
    deviation: FloatArray | None = None


def total_power(field: ComplexArray) -> FloatArray:
    """Return the power of ``field[θ, φ, 2]``. A polarisation that was measured nowhere counts as none."""
    power = np.abs(field) ** 2
    measured = np.isfinite(power).any(axis=(0, 1))
    return np.asarray(power[..., measured if measured.any() else slice(None)].sum(axis=-1))


def can_combine(data: xr.Dataset, channel: Channel) -> bool:
    """Return whether other polarisations can be formed from Eθ and Eφ, which needs both, with phase."""
    has_phase = data[channel.variable("field")].attrs.get("phase") != "absent"
    return has_phase and bool(np.isfinite(channel.of(data, "field")).all(axis=-1).any())


def _in_basis(at: xr.Dataset, channel: Channel, basis: str, phi: FloatArray) -> list[Part]:
    """Return the components in another polarisation basis, taking the errors of Eθ and Eφ as independent."""
    field, deviation = channel.of(at, "field"), channel.of(at, "field", "_uncertainty")
    sizes = [np.abs(part) for part in in_basis(field[..., 0], field[..., 1], phi, basis)]
    if deviation is None:
        return [Part(name, size) for name, size in zip(_PARTS[basis], sizes, strict=True)]
    none = np.zeros_like(deviation[..., 0])
    shares = in_basis(deviation[..., 0], none, phi, basis), in_basis(none, deviation[..., 1], phi, basis)
    return [
        Part(name, size, np.hypot(np.abs(first), np.abs(second)))
        for name, size, first, second in zip(_PARTS[basis], sizes, *shares, strict=True)
    ]


def dominant_polarisation(at: xr.Dataset, channel: Channel) -> tuple[str, FloatArray, int, str]:
    """Return the co-polarisation that ``cross_polar_level`` is taken against.

    It is given as a basis, the φ to use with that, which of its parts, and a name.
    """
    field, grid = channel.of(at, "field"), grid_of(at)
    with np.errstate(all="ignore"):
        peak = Peak.of(total_power(field)[None], grid)
        flat = np.ascontiguousarray(field.reshape(1, -1, 2).swapaxes(1, 2), complex)
        co = CoPolarisation.of(flat, grid, peak)
        turn = -np.angle(co.axes(flat.dtype)[0].reshape(grid.shape), deg=True)
    if hand := co.hand.item():
        return "circular", grid.phi, int(hand < 0), _PARTS["circular"][hand < 0]
    return "ludwig3", np.nan_to_num(turn), 0, _linear_name(co)


def _linear_name(co: CoPolarisation) -> str:
    theta, phi = float(co.grid.theta[co.peak.row.item()]), float(co.grid.phi[co.peak.column.item()])
    tilt, axis = float(np.degrees(np.nan_to_num(co.tilt.item()))), co.ring_axis.item()
    if axis > 0:
        return f"linear, about {RING_AXES[axis]}"
    if axis == 0:
        slant = round(tilt) % 180
        return {0: "Eθ", 90: "Eφ"}.get(slant, f"{slant}° from Eθ")
    if theta % 180 == 0:
        about = " about −z" if theta else ""
        return f"Ludwig 3{about}, {round(phi - tilt if theta else phi + tilt) % 180}°"
    return f"Ludwig 3 about θ = {co.peak.theta.item():.0f}°, φ = {co.peak.phi.item():.0f}°"


def polarised(
    at: xr.Dataset, channel: Channel, polarisation: str, like: xr.Dataset | None = None
) -> list[Part]:
    """Return the two parts of a pattern at one frequency. ``like`` defines co-polar, if it is given."""
    stored = at[channel.variable("field")].attrs.get("polarisation")
    if stored in (*_PARTS, "total"):
        sizes = np.moveaxis(np.abs(channel.of(at, "field")), -1, 0)
        return [Part(name, size) for name, size in zip(_PARTS.get(stored, ("total",)), sizes, strict=False)]
    if polarisation != "co-cross":
        return _in_basis(at, channel, polarisation, grid_of(at).phi)
    basis, phi, place, name = dominant_polarisation(at if like is None else like, channel)
    parts = _in_basis(at, channel, basis, phi)
    return [replace(parts[place], name=f"co ({name})"), replace(parts[1 - place], name="cross")]


def level_range(*levels_db: FloatArray) -> Range:
    """Return a 40 dB axis range whose top is the peak, rounded up."""
    values = finite(*levels_db)
    top = 5 * float(np.ceil(values.max() / 5 - 1e-9)) if values.size else 0.0
    return top - _DEPTH_DB, top


def cut_curve(part: Part, cut: Cut, colour: int) -> Curve:
    size = cut.of(part.size)
    band = amplitude_band(size, None if part.deviation is None else cut.of(part.deviation))
    return Curve(part.name, cut.angles, power_db(size**2), band, colour)


def polar_cut(at: xr.Dataset, channel: Channel, cut: Cut, parts: list[Part]) -> Chart:
    """Return one cut of the parts from :func:`polarised`. All cuts of a pattern have one scale."""
    peaks = np.array([finite(part.size).max(initial=0) for part in parts])
    return Chart(
        f"{channel.name}, {cut.name}",
        format_frequency(float(at["frequency"])),
        cut.label,
        pattern_quantity(at[channel.variable("field")]).label,
        tuple(
            cut_curve(part, cut, colour) for colour, part in enumerate(parts) if np.isfinite(part.size).any()
        ),
        level_range(power_db(peaks**2)),
        "azimuth" if cut.is_cone else "polar",
    )
