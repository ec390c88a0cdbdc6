"""The report's plots on matplotlib axes, for notebooks and papers.

Each function takes a result, or the path of one or of a run, and returns the axes that it drew on: ``ax``,
or those of a new figure. A mode is given by its name and a port by its number. ``label`` goes before each
entry of the legend, to tell apart results that are drawn on the same axes.
"""

from collections.abc import Sequence
from typing import Literal

from matplotlib.axes import Axes

from labctl.analysis.process import Source
from labctl.engine.plot_source import open_for_plot
from labctl.errors import InputError
from labctl.report.channels import main_channels
from labctl.report.directions import fills_an_area, grid_of
from labctl.report.plots import merit, network, select, sky
from labctl.report.plots.select import Frequency, Mode, draw_titled, select_channel, select_channels
from labctl.report.quantities import DIFFERENCES, MERITS


def plot_reflection(
    result: Source, ax: Axes | None = None, *, modes: Sequence[Mode] | None = None, label: str = ""
) -> Axes:
    """Draw the reflection in dB of all modes, or of these, with the recipe's limits."""
    with open_for_plot(result, "s_se") as data:
        return draw_titled(data, network.reflection(data, select_channels(data, modes)), ax, label)


def plot_coupling(
    result: Source, ax: Axes | None = None, *, mode: Mode | None = None, label: str = ""
) -> Axes:
    """Draw the coupling in dB from one mode, by default the first, to the others."""
    with open_for_plot(result, "s_se") as data:
        if data.sizes["port"] < 2:
            raise InputError("An antenna with one port has no coupling. Use plot_reflection.")
        return draw_titled(data, network.coupling(data, select_channel(data, mode)), ax, label)


def plot_smith(
    result: Source, ax: Axes | None = None, *, modes: Sequence[Mode] | None = None, label: str = ""
) -> Axes:
    """Draw the reflection of all modes, or of these, on a Smith chart."""
    with open_for_plot(result, "s_se") as data:
        return draw_titled(data, network.smith(data, select_channels(data, modes)), ax, label)


def plot_cut(
    result: Source,
    ax: Axes | None = None,
    *,
    mode: Mode | None = None,
    frequency: Frequency = None,
    phi: float | None = None,
    theta: float | None = None,
    polarisation: Literal["co-cross", "theta-phi", "ludwig3", "circular"] | None = None,
    label: str = "",
) -> Axes:
    """Draw a polar cut in two polarisations: the plane of one ``phi``, or the cone of one ``theta``."""
    with open_for_plot(result, "field_se") as data:
        return draw_titled(
            data, select.cut_drawing(data, mode, frequency, phi, theta, polarisation), ax, label
        )


def plot_pattern(
    result: Source, ax: Axes | None = None, *, mode: Mode | None = None, frequency: Frequency = None
) -> Axes:
    """Draw a mode's pattern in 3D."""
    with open_for_plot(result, "field_se") as data:
        if not fills_an_area(grid_of(data)):
            raise InputError("The data has only cuts, which make no surface. Use plot_cut.")
        at = select.select_frequency(data, frequency)
        layer = sky.pattern_layer(at, select_channel(data, mode))
        return draw_titled(data, sky.sky_drawings(at, [layer], "surface")[0], ax)


def plot_sky(
    result: Source,
    ax: Axes | None = None,
    *,
    quantity: str = "gain",
    frequency: Frequency = None,
    mode: Mode | None = None,
    hemisphere: bool = True,
    **choice: str,
) -> Axes:
    """Draw a map of the upper hemisphere, or of all directions. Data with only cuts gets curves instead.

    ``quantity`` is a variable with directions, such as ``sensitivity`` or ``ixr``; or, with ``mode``,
    ``pattern``, ``weight_share`` or ``weight_phase``. ``choice`` selects along ``beamformer``, ``subset``,
    ``beam``, ``pair``, ``output`` and ``polarisation``; what is not chosen is the first, and no subset.
    """
    with open_for_plot(result, select.sky_variable(quantity, choice)) as data:
        return draw_titled(data, select.sky_drawing(data, quantity, frequency, mode, hemisphere, choice), ax)


def plot_merit(
    result: Source,
    ax: Axes | None = None,
    *,
    quantity: str = "peak_gain",
    modes: Sequence[Mode] | None = None,
    label: str = "",
) -> Axes:
    """Draw a figure of merit, named without ``_mm``, or one of ``compare``'s figures, against frequency."""
    select.index_of("quantity", quantity, [*MERITS, *DIFFERENCES])
    with open_for_plot(result) as data:
        chart = merit.merit(data, quantity, select_channels(data, modes))
        if chart is None:
            raise select.missing_variable(data, quantity)
        return draw_titled(data, chart, ax, label)


def plot_budget(result: Source, ax: Axes | None = None, *, mode: Mode | None = None) -> Axes:
    """Draw the uncertainty of a mode's pattern by source, against frequency."""
    with open_for_plot(result, "uncertainty_budget") as data:
        if (channel := select_channel(data, mode)) not in main_channels(data):
            raise InputError("The budget is that of the modes. Name a mode.")
        return draw_titled(data, merit.budget(data, channel), ax)


def plot_coverage(result: Source, ax: Axes | None = None) -> Axes:
    """Draw which directions were measured."""
    with open_for_plot(result, "field_se") as data:
        return draw_titled(data, sky.coverage(data), ax)
