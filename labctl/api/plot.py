"""The report's plots on matplotlib axes, for notebooks and papers."""

from collections.abc import Sequence
from typing import Literal

from matplotlib.axes import Axes

from labctl.api.process import Source
from labctl.engine.results import open_for_plot
from labctl.errors import InputError
from labctl.report.channels import main_channels
from labctl.report.directions import fills_an_area, grid_of
from labctl.report.plots import merit, network, select, sky
from labctl.report.plots.select import Frequency, Mode, draw_titled, select_channel, select_channels
from labctl.report.quantities import DIFFERENCES, MERITS


def plot_reflection(
    result: Source, ax: Axes | None = None, *, modes: Sequence[Mode] | None = None, label: str = ""
) -> Axes:
    """Plot reflection in dB against frequency, with the recipe's limits.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    modes : sequence of str or int, optional
        Modes by name, or ports by number from 1. By default all modes.
    label : str, optional
        Goes before each entry of the legend, to tell apart results on the same axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "s_se") as data:
        return draw_titled(data, network.reflection(data, select_channels(data, modes)), ax, label)


def plot_coupling(
    result: Source, ax: Axes | None = None, *, mode: Mode | None = None, label: str = ""
) -> Axes:
    """Plot the coupling in dB from one mode to the others.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    mode : str or int, optional
        A mode by name, or a port by number from 1. By default the first mode.
    label : str, optional
        Goes before each entry of the legend, to tell apart results on the same axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "s_se") as data:
        if data.sizes["port"] < 2:
            raise InputError("An antenna with one port has no coupling. Use plot_reflection.")
        return draw_titled(data, network.coupling(data, select_channel(data, mode)), ax, label)


def plot_smith(
    result: Source, ax: Axes | None = None, *, modes: Sequence[Mode] | None = None, label: str = ""
) -> Axes:
    """Plot reflection on a Smith chart.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    modes : sequence of str or int, optional
        Modes by name, or ports by number from 1. By default all modes.
    label : str, optional
        Goes before each entry of the legend, to tell apart results on the same axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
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
    """Plot a polar pattern cut in two polarisations.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    mode : str or int, optional
        A mode by name, or a port by number from 1. By default the first mode.
    frequency : float or str, optional
        One of the patterns' frequencies, in hertz or as ``"1.2 GHz"``. By default the middle one.
    phi : float, optional
        The cut's plane in degrees. By default the first principal cut.
    theta : float, optional
        In place of ``phi``, the angle of a conical cut in degrees.
    polarisation : {"co-cross", "theta-phi", "ludwig3", "circular"}, optional
        By default co- and cross-polar, or θ and φ if the data lacks phase or a component.
    label : str, optional
        Goes before each entry of the legend, to tell apart results on the same axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "field_se") as data:
        return draw_titled(
            data, select.cut_drawing(data, mode, frequency, phi, theta, polarisation), ax, label
        )


def plot_pattern(
    result: Source, ax: Axes | None = None, *, mode: Mode | None = None, frequency: Frequency = None
) -> Axes:
    """Plot a mode's pattern in 3D.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    mode : str or int, optional
        A mode by name, or a port by number from 1. By default the first mode.
    frequency : float or str, optional
        One of the patterns' frequencies, in hertz or as ``"1.2 GHz"``. By default the middle one.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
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
    """Plot a quantity as a map over direction, or as curves if the data has only cuts.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    quantity : str, default "gain"
        A variable with directions, such as ``sensitivity`` or ``ixr``; or, for one mode, ``pattern``,
        ``weight_share``, ``weight_phase`` or ``active_reflection``.
    frequency : float or str, optional
        One of the patterns' frequencies, in hertz or as ``"1.2 GHz"``. By default the middle one.
    mode : str or int, optional
        A mode by name, or a port by number from 1. By default the first mode.
    hemisphere : bool, default True
        Show the upper hemisphere as a disc. Otherwise all directions are shown.
    **choice : str
        Selects along ``beamformer``, ``subset``, ``beam``, ``pair``, ``output`` and ``polarisation``. By
        default the first of each, and no subset.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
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
    """Plot a figure of merit against frequency.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    quantity : str, default "peak_gain"
        The figure's name without ``_mm``, or one of `compare`'s figures.
    modes : sequence of str or int, optional
        Modes by name, or ports by number from 1. By default all modes.
    label : str, optional
        Goes before each entry of the legend, to tell apart results on the same axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    select.index_of("quantity", quantity, [*MERITS, *DIFFERENCES])
    with open_for_plot(result) as data:
        chart = merit.merit(data, quantity, select_channels(data, modes))
        if chart is None:
            raise select.missing_variable(data, quantity)
        return draw_titled(data, chart, ax, label)


def plot_budget(result: Source, ax: Axes | None = None, *, mode: Mode | None = None) -> Axes:
    """Plot the uncertainty of a mode's pattern by source of error, against frequency.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    mode : str, optional
        The mode's name. By default the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "uncertainty_budget") as data:
        if (channel := select_channel(data, mode)) not in main_channels(data):
            raise InputError("The budget is that of the modes. Name a mode.")
        return draw_titled(data, merit.budget(data, channel), ax)


def plot_coverage(result: Source, ax: Axes | None = None) -> Axes:
    """Plot which directions were measured.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "field_se") as data:
        return draw_titled(data, sky.coverage(data), ax)
