"""Pattern cuts: their level, phase and axial ratio, and a cut's map against frequency."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, starmap
from typing import Literal

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray, IntArray
from labctl.decibels import power_db
from labctl.figure_model import COVERAGE
from labctl.figures import DB, DBI, DBIC, DEGREE
from labctl.physics.pattern.polarisation import axial_ratio
from labctl.report.channels import Channel, bands_along
from labctl.report.directions import Cut, layout_at, take
from labctl.report.memo import support_of
from labctl.report.plots.pattern import Part, total_power
from labctl.report.quantities import NORMALISED, amplitude_band, pattern_quantity, scaled_frequencies
from labctl.report.spec import Axis, Chart, Curve, Map, Range, dash_overlapping, finite, fitted_range
from labctl.units import format_frequency

Normalisation = Literal["cut", "pattern"] | None

DEPTH_DB = 40
AXIAL_RATIO_GUIDE = ("3 dB", 3.0)
MAX_AXIAL_RATIO_DB = 30.0
# A field that is 60 dB below the peak has no phase or polarisation worth showing.
_WEAKEST_POWER = 1e-6


def level_range(peak_db: float, depth_db: float = DEPTH_DB) -> Range:
    """Return the range of an axis whose top is the peak, rounded up."""
    top = 5 * float(np.ceil(peak_db / 5 - 1e-6)) + 0.0
    return top - depth_db, top


def cut_chart(
    title: str, hertz: float, cut: Cut, axis: Axis, curves: Sequence[Curve], peak_db: float
) -> Chart:
    """Return levels along a cut on polar axes. ``peak_db`` is that of the whole pattern."""
    return Chart(
        f"{title}, {cut.name}",
        format_frequency(hertz),
        cut.axis,
        axis,
        tuple(curves),
        level_range(peak_db),
        "azimuth" if cut.is_cone else "polar",
        sector=cut.sector,
        peak=peak_db,
    )


def _part_curves(part: Part, cuts: Sequence[Cut], colour: int, peak: float) -> list[Curve]:
    """Return a polarisation's curve along each cut. They are worked out end to end, which is quicker."""
    places, ends = (
        np.concatenate([cut.places for cut in cuts]),
        [0, *accumulate(len(cut.places) for cut in cuts)],
    )
    size, phase = take(part.size.ravel(), places), None
    band = amplitude_band(size, None if part.deviation is None else take(part.deviation.ravel(), places))
    if part.field is not None:
        field = part.field.ravel()[places]
        if part.basis == "theta-phi":
            # The unit vectors reverse at the pole, and would put a step of 180° into a smooth field.
            field = np.where(
                np.concatenate([(cut.angles < 0) & (not cut.is_cone) for cut in cuts]), -field, field
            )
        phase = np.where(size**2 > _WEAKEST_POWER * peak**2, np.angle(field, deg=True), np.nan)
    level = power_db(size**2)
    return [
        Curve(
            part.name,
            cut.angles,
            level[own],
            band and (band[0][own], band[1][own]),
            colour,
            phase=None if phase is None else phase[own],
        )
        for cut, own in zip(cuts, starmap(slice, pairwise(ends)), strict=True)
    ]


def level_cuts(at: xr.Dataset, channel: Channel, cuts: Sequence[Cut], parts: Sequence[Part]) -> list[Chart]:
    """Return cuts of a pattern's two polarisations. All cuts of a pattern have one scale."""
    cuts = [cut.within(layout_at(at)) for cut in cuts]
    peaks = [float(np.fmax.reduce(part.size, axis=None)) for part in parts]
    peak = float(np.nan_to_num(np.fmax.reduce(peaks), nan=1.0))
    quantity = pattern_quantity(at.variables[channel.variable("field")])
    axis = replace(quantity, unit=DBIC) if parts[0].basis == "circular" and quantity.unit is DBI else quantity
    curves = [
        _part_curves(part, cuts, colour, peak) for colour, part in enumerate(parts) if peaks[colour] >= 0
    ]
    hertz, peak_db = float(at.variables["frequency"].values), float(power_db(peak**2))
    return [
        cut_chart(channel.name, hertz, cut, axis, [own[place] for own in curves], peak_db)
        for place, cut in enumerate(cuts)
    ]


def level_cut(at: xr.Dataset, channel: Channel, cut: Cut, parts: Sequence[Part]) -> Chart:
    return level_cuts(at, channel, [cut], parts)[0]


def side_lobe_guides(at: xr.Dataset, channel: Channel) -> tuple[tuple[str, float], ...]:
    """Return the mark for the level of a pattern's highest side lobe, if it has one above the noise."""
    level, peak = channel.of(at, "side_lobe_level"), channel.of(at, "peak_gain")
    if level is None or peak is None or not level * peak > 0 or channel.bound(at, "side_lobe_level") > 0:
        return ()
    return ((f"side lobes {power_db(level):.1f} dB".replace("-", "−"), float(power_db(level * peak))),)


def rescaled(chart: Chart, normalise: Normalisation = None, depth_db: float = DEPTH_DB) -> Chart:
    """Return a cut with another range, and perhaps with its own peak or its pattern's at 0 dB.

    ``templates/cuts.js`` does the same for the controls of a page.
    """
    peak, levels = chart.peak or 0.0, finite(*(curve.y for curve in chart.curves))
    if normalise is None:
        return replace(chart, y_range=level_range(peak, depth_db))
    zero = float(levels.max()) if normalise == "cut" and levels.size else peak
    curves = tuple(
        replace(curve, y=curve.y - zero, band=curve.band and (curve.band[0] - zero, curve.band[1] - zero))
        for curve in chart.curves
    )
    guides = tuple((name, level - zero) for name, level in chart.guides)
    return replace(chart, y_axis=NORMALISED, curves=curves, y_range=(-depth_db, 0.0), guides=guides)


