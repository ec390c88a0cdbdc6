"""The report's plots on matplotlib axes, for notebooks and papers."""

from collections.abc import Sequence
from typing import Any, Literal

from matplotlib.axes import Axes

from labctl.api.process import Source
from labctl.engine.results.opening import beam_states, open_for_plot
from labctl.errors import InputError
from labctl.report.channels import main_channels
from labctl.report.directions import fills_an_area, grid_of
from labctl.report.plots import cuts, merit, network, select, sky
from labctl.report.plots.select import Frequency, Mode, Scaling, draw_titled, select_channel, select_channels
from labctl.report.quantities import DIFFERENCES, MERITS


def plot_reflection(
    result: Source,
    ax: Axes | None = None,
    *,
    modes: Sequence[Mode] | None = None,
    label: str = "",
    vswr: bool = False,
    ylim: tuple[float, float] | None = None,
    **kwargs: Any,
) -> Axes:
    """Plot reflection in dB or as VSWR against frequency, with the −10 dB line and the recipe's limits.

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
    vswr : bool, default False
        Whether to plot the voltage standing wave ratio, with the 2:1 line.
    ylim : tuple of float, optional
        The bottom and the top of the axis of values. By default it fits all that is on the axes.
    **kwargs : optional
        Properties of matplotlib's lines, such as ``color``, ``linestyle``, ``linewidth`` and ``marker``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "s_se") as data:
        chart = network.reflection(data, select_channels(data, modes))
        return draw_titled(
            data, network.as_vswr(chart) if vswr else chart, ax, label, kwargs | {"ylim": ylim}
        )


def plot_coupling(
    result: Source,
    ax: Axes | None = None,
    *,
    mode: Mode | None = None,
    label: str = "",
    ylim: tuple[float, float] | None = None,
    **kwargs: Any,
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
    ylim : tuple of float, optional
        The bottom and the top of the axis of values. By default it fits all that is on the axes.
    **kwargs : optional
        Properties of matplotlib's lines, such as ``color``, ``linestyle``, ``linewidth`` and ``marker``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "s_se") as data:
        if data.sizes["port"] < 2:
            raise InputError("An antenna with one port has no coupling. Use plot_reflection.")
        return draw_titled(
            data, network.coupling(data, select_channel(data, mode)), ax, label, kwargs | {"ylim": ylim}
        )


def plot_smith(
    result: Source,
    ax: Axes | None = None,
    *,
    modes: Sequence[Mode] | None = None,
    label: str = "",
    **kwargs: Any,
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
    **kwargs : optional
        Properties of matplotlib's lines, such as ``color``, ``linestyle``, ``linewidth`` and ``marker``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "s_se") as data:
        return draw_titled(data, network.smith(data, select_channels(data, modes)), ax, label, kwargs)


def plot_cut(
    result: Source,
    ax: Axes | None = None,
    *,
    mode: Mode | None = None,
    frequency: Frequency = None,
    phi: float | None = None,
    theta: float | None = None,
    polarisation: Literal["co-cross", "theta-phi", "ludwig3", "circular", "total"] | None = None,
    label: str = "",
    quantity: Literal["level", "phase", "axial_ratio"] = "level",
    polar: bool = True,
    normalise: bool | Literal["pattern"] = False,
    range_db: float | None = None,
    states: bool = False,
    ylim: tuple[float, float] | None = None,
    **kwargs: Any,
) -> Axes:
    """Plot a pattern cut in two polarisations, or a map of it against frequency.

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
        ``"all"`` gives a map of the total level against angle and frequency.
    phi : float, optional
        The cut's plane in degrees. By default the first principal cut.
    theta : float, optional
        In place of ``phi``, the angle of a conical cut in degrees.
    polarisation : {"co-cross", "theta-phi", "ludwig3", "circular", "total"}, optional
        By default co- and cross-polar, or θ and φ if the data lacks phase or a component.
    label : str, optional
        Goes before each entry of the legend, to tell apart results on the same axes.
    quantity : {"level", "phase", "axial_ratio"}, default "level"
        What to plot against the angle. Phase and axial ratio are always on rectangular axes.
    polar : bool, default True
        Whether the level is on polar axes, or else on rectangular ones.
    normalise : bool or "pattern", default False
        True puts the cut's peak at 0 dB, and ``"pattern"`` the peak of the whole pattern.
    range_db : float, optional
        The span of the axis of levels in dB. By default 40.
    states : bool, default False
        Whether to overlay all beam states of the run, with their envelope. ``result`` must then be a path.
    ylim : tuple of float, optional
        The bottom and the top of the axis of values. By default it fits all that is on the axes.
    **kwargs : optional
        Properties of matplotlib's lines, such as ``color``, ``linestyle``, ``linewidth`` and ``marker``.
        The map takes ``cmap``, ``vmin``, ``vmax``, ``alpha`` and ``colorbar`` instead.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    scaling = Scaling(normalise, range_db)
    with open_for_plot(result, "field_se") as data:
        channel, cut = select_channel(data, mode), select.select_cut(data, phi, theta)
        is_map = frequency == select.ALL_FREQUENCIES
        if (is_map and states) or ((is_map or states) and (polarisation or quantity != "level")):
            raise InputError(
                "frequency='all' and states each show the total level. Give one, with no other choice."
            )
        if is_map:
            spectrum = select.spectrum_drawing(data, channel, cut, scaling)
            return draw_titled(data, spectrum, ax, style=kwargs | {"ylim": ylim})
        at = select.select_frequency(data, frequency)
        if states:
            with beam_states(result, data) as found:
                chart = select.states_drawing(at, found, channel, cut, scaling)
        else:
            chart = select.cut_drawing(at, channel, cut, polarisation, quantity, scaling)
        return draw_titled(
            data, chart if polar else cuts.rectangular(chart), ax, label, kwargs | {"ylim": ylim}
        )


