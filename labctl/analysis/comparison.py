"""Comparison of two results at their common frequencies and directions. The second is the reference."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from labctl.analysis.efficiency_comparison import compare_efficiencies
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.dataset import add_to_record, stamp
from labctl.errors import InputError
from labctl.physics.network.sweeps import SAME_FREQUENCY, resample_s, within
from labctl.physics.pattern.sphere import Grid
from labctl.units import format_frequency, format_span

# Frequencies that differ by no more than this share are taken as the same.
_NEAR = 0.002


@dataclass(frozen=True)
class Comparison:
    """Two results on the same coordinates, both in modes or both in ports, and their difference figures."""

    first: xr.Dataset
    second: xr.Dataset
    figures: xr.Dataset


def same_modes(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Return whether two results define their modes alike."""
    return all(
        name in first and name in second and first[name].shape == second[name].shape
        and np.allclose(first[name].values, second[name].values)
        for name in ("mode_voltage", "z_mm")
    )  # fmt: skip


def compare_results(
    first: xr.Dataset, second: xr.Dataset, *, modal: bool, notes: list[str], align: bool = False
) -> Comparison:
    """Compare the modes if ``modal``, else the ports. ``notes`` lists earlier changes to either result.

    With ``align``, the patterns are first turned so that they fit best.
    """
    ports = first.sizes.get("port", 0), second.sizes.get("port", 0)
    if all(ports) and ports[0] != ports[1]:
        raise InputError(
            f"A is a {ports[0]}-port and B a {ports[1]}-port. Compare two results for one antenna."
        )
    dim, kind = ("mode", "mm") if modal else ("port", "se")
    if modal and list(first["mode"].values) != list(second["mode"].values):
        notes.append("B's modes have other names, but the same definitions. A's names are used.")
        second = second.assign_coords(
            {d: first["mode"].values for d in ("mode", "mode_out", "mode_in") if d in second.dims}
        )
    if all(ports) and not np.allclose(first["z_se"].values, second["z_se"].values):
        notes.append(
            "The ports' reference impedances differ, and the differences include the effect of that."
        )
    parts = [
        part
        for part in (
            _compare_s_parameters(first, second, kind, notes),
            _compare_patterns(first, second, kind, notes, align=align),
            _compare_antenna_gain(first, second, notes),
            compare_efficiencies(first, second, notes),
        )
        if part
    ]
    if not parts:
        raise InputError(" ".join(["A and B have nothing in common to compare.", *notes]))
    sides = [
        xr.merge(
            [whole[[f"z_{kind}"] if all(ports) else []], *(part[at] for part in parts)], compat="override"
        )
        for at, whole in enumerate((first, second))
    ]
    figures = xr.merge([part[2] for part in parts], compat="override")
    if all(ports):
        figures = figures.assign_coords({dim: first[dim].values})
    for variable in figures.data_vars.values():
        variable.attrs.setdefault("units", "1")
    figures.attrs = stamp() | {
        key: value for part in parts for key, value in part[2].attrs.items() if key == "rotate"
    }
    add_to_record(figures, "notes", notes)
    return Comparison(sides[0], sides[1], figures)


Part = tuple[xr.Dataset, xr.Dataset, xr.Dataset]


def _in_both(first: xr.Dataset, second: xr.Dataset, name: str, words: str, notes: list[str]) -> bool:
    if (name in first) != (name in second):
        notes.append(f"Only {'A' if name in first else 'B'} has {words}.")
    return name in first and name in second


def _common_frequencies(first: FloatArray, second: FloatArray) -> tuple[IntArray, IntArray]:
    """Return the indices, in each array, of the frequencies that are common to both."""
    nearest = np.rint(np.interp(first, second, np.arange(len(second)))).astype(int)
    same = np.abs(second[nearest] - first) <= SAME_FREQUENCY * first
    return np.flatnonzero(same), nearest[same]


def _near_frequencies(
    first: FloatArray, second: FloatArray, words: str, notes: list[str]
) -> tuple[IntArray, IntArray]:
    """Return the indices of the frequencies that are each other's nearest, and near enough to count as the same."""
    there, back = (
        np.rint(np.interp(own, other, np.arange(len(other)))).astype(int)
        for own, other in ((first, second), (second, first))
    )
    apart = np.abs(second[there] - first)
    own = np.flatnonzero((apart <= _NEAR * first) & (back[there] == np.arange(len(first))))
    if (apart[own] > SAME_FREQUENCY * first[own]).any():
        worst = own[np.argmax(apart[own])]
        a, b = (format_frequency(float(hertz)) for hertz in (first[worst], second[there[worst]]))
        notes.append(
            f"The {words} are compared at near frequencies. The furthest apart are {a} in A and {b} in B."
        )
    return own, there[own]


