"""A result's figures as the text of cells, and the cards and tables of its sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from labctl.dataset import recipe_of
from labctl.figure_bounds import known_interval, loss_interval, power_interval, uncertainty_interval
from labctl.figure_model import Figure, Owner, Shown
from labctl.figures import DB, DBI, FIGURES, figures_shown
from labctl.physics.pattern.co_polar import CIRCULAR
from labctl.physics.pattern.figures import CUTS
from labctl.report.channels import Channel, any_rotates, bands_along
from labctl.report.directions import only_direction, peak_name
from labctl.report.plots.merit import cuts_to_show, peak_deviation
from labctl.report.plots.pattern import total_power
from labctl.report.quantities import (
    MERITS,
    MISSING,
    RELATIVE,
    Quantity,
    bound,
    pattern_quantity,
    stated,
)
from labctl.report.spec import Axis
from labctl.units import format_frequency

DECIBELS = Quantity("", DB)
_MAX_MATCHED_BANDS = 12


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


def loss_text(size: float, deviation: float) -> str:
    """Return the magnitude of an S-parameter as a positive number of dB."""
    low, power, high = loss_interval(size, deviation)
    return stated(DECIBELS, power, (low, high))


def correlation_text(value: float) -> str:
    return MISSING if np.isnan(value) else f"{value:.4f}" if value >= 1e-4 else "<\N{NO-BREAK SPACE}0.0001"


def _return_loss(data: xr.Dataset, channel: Channel, hertz: float) -> str:
    bands, name = bands_along(data, "sweep_frequency"), channel.variable("s")
    own = (slice(None), channel.index, channel.index)
    reflection, same = data.variables[name].values[own], np.flatnonzero(bands.frequency == hertz)
    size = abs(
        (
            reflection[same] if same.size else bands.resample(reflection[:, None, None], np.array([hertz]))
        ).item()
    )
    errors = data.variables.get(f"{name}_uncertainty")
    return loss_text(
        size, np.nan if errors is None else np.interp(hertz, bands.frequency, errors.values[own])
    )


def _best_match(data: xr.Dataset, channel: Channel) -> tuple[float, float]:
    """Return the minimum reflection, and its frequency."""
    sizes = np.nan_to_num(
        np.abs(data[channel.variable("s")].values[:, channel.index, channel.index]), nan=np.inf
    )
    return float(sizes.min()), float(data["sweep_frequency"].values[sizes.argmin()])


def _four_digits(hertz: float) -> str:
    return format_frequency(float(f"{hertz:.4g}"))


def _matched_bands(data: xr.Dataset, channel: Channel) -> list[tuple[float, float, bool, bool]]:
    """Return the ends of each matched band, and for each end whether the sweep stops there."""
    if (ends := channel.of(data, "matched_bands")) is not None:
        is_open = channel.of(data, "matched_bands", "_open")
        return [(a, b, c > 0, d > 0) for a, b, c, d in np.hstack([ends, is_open]).tolist() if a == a]
    # A result of an earlier release has only the widest.
    start, stop = channel.of(data, "band_start"), channel.of(data, "band_stop")
    if start is None or np.isnan(start):
        return []
    starts, stops = np.transpose(bands_along(data, "sweep_frequency").bands)
    return [(float(start), float(stop), start in starts, stop in stops)]


def _band(data: xr.Dataset, channel: Channel) -> str:
    if not (bands := _matched_bands(data, channel)):
        return "none" if channel.of(data, "bandwidth") == 0 else MISSING
    widest, texts = sorted(bands, key=lambda band: band[0] - band[1])[:_MAX_MATCHED_BANDS], []
    for start, stop, below, above in sorted(widest):
        name = _four_digits if stop - start > start / 100 else format_frequency
        texts.append(f"{'≤ ' if below else ''}{name(start)} to {'≥ ' if above else ''}{name(stop)}")
    return "\n".join(texts + [f"and {len(bands) - len(widest)} narrower"] * (len(bands) > len(widest)))


def min_isolation(data: xr.Dataset, channels: Sequence[Channel]) -> str:
    """Return the strongest coupling from any of these to any other, as a loss."""
    name, columns = channels[0].variable("s"), [channel.index for channel in channels]
    sizes = np.abs(data[name].values[:, :, columns])
    sizes[:, columns, range(len(columns))] = np.nan
    if np.isnan(sizes).all():
        return MISSING
    place, errors = np.nanargmax(sizes), data.get(f"{name}_uncertainty")
    return loss_text(
        sizes.flat[place], np.nan if errors is None else errors.values[:, :, columns].flat[place]
    )


def _band_name(data: xr.Dataset) -> str:
    return f"Band with {recipe_of(data).get('figures', {}).get('return_loss', 10):g} dB return loss"


def sweep_tables(data: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    """Return the tables of broadband figures."""
    if "sweep_frequency" not in data.dims:
        return []
    rows = [
        {
            channel.dimension.title(): channel.name,
            "Reference (Ω)": f"{channel.of(data, 'z'):.4g}",
            "Best return loss (dB)": _return_loss(data, channel, hertz := _best_match(data, channel)[1]),
            "At": format_frequency(hertz),
            _band_name(data): _band(data, channel),
            "Minimum isolation (dB)": min_isolation(data, [channel]),
        }
        for channel in channels
    ]
    return ReportTable.of("Over the sweep", rows)


def sweep_cards(data: xr.Dataset, channels: Sequence[Channel]) -> list[Card]:
    """Return the headline of a result that has no patterns."""
    return [card for card in _sweep_cards(data, channels) if card.value != MISSING]


def _sweep_cards(data: xr.Dataset, channels: Sequence[Channel]) -> Iterator[Card]:
    if "sweep_frequency" in data.dims and channels:
        best = min(channels, key=lambda channel: _best_match(data, channel))
        hertz = _best_match(data, best)[1]
        where = f"{best.name} at {format_frequency(hertz)}"
        yield Card("Best return loss", _return_loss(data, best, hertz), "dB", where)
        yield from band_card(data, channels)
        yield Card("Minimum isolation", min_isolation(data, channels), "dB", "over the sweep")
    if "antenna_gain" in data:
        middle = data.sizes["gain_frequency"] // 2
        for at, name in enumerate(data["antenna"].values):
            where = f"{name} at {format_frequency(float(data['gain_frequency'][middle]))}"
            yield Card("Boresight realised gain", boresight_gain(data, at, middle), "dBi", where)


def band_card(data: xr.Dataset, channels: Sequence[Channel]) -> Iterator[Card]:
    widest = max(channels, key=lambda channel: np.nan_to_num(channel.of(data, "bandwidth") or 0))
    bands = _matched_bands(data, widest)
    where = f"{widest.name}, " * (len(channels) > 1) + _band(data, widest).replace("\n", "; ")
    if len(bands) > 1:
        yield Card(_band_name(data).replace("Band", "Bands"), str(len(bands)), "bands", where)
    elif (width := float(widest.of(data, "bandwidth") or 0)) > 0:
        value, unit = _four_digits(width).split()
        sign = "≥\N{NO-BREAK SPACE}" if any(bands[0][2:]) else ""
        yield Card(_band_name(data), sign + value, unit, where)


def figure_text(
    figure: Figure, value: float | None, deviation: float | None, stored_bound: float | None = None
) -> str:
    """Return a figure with its uncertainty, or its bound if it is below the noise."""
    if value is None or np.isnan(value):
        return MISSING
    low, high = map(float, known_interval(figure, value, deviation, stored_bound))
    if low != high:
        return bound(low, high)
    low, high = map(float, uncertainty_interval(figure, value, np.nan if deviation is None else deviation))
    return stated(Quantity.of(figure), value, (low, high))


def merit_text(at: xr.Dataset, channel: Channel, name: str) -> str:
    return figure_text(
        FIGURES[name], *(channel.of(at, name, ending) for ending in ("", "_uncertainty", "_bound"))
    )


def boresight_gain(data: xr.Dataset, antenna: int, row: int) -> str:
    gain, deviation = data["antenna_gain"], data.get("antenna_gain_uncertainty")
    at = {"antenna": antenna, "gain_frequency": row}
    return figure_text(
        FIGURES["antenna_gain"], float(gain[at]), None if deviation is None else float(deviation[at])
    )


def _peak_gain(at: xr.Dataset, channel: Channel) -> str:
    if (gain := channel.of(at, "peak_gain")) is None:
        return MISSING
    low, _, high = power_interval(np.sqrt(gain), peak_deviation(at, channel))
    return stated(MERITS["peak_gain"], gain, (low, high))


def gain_cell(at: xr.Dataset, channel: Channel) -> tuple[str, str, str]:
    """Return the name, the value and the unit of a pattern's peak, or of the level in its only direction."""
    if (gain := at.variables.get(channel.variable("peak_gain"))) is not None:
        return peak_name(at, pattern_quantity(gain).name), _peak_gain(at, channel), DBI.symbol
    level = total_power(channel.of(at, "field"))[0, 0] if only_direction(at) else None
    return peak_name(at, RELATIVE.name), stated(RELATIVE, level), RELATIVE.unit.symbol


