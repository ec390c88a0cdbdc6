"""The response against delay, with the time gate drawn on it."""

import numpy as np
import xarray as xr

from labctl.decibels import power_db
from labctl.figure_model import Unit
from labctl.figures import DB
from labctl.report.quantities import spread_rows
from labctl.report.spec import Axis, Chart, Curve, finite
from labctl.units import format_frequency

TITLE = "Time gate"
TEXT = (
    "The mean power of the sweeps before gating, against the delay after each port's direct wave. What lies outside "
    "the gate is removed. The recipe's key 'gate' sets another one."
)
_MAX_BANDS, _MAX_PORTS = 4, 8
_RANGE_DB = 80.0
_NANOSECOND = Unit("ns")


def delay_charts(data: xr.Dataset) -> list[Chart]:
    """Return a chart for each of a few bands; none if the data was not gated."""
    if "delay_response" not in data:
        return []
    return [_chart(data.isel(gate_band=int(row))) for row in spread_rows(data.sizes["gate_band"], _MAX_BANDS)]


def _chart(band: xr.Dataset) -> Chart:
    delays, ports = 1e9 * band["delay"].values, band["port"].values[:_MAX_PORTS]
    levels = np.asarray(power_db(band["delay_response"].values[:_MAX_PORTS]), float)
    bottom = max(10 * np.floor(finite(levels).min(initial=-20) / 10), -_RANGE_DB)
    # The plot ends a little beyond the last wave that stands out of the floor.
    waves = delays[(levels > max(np.median(finite(levels)) + 10, -60)).any(axis=0)]
    seen = finite(waves, 1e9 * band["gate_opens"].values, 1e9 * band["gate_closes"].values, np.zeros(1))
    margin = max(np.ptp(seen) / 2, 10 * (delays[1] - delays[0]))
    shown = (delays >= seen.min() - margin) & (delays <= seen.max() + margin)
    delays, levels = delays[shown], levels[:, shown]
    curves = [
        Curve(f"Port {port}", delays, np.maximum(own, bottom), colour=at)
        for at, (port, own) in enumerate(zip(ports, levels, strict=True))
    ]
    edges = 1e9 * np.stack(
        [band[name].values[:_MAX_PORTS] for name in ("gate_opens", "gate_closes")], axis=-1
    )
    gates: dict[tuple[float, ...], list[int]] = {}
    for port, own in zip(ports, edges, strict=True):
        if np.isfinite(own).any():
            gates.setdefault(tuple(np.where(np.isfinite(own), own, delays[[0, -1]])), []).append(port)
    for (opens, closes), own_ports in gates.items():
        label = "Gate" if len(own_ports) == len(ports) else f"Gate of port {', '.join(map(str, own_ports))}"
        x, y = np.array([opens, opens, closes, closes]), np.array([bottom, 2, 2, bottom])
        curves.append(Curve(label, x, y, colour=-1, style="dashed"))
    subtitle = f"around {format_frequency(float(band['gate_band']))}" + (
        "" if gates else ", with nothing removed"
    )
    axes = Axis("Delay after the direct wave", _NANOSECOND), Axis("Level", DB)
    return Chart("Response against delay", subtitle, *axes, tuple(curves), (float(bottom), 5.0))