def plot_pattern(
    result: Source,
    ax: Axes | None = None,
    *,
    mode: Mode | None = None,
    frequency: Frequency = None,
    normalise: bool = False,
    range_db: float | None = None,
    **kwargs: Any,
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
    normalise : bool, default False
        Whether to put the peak at 0 dB.
    range_db : float, optional
        How far below the peak the scale ends, in dB.
    **kwargs : optional
        Matplotlib's ``cmap``, ``vmin``, ``vmax`` and ``alpha``, and ``colorbar=False`` for no colour bar.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "field_se") as data:
        if not fills_an_area(grid_of(data)):
            raise InputError("The data has only cuts, which make no surface. Use plot_cut.")
        at = select.select_frequency(data, frequency)
        layer = Scaling(normalise, range_db).of_layer(sky.pattern_layer(at, select_channel(data, mode)))
        return draw_titled(data, sky.sky_drawings(at, [layer], "surface")[0], ax, style=kwargs)


def plot_sky(
    result: Source,
    ax: Axes | None = None,
    *,
    quantity: str = "gain",
    frequency: Frequency = None,
    mode: Mode | None = None,
    hemisphere: bool = True,
    label: str = "",
    normalise: bool = False,
    range_db: float | None = None,
    **kwargs: Any,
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
    label : str, optional
        Of curves: goes before each entry of the legend, to tell apart results on the same axes.
    normalise : bool, default False
        Whether to put the peak at 0 dB.
    range_db : float, optional
        How far below the peak the scale ends, in dB.
    **kwargs : optional
        ``beamformer``, ``subset``, ``beam``, ``pair``, ``output`` and ``polarisation`` select along those
        dimensions: by default the first of each, and no subset. All others are matplotlib's: for a map ``cmap``,
        ``vmin``, ``vmax``, ``alpha`` and ``colorbar``, and for curves ``ylim`` and the properties of lines.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    choice = {key: kwargs.pop(key) for key in select.SKY_CHOICES if key in kwargs}
    scaling = Scaling(normalise, range_db)
    with open_for_plot(result, select.sky_variable(quantity, choice)) as data:
        drawing = select.sky_drawing(data, quantity, frequency, mode, hemisphere, choice, scaling)
        return draw_titled(data, drawing, ax, label, kwargs)


def plot_merit(
    result: Source,
    ax: Axes | None = None,
    *,
    quantity: str = "peak_gain",
    modes: Sequence[Mode] | None = None,
    label: str = "",
    ylim: tuple[float, float] | None = None,
    **kwargs: Any,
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
    ylim : tuple of float, optional
        The bottom and the top of the axis of values. By default it fits all that is on the axes.
    **kwargs : optional
        Properties of matplotlib's lines, such as ``color``, ``linestyle``, ``linewidth`` and ``marker``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    select.index_of("quantity", quantity, [*MERITS, *DIFFERENCES])
    with open_for_plot(result) as data:
        chart = merit.merit(data, quantity, select_channels(data, modes), bounds=False)
        if chart is None:
            raise select.missing_variable(data, quantity)
        return draw_titled(data, chart, ax, label, kwargs | {"ylim": ylim})


def plot_budget(
    result: Source,
    ax: Axes | None = None,
    *,
    mode: Mode | None = None,
    label: str = "",
    ylim: tuple[float, float] | None = None,
    **kwargs: Any,
) -> Axes:
    """Plot the uncertainty of a mode's pattern by source of error, against frequency.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    mode : str, optional
        The mode's name. By default the first.
    label : str, optional
        Goes before each entry of the legend, to tell apart results on the same axes.
    ylim : tuple of float, optional
        The bottom and the top of the axis of values. By default it fits all that is on the axes.
    **kwargs : optional
        Properties of matplotlib's lines, such as ``color``, ``linestyle``, ``linewidth`` and ``marker``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "uncertainty_budget") as data:
        if (channel := select_channel(data, mode)) not in main_channels(data):
            raise InputError("The budget is that of the modes. Name a mode.")
        return draw_titled(data, merit.budget(data, channel), ax, label, kwargs | {"ylim": ylim})


def plot_coverage(result: Source, ax: Axes | None = None, **kwargs: Any) -> Axes:
    """Plot which directions were measured.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.
    **kwargs : optional
        Properties of matplotlib's lines, such as ``color``, ``linestyle``, ``linewidth`` and ``marker``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with open_for_plot(result, "field_se") as data:
        return draw_titled(data, sky.coverage(data), ax, style=kwargs)