def direction_text(theta: float | None, phi: float) -> str:
    if theta is None or np.isnan(theta):
        return MISSING
    theta, phi = round(float(theta), 1), round(float(phi), 1) % 360
    return f"θ = {theta:g}°" + (f", φ = {phi:g}°" if 0 < theta < 180 else "")


def figure_cells(
    at: xr.Dataset, channel: Channel, table: Shown, also: Shown = Shown.NOWHERE
) -> dict[str, str]:
    """Return a cell for each figure of a port or mode that is shown in ``table``, and in all of ``also``."""
    cells: dict[str, str] = {}
    rotates = any_rotates(at, [channel])
    for name, figure in figures_shown(table).items():
        if figure.owner is not Owner.PATTERN or also not in figure.shown:
            continue
        if figure.is_per_cut:
            cells |= _cut_cells(at, channel, name)
        else:
            is_shown = rotates or Shown.IF_ROTATING not in figure.shown
            cells[Quantity.of(figure, "").label] = merit_text(at, channel, name) if is_shown else MISSING
    return cells


def _cut_cells(at: xr.Dataset, channel: Channel, name: str) -> dict[str, str]:
    figure, cells = FIGURES[name], {}
    arrays = channel.of(at, name), channel.of(at, name, "_uncertainty")
    known = np.zeros(len(CUTS), bool) if arrays[0] is None else np.isfinite(arrays[0])
    shown = cuts_to_show([cut for cut, is_known in zip(CUTS, known, strict=True) if is_known])
    for cut in CUTS:
        value, deviation = (
            None if array is None or cut not in shown else array[CUTS.index(cut)] for array in arrays
        )
        head = Axis(f"{(figure.short_label or figure.label).capitalize()}, {cut}", figure.unit)
        cells[head.label] = figure_text(figure, value, deviation)
    return cells