def _compare_s_parameters(first: xr.Dataset, second: xr.Dataset, kind: str, notes: list[str]) -> Part | None:
    name = f"s_{kind}"
    if not _in_both(first, second, name, "S-parameters", notes):
        return None
    sweeps = [data["sweep_frequency"].values for data in (first, second)]
    inside = [own[within(own, other[0], other[-1])] for own, other in (sweeps, sweeps[::-1])]
    if not any(map(len, inside)):
        own, other = _near_frequencies(sweeps[0], sweeps[1], "S-parameters", notes)
        if not own.size:
            notes.append(
                f"The sweeps do not overlap: A's is {format_span(sweeps[0])}, and B's {format_span(sweeps[1])}."
            )
            return None
        second = second.isel(sweep_frequency=other).assign_coords(sweep_frequency=sweeps[0][own])
        inside[0] = sweeps[1] = sweeps[0][own]
    hertz = min(filter(len, inside), key=len)
    sides = []
    for letter, data, sweep in zip("AB", (first, second), sweeps, strict=True):
        if len(_common_frequencies(hertz, sweep)[0]) < len(hertz):
            notes.append(f"{letter}'s S-parameters are interpolated to the other's frequencies.")
        side = data[[key for key in (name, f"{name}_uncertainty") if key in data]]
        side = side.sel(sweep_frequency=hertz, method="nearest")
        side[name] = side[name].copy(data=resample_s(sweep, data[name].values, hertz))
        sides.append(side.assign_coords(sweep_frequency=("sweep_frequency", hertz, {"units": "Hz"})))
    a, b = (side[name] for side in sides)
    if any(data[name].attrs.get("phase") == "absent" for data in (first, second)):
        notes.append("Phase is missing, so only the S-parameters' magnitudes are compared.")
        a, b = abs(a), abs(b)
    difference = abs(a - b) ** 2
    if difference.isnull().all():
        notes.append("No S-parameter was measured in both.")
        return None
    return sides[0], sides[1], difference.drop_attrs(deep=False).to_dataset(name="s_difference")


def _compare_antenna_gain(first: xr.Dataset, second: xr.Dataset, notes: list[str]) -> Part | None:
    if "antenna_gain" not in first or "antenna_gain" not in second:
        return None
    hertz = first["gain_frequency"].values
    own, other = _near_frequencies(hertz, second["gain_frequency"].values, "gains", notes)
    near = second[["antenna_gain"]].isel(gain_frequency=other).assign_coords(gain_frequency=hertz[own])
    a, b = xr.align(first[["antenna_gain"]], near, join="inner")
    ratio = (a / b).rename(antenna_gain="antenna_gain_difference").drop_attrs()
    return (a, b, ratio) if a["antenna_gain"].size else None


