"""The section on the phase centre: where it is, and how far the phase departs from a sphere about it."""

import numpy as np
import xarray as xr

from labctl.dataset import recipe_of
from labctl.figure_model import COVERAGE
from labctl.figures import FIGURES, MILLIMETRE
from labctl.report.channels import Channel, broken_at_gaps, spread_over_steps
from labctl.report.frequency_tables import MAX_ROWS
from labctl.report.plots import merit
from labctl.report.quantities import MERITS, Quantity, scaled_frequencies, stated
from labctl.report.selectors import PageSelectors, Section
from labctl.report.spec import Chart, Curve, dash_overlapping, padded_range
from labctl.report.tables import ReportTable, figure_text
from labctl.units import format_frequency

VARIATION = "phase_centre_variation"
_OFFSET = Quantity("Offset", MILLIMETRE, decimals=2)


def phase_centre_section(selectors: PageSelectors) -> Section | None:
    data = selectors.data
    if not selectors.main or selectors.main[0].variable("phase_centre_offset") not in data:
        return _origin_section(data)

    def draw(mode: int) -> list[Chart]:
        channel = selectors.channels[mode]
        charts = [_offset_chart(data, channel), merit.merit(data, VARIATION, [channel])]
        return list(filter(None, charts)) if len(selectors.hertz) > 1 else []

    text = (
        "The phase centre is the centre of the sphere that best fits the phase. Its offset is from the origin of the "
        "measurement. The variation is the largest departure from that sphere, as a length."
    )
    keys = ("mode",)
    return Section(
        "centre",
        "Phase centre",
        text,
        keys,
        draw,
        2,
        (),
        keys,
        lambda mode: _table(data, selectors.channels[mode]),
    )


def _origin_section(data: xr.Dataset) -> Section | None:
    """Return the fitted origin of the phase, which is all that a result of an earlier release has."""
    if recipe_of(data).get("phase_reference") != "fitted" or not (
        chart := merit.merit(data, "phase_centre", [])
    ):
        return None
    return Section("centre", "Phase centre", "It is fitted to all ports together.", (), lambda: [chart], 2)


def _offsets(data: xr.Dataset, channel: Channel) -> np.ndarray:
    """Return ``[3, frequency, xyz]``: the offset, and the lower and upper ends of its uncertainty."""
    offset, deviation = (channel.of(data, "phase_centre_offset", ending) for ending in ("", "_uncertainty"))
    reach = np.nan if deviation is None else COVERAGE * deviation
    return np.array([offset, offset - reach, offset + reach])


def _offset_chart(data: xr.Dataset, channel: Channel) -> Chart:
    x, x_axis, _ = scaled_frequencies(data["frequency"].values)
    y, low, high = _OFFSET.shown(_offsets(data, channel))
    curves = [Curve(name, x, y[:, n], (low[:, n], high[:, n]), n) for n, name in enumerate("xyz")]
    lines = broken_at_gaps([curve for curve in curves if np.isfinite(curve.y).any()], data, "frequency")
    y_range = padded_range(lines, min_span=_OFFSET.min_span)
    return dash_overlapping(Chart(f"Phase centre of {channel.name}", "", x_axis, _OFFSET, lines, y_range))


def _table(data: xr.Dataset, channel: Channel) -> list[ReportTable]:
    (offset, low, high), hertz = _offsets(data, channel), data["frequency"].values
    variation = [channel.of(data, VARIATION, ending) for ending in ("", "_uncertainty")]
    rows = [
        {"Frequency": format_frequency(hertz[row])}
        | {
            f"{name} (mm)": stated(_OFFSET, offset[row, n], (low[row, n], high[row, n]))
            for n, name in enumerate("xyz")
        }
        | {
            MERITS[VARIATION].label: figure_text(
                FIGURES[VARIATION], *(v if v is None else v[row] for v in variation)
            )
        }
        for row in spread_over_steps(data, MAX_ROWS)
    ]
    return ReportTable.of(f"Phase centre of {channel.name}", rows)