def rectangular(chart: Chart) -> Chart:
    return replace(chart, kind="lines", sector=None)


def phase_cut(chart: Chart) -> Chart:
    """Return the phases of a cut from :func:`level_cut`, with a break in each line where it wraps."""
    curves = []
    for curve in chart.curves:
        if curve.phase is not None:
            wraps = np.flatnonzero(np.abs(np.diff(curve.phase)) > 180) + 1
            x, y = np.insert(curve.x, wraps, curve.x[wraps]), np.insert(curve.phase, wraps, np.nan)
            curves.append(Curve(curve.label, x, y, None, curve.colour, curve.style))
    return Chart(
        chart.title, chart.subtitle, chart.x_axis, Axis("Phase", DEGREE), tuple(curves), (-180.0, 180.0)
    )


def axial_ratio_cuts(at: xr.Dataset, channel: Channel, cuts: Sequence[Cut]) -> Chart:
    """Return the axial ratio along several planes, or several cones, wherever the field is above the noise."""
    field, layout = channel.of(at, "field"), layout_at(at)
    cuts = [cut.within(layout) for cut in cuts]
    power = total_power(field)
    ratio = power_db(axial_ratio(field[..., 0], field[..., 1]))
    is_clear = power > _WEAKEST_POWER * np.fmax.reduce(power, axis=None)
    if (deviation := channel.of(at, "field", "_uncertainty")) is not None:
        is_clear &= ~(power < COVERAGE**2 * total_power(deviation))
    ratio = np.where(is_clear, np.minimum(ratio, MAX_AXIAL_RATIO_DB), np.nan)
    return dash_overlapping(
        Chart(
            f"Axial ratio of {channel.name}",
            f"{format_frequency(float(at.variables['frequency'].values))}, up to {MAX_AXIAL_RATIO_DB:g} dB",
            cuts[0].axis,
            Axis("Axial ratio", DB),
            tuple(Curve(cut.name, cut.angles, cut.of(ratio), None, n) for n, cut in enumerate(cuts)),
            (0.0, MAX_AXIAL_RATIO_DB + 1),
            guides=(AXIAL_RATIO_GUIDE,),
            ceiling=MAX_AXIAL_RATIO_DB,
        )
    )


def frequency_maps(
    data: xr.Dataset, channel: Channel, cuts: Sequence[Cut], rows: Sequence[int], depth_db: float = DEPTH_DB
) -> list[Map]:
    """Return the total power along each cut at these frequencies, all on one scale."""
    layouts = dict.fromkeys(support_of(data).coverage.layouts)
    cuts = [cut.within(*layouts) for cut in cuts]
    variable = data.variables[channel.variable("field")]
    own = variable.isel({channel.dimension: channel.index, "frequency": list(rows)})
    quantity, levels = pattern_quantity(variable), [power_db(_power_along(own, cut)) for cut in cuts]
    ends = fitted_range(finite(*levels), span=depth_db, min_span=quantity.min_span)
    hertz, places = _stripes(data, rows)
    frequencies, y_axis, _ = scaled_frequencies(hertz)
    return [
        Map(
            f"{channel.name}, {cut.name}",
            "against frequency",
            quantity,
            frequencies,
            cut.angles,
            take(values.T, places).T,
            ends,
            "spectrum",
            x_axis=cut.axis,
            y_axis=y_axis,
        )
        for cut, values in zip(cuts, levels, strict=True)
    ]


def _stripes(data: xr.Dataset, rows: Sequence[int]) -> tuple[FloatArray, IntArray]:
    """Return the frequencies of a map's stripes, and the place of each in ``rows``. Those of a gap have -1."""
    hertz, starts = (
        data["frequency"].values[list(rows)],
        [s.start for s in bands_along(data, "frequency").slices],
    )
    gaps = np.flatnonzero(np.diff(np.searchsorted(starts, rows, side="right")))
    width = np.minimum(np.diff(hertz)[gaps] / 3, np.ptp(hertz) / 25)
    after, blanks = np.repeat(gaps + 1, 2), np.stack([hertz[gaps] + width, hertz[gaps + 1] - width], axis=-1)
    return np.insert(hertz, after, blanks.ravel()), np.insert(np.arange(len(hertz)), after, -1)


def _power_along(field: xr.Variable, cut: Cut) -> FloatArray:
    """Return ``power[frequency, angle]``. Of a large result, only the cut's own directions are read."""
    measured = cut.places >= 0
    rows, columns = np.divmod(cut.places[measured], field.sizes["phi"])
    (thetas, rows), (phis, columns) = (np.unique(index, return_inverse=True) for index in (rows, columns))
    block = field.isel(theta=slice(thetas[0], thetas[-1] + 1), phi=phis).values
    power = total_power(block[:, thetas[rows] - thetas[0], columns])
    return take(power, np.where(measured, np.cumsum(measured) - 1, -1))


def normalised_map(spectrum: Map, depth_db: float) -> Map:
    """Return a map from :func:`frequency_maps` with the peak of each frequency at 0 dB."""
    values = spectrum.values - np.fmax.reduce(spectrum.values, axis=1, keepdims=True)
    return replace(spectrum, colour_axis=NORMALISED, values=values, range=(-depth_db, 0.0))