def _compare_patterns(
    first: xr.Dataset, second: xr.Dataset, kind: str, notes: list[str], *, align: bool
) -> Part | None:
    name = f"field_{kind}"
    if not _in_both(first, second, name, "patterns", notes):
        return None
    moved = "phase_centre" in first or "phase_centre" in second
    indices = {
        "frequency": _near_frequencies(
            first["frequency"].values, second["frequency"].values, "patterns", notes
        )
    }
    attrs = {}
    if align and (rows := indices["frequency"])[0].size:
        # Imported late, because it brings SciPy.
        from labctl.analysis.aligned_comparison import aligned

        if turned := aligned(
            first[name].isel(frequency=rows[0]), second[name].isel(frequency=rows[1]), notes
        ):
            first, second, attrs["rotate"] = (
                turned[0].to_dataset(),
                turned[1].to_dataset(),
                json.dumps(turned[2]),
            )
            indices["frequency"] = (np.arange(len(rows[0])),) * 2
    grid = Grid(second["theta"].values, second["phi"].values)
    for dim, found in (
        ("theta", grid.theta_places(first["theta"].values)),
        ("phi", grid.phi_indices(first["phi"].values)),
    ):
        indices[dim] = np.flatnonzero(found >= 0), found[found >= 0]
    if lacking := [dim for dim, (own, _) in indices.items() if not own.size]:
        notes.append(f"The patterns have no {lacking[0]} in common. Measure or simulate on the same values.")
        return None
    a, b = (
        data[[key for key in (name, f"{name}_uncertainty") if key in data]].isel(
            {d: p[at] for d, p in indices.items()}
        )
        for at, data in enumerate((first, second))
    )
    b = b.assign_coords({dim: a[dim] for dim in indices})
    if a[name].attrs.get("polarisation") != b[name].attrs.get("polarisation"):
        notes.append("The patterns hold different polarisations, so their totals are compared.")
        a, b = (_as_total(data, name) for data in (a, b))
    scales = [data[name].attrs.get("scale", "relative") for data in (a, b)]
    absolute = scales[0] == scales[1] != "relative"
    phased = all(data[name].attrs.get("phase") != "absent" for data in (a, b))
    errors = [
        dict(_field_errors(*(data[name][row].values for data in (a, b)), absolute=absolute, phased=phased))
        for row in range(a.sizes["frequency"])
    ]
    if not any(row["directions"] for row in errors):
        notes.append("No direction has a pattern in both.")
        return None
    if not absolute:
        notes.append(
            f"The scales are '{scales[0]}' and '{scales[1]}', so the patterns' peaks are made equal."
        )
    if phased and moved:
        notes.append("A phase reference has been moved. Pattern error needs both to refer to the same point.")
    if not phased:
        notes.append("Phase is missing, so only the patterns' magnitudes are compared.")
    dims = a[name].dims[:2]
    figures = xr.Dataset(
        {key: (dims[: 1 + np.ndim(value)], [row[key] for row in errors]) for key, value in errors[0].items()},
        {"frequency": a["frequency"]},
        attrs,
    )
    if phased:
        figures["common_phase"].attrs["units"] = "degree"
    return a, b, figures


def _as_total(data: xr.Dataset, name: str) -> xr.Dataset:
    """Return the pattern as a total without phase. A polarisation that was measured nowhere counts as none."""
    power = np.abs(data[name].values) ** 2
    total = np.full(power.shape, np.nan, complex)
    total[..., 0] = np.sqrt(power[..., np.isfinite(power).reshape(-1, 2).any(axis=0)].sum(axis=-1))
    return data[[name]].assign(
        {name: data[name].copy(data=total).assign_attrs(phase="absent", polarisation="total")}
    )


def _max_per_mode(power: FloatArray, known: BoolArray) -> FloatArray:
    """Return the largest of ``power[mode, θ, φ]`` for each mode; NaN for one with nothing known."""
    return np.where(known.any(axis=(1, 2, 3)), power.max(axis=(1, 2)), np.nan)


def _field_errors(
    first: ComplexArray, second: ComplexArray, *, absolute: bool, phased: bool
) -> Iterator[tuple[str, FloatArray | float]]:
    """Yield the figures, as power ratios, for two ``field[mode, θ, φ, component]`` where both are known."""
    known = np.isfinite(first) & np.isfinite(second)
    a, b = (np.where(known, field, 0).astype(complex) for field in (first, second))
    peaks = [_max_per_mode((np.abs(field) ** 2).sum(axis=-1), known) for field in (a, b)]
    top = float(np.abs(b).max() ** 2) or np.nan
    yield "directions", int(known.any(axis=(0, 3)).sum())
    if absolute:
        yield "peak_difference", peaks[0] / np.where(peaks[1] > 0, peaks[1], np.nan)
    else:
        a *= np.sqrt(np.fmax.reduce(peaks[1]) / (np.fmax.reduce(peaks[0]) or np.nan))
    yield "magnitude_error", _max_per_mode(((np.abs(a) - np.abs(b)) ** 2).max(axis=-1), known) / top
    if phased:
        turn = np.angle(np.vdot(b, a)) if known.any() else np.nan
        error = np.abs(a * np.exp(-1j * turn) - b) ** 2
        yield "common_phase", float(np.degrees(turn))
        yield "pattern_error", _max_per_mode(error.max(axis=-1), known) / top
        counts = known.sum(axis=(1, 2, 3))
        yield "rms_pattern_error", error.sum(axis=(1, 2, 3)) / np.where(counts, counts, np.nan) / top
