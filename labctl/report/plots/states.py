"""The patterns of an antenna's beam states laid over each other, with their envelope."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.decibels import power_db
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.physics.pattern.views import Layout
from labctl.report.channels import Channel
from labctl.report.directions import Cut, layout_at
from labctl.report.plots import network
from labctl.report.plots.cuts import cut_chart
from labctl.report.plots.pattern import total_power
from labctl.report.quantities import Quantity, pattern_quantity, spread_rows
from labctl.report.spec import Chart, Curve, padded_range

States = Mapping[str, xr.Dataset]
"""The result of each state, by its name."""

MAX_STATES = 16
"""The number that get a curve of their own. The envelope is that of all."""


def comparable_states(result: xr.Dataset, states: States, channel: Channel) -> States:
    """Return the states that have patterns of the same modes, in the same directions as ``result``."""
    return {
        name: state
        for name, state in states.items()
        if channel.variable("field") in state
        and all(np.array_equal(state[dim], result[dim]) for dim in ("theta", "phi", channel.dimension))
    }


def rows_at(states: States, hertz: float) -> dict[str, int]:
    """Return the index of a frequency in each state that was measured there."""
    found = {
        name: np.flatnonzero(np.abs(state.variables["frequency"].values - hertz) <= SAME_FREQUENCY * hertz)
        for name, state in states.items()
    }
    return {name: int(rows[0]) for name, rows in found.items() if rows.size}


@dataclass(frozen=True)
class StatePatterns:
    """The total power ``[θ, φ]`` in dB of some states at one frequency, and the highest of all states."""

    title: str
    hertz: float
    quantity: Quantity
    levels: Mapping[str, FloatArray]
    envelope: FloatArray
    layout: Layout

    @classmethod
    def of(cls, at: xr.Dataset, states: States, channel: Channel) -> "StatePatterns":
        hertz, key = float(at["frequency"]), channel.variable("field")
        rows = rows_at(states, hertz)
        shown, levels = spread_rows(len(rows), MAX_STATES), {}
        envelope = np.full((at.sizes["theta"], at.sizes["phi"]), np.nan)
        for place, (name, row) in enumerate(rows.items()):
            field = states[name].variables[key].isel({"frequency": row, channel.dimension: channel.index})
            level = power_db(total_power(field.values))
            envelope = np.fmax(envelope, level)
            if place in shown:
                levels[name] = level
        return cls(
            f"{len(rows)} states of {channel.name}",
            hertz,
            pattern_quantity(at[key]),
            levels,
            envelope,
            layout_at(at),
        )

    def along(self, cut: Cut) -> Chart:
        cut = cut.within(self.layout)
        curves = [
            Curve("envelope", cut.angles, cut.of(self.envelope), None, -1, "envelope"),
            *(
                Curve(name, cut.angles, cut.of(level), None, colour)
                for colour, (name, level) in enumerate(self.levels.items())
            ),
        ]
        peak = float(np.nan_to_num(np.fmax.reduce(self.envelope, axis=None)))
        return cut_chart(self.title, self.hertz, cut, self.quantity, curves, peak)


def state_reflections(states: States, channel: Channel) -> Sequence[Chart]:
    """Return a chart of the states' reflections, unless they all share one measurement of it."""
    swept = [(name, state) for name, state in states.items() if channel.variable("s") in state]
    shown = [swept[place] for place in spread_rows(len(swept), MAX_STATES)]
    charts = {name: network.reflection(state, [channel]) for name, state in shown}
    first = next(iter(charts.values()), None)
    if first is None or all(np.array_equal(c.curves[0].y, first.curves[0].y, True) for c in charts.values()):
        return []
    curves = tuple(
        replace(chart.curves[0], label=name, colour=colour, band=None)
        for colour, (name, chart) in enumerate(charts.items())
        if chart.x_axis == first.x_axis
    )
    y_range = min(padded_range(curves, span=50)[0], first.y_range[0]), first.y_range[1]
    return [replace(first, title=f"Reflection of {channel.name}", curves=curves, y_range=y_range)]