def polarisation_row(at: xr.Dataset, channel: Channel) -> dict[str, str]:
    hand = channel.of(at, "handedness")
    kind = MISSING if hand is None or np.isnan(hand) else "linear"
    if kind != MISSING and hand != 0:
        shape = "circular" if channel.of(at, "axial_ratio") < CIRCULAR else "elliptical"
        kind = f"{'right' if hand > 0 else 'left'}-hand {shape}"
    return {
        channel.dimension.title(): channel.name,
        "Polarisation" if only_direction(at) else "At the peak": kind,
        **figure_cells(at, channel, Shown.POLARISATION_TABLE),
    }


def pattern_cells(at: xr.Dataset, channel: Channel, also: Shown = Shown.NOWHERE) -> dict[str, str]:
    """Return the match and the peak of a port or mode at one frequency, and then :func:`figure_cells`."""
    swept, (name, gain, unit) = "sweep_frequency" in at.dims, gain_cell(at, channel)
    peak_at = direction_text(channel.of(at, "peak_theta"), channel.of(at, "peak_phi"))
    return {
        "Return loss (dB)": _return_loss(at, channel, float(at["frequency"])) if swept else MISSING,
        f"{name} ({unit})": gain,
        "Peak at": MISSING if only_direction(at) else peak_at,
        **figure_cells(at, channel, Shown.PATTERN_TABLE, also),
    }
