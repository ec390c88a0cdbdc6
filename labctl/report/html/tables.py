"""A result's headline figures, as text for cards and tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from labctl.dataset import recipe_of
from labctl.physics.co_polar import CIRCULAR
from labctl.physics.sweeps import resample_s
from labctl.report.channels import Channel
from labctl.report.directions import grid_of
from labctl.report.plots.merit import peak_deviation
from labctl.report.plots.sky import Selection, described
from labctl.report.quantities import (
    COVERAGE,
    MAPS,
    MERITS,
    MISSING,
    NULL_DB,
    Quantity,
    pattern_quantity,
    power_db,
    power_interval,
    stated,
)
from labctl.units import format_frequency

_DB = Quantity("", "dB")
_MAX_GAIN_ROWS = 11
_MAX_BUDGETS = 8
_LEAST_SHOWN_DB = 0.005


@dataclass(frozen=True)
class Card:
    """One headline figure, shown in large type."""

    name: str
    value: str
    unit: str
    detail: str


@dataclass(frozen=True)
class ReportTable:
    caption: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def of(cls, caption: str, rows: Sequence[Mapping[str, str]]) -> list["ReportTable"]:
        """Return a table without the columns that are empty; or nothing, if only the rows' names would be left."""
        head = [key for key in rows[0] if any(row[key] != MISSING for row in rows)] if rows else []
        return [cls(caption, head, [[row[key] for key in head] for row in rows])] if len(head) > 1 else []


def _loss(size: float, deviation: float) -> str:
    """Return the magnitude of an S-parameter as a positive number of dB."""
    high, power, low = 1 / np.maximum(power_interval(size, deviation), 1e-30)
    return stated(_DB, power, (low, high))


def _return_loss(data: xr.Dataset, channel: Channel, hertz: float) -> str:
    sweep, name = data["sweep_frequency"].values, channel.variable("s")
    own = (slice(None), slice(channel.index, channel.index + 1), slice(channel.index, channel.index + 1))
    size = abs(resample_s(sweep, data[name].values[own], np.array([hertz])).item())
    errors = data.get(f"{name}_uncertainty")
    deviation = np.nan if errors is None else np.interp(hertz, sweep, errors.values[own].ravel())
    return _loss(size, deviation)


def _best_match(data: xr.Dataset, channel: Channel) -> tuple[float, float]:
    """Return the minimum reflection, and its frequency."""
    sizes = np.nan_to_num(
        np.abs(data[channel.variable("s")].values[:, channel.index, channel.index]), nan=np.inf
    )
    return float(sizes.min()), float(data["sweep_frequency"].values[sizes.argmin()])


def _four_digits(hertz: float) -> str:
    return format_frequency(float(f"{hertz:.4g}"))


def _band(data: xr.Dataset, channel: Channel) -> str:
    start, stop = channel.of(data, "band_start"), channel.of(data, "band_stop")
    if start is None or np.isnan(start):
        return "none" if channel.of(data, "bandwidth") == 0 else MISSING
    sweep = data["sweep_frequency"].values
    low, high = ("≤ " if start <= sweep[0] else ""), ("≥ " if stop >= sweep[-1] else "")
    name = _four_digits if stop - start > start / 100 else format_frequency
    return f"{low}{name(float(start))} to {high}{name(float(stop))}"


def _min_isolation(data: xr.Dataset, channels: Sequence[Channel]) -> str:
    """Return the strongest coupling from any of these to any other, as a loss."""
    name, columns = channels[0].variable("s"), [channel.index for channel in channels]
    sizes = np.abs(data[name].values[:, :, columns])
    sizes[:, columns, range(len(columns))] = np.nan
    if np.isnan(sizes).all():
        return MISSING
    place, errors = np.nanargmax(sizes), data.get(f"{name}_uncertainty")
    return _loss(sizes.flat[place], np.nan if errors is None else errors.values[:, :, columns].flat[place])


def _band_name(data: xr.Dataset) -> str:
    return f"Band with {recipe_of(data).get('figures', {}).get('return_loss', 10):g} dB return loss"


def sweep_tables(data: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    """Return the tables of broadband figures."""
    tables = []
    if "sweep_frequency" in data.dims and channels:
        rows = [
            {
                channel.dimension.title(): channel.name,
                "Reference (Ω)": f"{channel.of(data, 'z'):.4g}",
                "Best return loss (dB)": _return_loss(data, channel, hertz := _best_match(data, channel)[1]),
                "At": format_frequency(hertz),
                _band_name(data): _band(data, channel),
                "Least isolation (dB)": _min_isolation(data, [channel]),
            }
            for channel in channels
        ]
        tables += ReportTable.of("Over the sweep", rows)
    if "antenna_gain" in data:
        gains, count = data["antenna_gain"], data.sizes["gain_frequency"]
        rows = [
            {"Frequency": format_frequency(float(data["gain_frequency"][row]))}
            | {
                f"{name} (dBi)": _antenna_gain(data, at, row)
                for at, name in enumerate(data["antenna"].values)
            }
            for row in np.unique(np.linspace(0, count - 1, _MAX_GAIN_ROWS).round().astype(int))
        ]
        tables += ReportTable.of(f"Boresight realised gain, {gains.attrs.get('method', 'measured')}", rows)
    return tables


def sweep_cards(data: xr.Dataset, channels: Sequence[Channel]) -> Iterator[Card]:
    """Yield the headline of a result that has no patterns."""
    if "sweep_frequency" in data.dims and channels:
        best = min(channels, key=lambda channel: _best_match(data, channel))
        hertz = _best_match(data, best)[1]
        where = f"{best.name} at {format_frequency(hertz)}"
        yield Card("Best return loss", _return_loss(data, best, hertz), "dB", where)
        yield from _band_card(data, channels)
        yield Card("Least isolation", _min_isolation(data, channels), "dB", "over the sweep")
    if "antenna_gain" in data:
        middle = data.sizes["gain_frequency"] // 2
        for at, name in enumerate(data["antenna"].values):
            where = f"{name} at {format_frequency(float(data['gain_frequency'][middle]))}"
            yield Card("Boresight realised gain", _antenna_gain(data, at, middle), "dBi", where)


def _band_card(data: xr.Dataset, channels: Sequence[Channel]) -> Iterator[Card]:
    widest = max(channels, key=lambda channel: np.nan_to_num(channel.of(data, "bandwidth") or 0))
    if (width := float(widest.of(data, "bandwidth") or 0)) > 0:
        value, unit = _four_digits(width).split()
        ends = _band(data, widest)
        bound = "≥\N{NO-BREAK SPACE}" if {"≤", "≥"} & set(ends) else ""
        yield Card(_band_name(data), bound + value, unit, f"{widest.name}, {ends}")


def _with_uncertainty(quantity: Quantity, value: float | None, deviation: float | None) -> str:
    if value is None or deviation is None:
        return stated(quantity, value)
    return stated(quantity, value, (max(value - COVERAGE * deviation, 0), value + COVERAGE * deviation))


def _merit(at: xr.Dataset, channel: Channel, name: str) -> str:
    value, deviation = channel.of(at, name), channel.of(at, name, "_uncertainty")
    if name == "axial_ratio" and value is not None and deviation is not None:
        # The minor axis is what errs evenly. Where it may be nothing, the ratio has no upper end.
        reach = COVERAGE * deviation / (2 * value)
        return stated(
            MERITS[name], value, (max(value / (1 + reach) ** 2, 1), value / max(1 - reach, 1e-9) ** 2)
        )
    return _with_uncertainty(MERITS[name], value, deviation)


def _antenna_gain(data: xr.Dataset, antenna: int, row: int) -> str:
    gain, deviation = data["antenna_gain"], data.get("antenna_gain_uncertainty")
    at = {"antenna": antenna, "gain_frequency": row}
    return _with_uncertainty(
        MERITS["antenna_gain"], float(gain[at]), None if deviation is None else float(deviation[at])
    )


def _peak_gain(at: xr.Dataset, channel: Channel) -> str:
    if (gain := channel.of(at, "peak_gain")) is None:
        return MISSING
    low, _, high = power_interval(np.sqrt(gain), peak_deviation(at, channel))
    return stated(MERITS["peak_gain"], gain, (low, high))


def _scale_name(at: xr.Dataset, channel: Channel) -> str:
    return pattern_quantity(at[channel.variable("field")]).name.lower()


def _towards(theta: float | None, phi: float) -> str:
    if theta is None or np.isnan(theta):
        return MISSING
    theta, phi = round(float(theta), 1), round(float(phi), 1) % 360
    return f"θ = {theta:g}°" + (f", φ = {phi:g}°" if 0 < theta < 180 else "")


def _polarisation_row(at: xr.Dataset, channel: Channel) -> dict[str, str]:
    hand = channel.of(at, "handedness")
    kind = MISSING if hand is None or np.isnan(hand) else "linear"
    rotates = kind != MISSING and hand != 0
    if rotates:
        shape = "circular" if channel.of(at, "axial_ratio") < CIRCULAR else "elliptical"
        kind = f"{'right' if hand > 0 else 'left'}-hand {shape}"
    columns = {
        "axial_ratio": "Axial ratio (dB)",
        "cross_polar_level": "Cross-polar level (dB)",
        "right_hand_gain": "Right-hand gain (dBi)",
        "left_hand_gain": "Left-hand gain (dBi)",
    }
    return {channel.dimension.title(): channel.name, "At the peak": kind} | {
        head: _merit(at, channel, name) if rotates or "hand" not in name else MISSING
        for name, head in columns.items()
    }


def _pattern_row(at: xr.Dataset, channel: Channel) -> dict[str, str]:
    def figure(name: str, head: str = "") -> dict[str, str]:
        return {f"{head or MERITS[name].name} ({MERITS[name].unit})": _merit(at, channel, name)}

    widths = channel.of(at, "beamwidth")
    doubts = channel.of(at, "beamwidth", "_uncertainty")
    cuts = {
        cut: _with_uncertainty(MERITS["beamwidth"], widths[n], None if doubts is None else doubts[n])
        for n, cut in enumerate(() if widths is None else at["cut"].values)
    }
    swept = "sweep_frequency" in at.dims
    return {
        channel.dimension.title(): channel.name,
        "Return loss (dB)": _return_loss(at, channel, float(at["frequency"])) if swept else MISSING,
        f"Peak {_scale_name(at, channel)} (dBi)": _peak_gain(at, channel),
        "Peak at": _towards(channel.of(at, "peak_theta"), channel.of(at, "peak_phi")),
        **figure("directivity"),
        **figure("efficiency"),
        **{f"Beamwidth, {c} (°)": cuts.get(c, MISSING) for c in ("xz", "yz")},
        **figure("front_to_back", "Front to back"),
        **figure("side_lobe_level"),
    }


def _pick(at: xr.Dataset, name: str, selection: Selection) -> Any:
    """Return a beam's part of a variable as an array, or None if the result lacks that."""
    prefix = next((f"{dim}_" for dim in ("subset", "beam") if dim in selection), "")
    variable = at.variables.get(prefix + name)
    return None if variable is None else variable.isel(selection, missing_dims="ignore").values


def _extreme(at: xr.Dataset, name: str, selection: Selection, *, worst_within: float = 0) -> tuple[str, str]:
    """Return a map's highest value with its uncertainty, and where that is; or its lowest inside an angle."""
    values, grid = _pick(at, name, selection), grid_of(at)
    rows = grid.rows_within(worst_within or 180)
    if values is None or not np.isfinite(values[rows]).any():
        return MISSING, ""
    place = np.unravel_index(np.nanargmax(-values[rows] if worst_within else values), values[rows].shape)
    deviations = _pick(at, f"{name}_uncertainty", selection)
    reach = COVERAGE * (np.nan if deviations is None else deviations[place])
    value = stated(MAPS[name], values[place], (values[place] - reach, values[place] + reach))
    is_whole = grid.covers(worst_within) and np.isfinite(values[rows]).all()
    # What was not measured can only be lower still.
    value = f"≤\N{NO-BREAK SPACE}{value}" if worst_within and not is_whole else value
    return value, _towards(grid.theta[place[0]], grid.phi[place[1]])


def _beam_row(at: xr.Dataset, selection: Selection) -> dict[str, str]:
    noise = _pick(at, "noise_temperature", selection)
    angle = recipe_of(at).get("figures", {}).get("scan_angle", 60)
    ixr = (
        _extreme(at, "ixr", selection, worst_within=angle)[0] if selection.get("beamformer") == 1 else MISSING
    )
    return {
        "Beam": described(at, selection),
        "Highest gain (dBi)": _extreme(at, "gain", selection)[0],
        f"Least gain within {angle:g}° (dBi)": _extreme(at, "gain", selection, worst_within=angle)[0],
        "Best sensitivity (m²/K)": _extreme(at, "sensitivity", selection)[0],
        "Least noise (K)": stated(
            MAPS["noise_temperature"], None if noise is None else np.fmin.reduce(noise.ravel())
        ),
        MERITS["field_of_view"].label: stated(MERITS["field_of_view"], _pick(at, "field_of_view", selection)),
        f"Least IXR within {angle:g}° (dB)": ixr,
    }


def frequency_tables(
    at: xr.Dataset, channels: Sequence[Channel], beams: Sequence[Selection]
) -> list[ReportTable]:
    """Return the figures of each pattern and each beam at one frequency."""
    hertz = format_frequency(float(at["frequency"]))
    return [
        *ReportTable.of(f"Patterns at {hertz}", [_pattern_row(at, channel) for channel in channels]),
        *ReportTable.of(f"Polarisation at {hertz}", [_polarisation_row(at, channel) for channel in channels]),
        *ReportTable.of(f"Beams at {hertz}", [_beam_row(at, beam) for beam in beams]),
    ]


def frequency_cards(at: xr.Dataset, channels: Sequence[Channel]) -> list[Card]:
    """Return the headline at one frequency."""
    hertz = format_frequency(float(at["frequency"]))
    best = max(channels, key=lambda channel: np.nan_to_num(channel.of(at, "peak_gain") or 0))
    name, where = _scale_name(at, best), f"{best.name} at {hertz}"

    def merit_card(key: str) -> Card:
        return Card(MERITS[key].name, _merit(at, best, key), MERITS[key].unit, where)

    cards = [Card(f"Peak {name}", _peak_gain(at, best), "dBi", where)]
    if "sweep_frequency" in at.dims:
        cards += _band_card(at, channels)
    if "sensitivity" in at:
        value, towards = _extreme(at, "sensitivity", {"beamformer": 1})
        cards.append(Card("Best sensitivity", value, "m²/K", f"{towards} at {hertz}"))
    else:
        cards.append(merit_card("efficiency"))
    if "ixr" in at:
        angle = recipe_of(at)["figures"]["scan_angle"]
        value = _extreme(at, "ixr", {}, worst_within=angle)[0]
        cards.append(Card("Least IXR", value, "dB", f"within {angle:g}° at {hertz}"))
    else:
        cards.append(merit_card("front_to_back"))
    return [card for card in cards if card.value != MISSING]


def budget_tables(at: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    """Return each error source's contribution to the first few modes' uncertainty at one frequency."""
    if "uncertainty_budget" not in at:
        return []
    shares = at["uncertainty_budget"].transpose("source", "mode").values[:, :_MAX_BUDGETS]
    powers = np.vstack([shares**2, (shares**2).sum(axis=0)])
    rows = [
        {"Source": str(source)}
        | {
            f"{mode.name} (dB)": stated(_DB, value or None)
            for mode, value in zip(channels, row, strict=False)
        }
        for source, row in zip([*at["source"].values, "all together"], powers, strict=True)
        if (power_db(row) > NULL_DB).any()
    ]
    caption = f"RMS field error over the peak of all modes, at {format_frequency(float(at['frequency']))}."
    if "isolation_floor" in at:
        floor = stated(_DB, 1 / at["isolation_floor"].values)
        caption += f" Isolation between patterns is credible up to {floor} dB."
    return [*_gain_budget(at, channels), *ReportTable.of(caption, rows)]


def _gain_budget(at: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    if "peak_gain_budget_db" not in at:
        return []
    shares = COVERAGE * at["peak_gain_budget_db"].transpose("source", "mode").values[:, :_MAX_BUDGETS]
    order = np.argsort(-np.nan_to_num(shares).max(axis=1), kind="stable")
    named = [(str(at["source"].values[n]), shares[n]) for n in order if (shares[n] >= _LEAST_SHOWN_DB).any()]
    rows = [
        {"Source": source}
        | {
            f"{mode.name} (dB)": MISSING if np.isnan(v) else f"± {v:.2f}"
            for mode, v in zip(channels, row, strict=False)
        }
        for source, row in [*named, ("all together", np.linalg.norm(shares, axis=0))]
    ]
    hertz = format_frequency(float(at["frequency"]))
    return ReportTable.of(f"Peak gain at {hertz}: two standard deviations, by source", rows)
