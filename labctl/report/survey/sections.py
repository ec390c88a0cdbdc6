"""The plots and tables of a chamber's certificate. A survey of cuts has only the first section."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.figures import DB, DBI, DEGREE, MILLIMETRE
from labctl.report.quantities import scaled_frequencies
from labctl.report.selectors import FREQUENCY, Section
from labctl.report.spec import Axis, Chart, Curve, Drawing, Map, finite, padded_range
from labctl.report.survey.surfaces import SIDES, echoes_of
from labctl.report.tables import ReportTable
from labctl.units import format_frequency

CHANNELS = ("horizontal", "vertical")
_LEVEL = Axis("Level over the direct wave", DB)
_MAP_DEPTH_DB = 24
_PATTERN_DEPTH_DB = 40
_MAX_ECHO_CURVES = 5


def number(value: float, decimals: int = 1) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−") if np.isfinite(value) else "–"


def survey_sections(survey: xr.Dataset) -> Iterator[Section]:
    text = f"Azimuth runs from the probe towards the left, and elevation upwards. {SIDES}"
    if "echo_total" not in survey:
        text += " Cuts smear each echo in elevation, and the map is blank where they cannot tell it from the probe."
    yield Section(
        "echoes", "Echoes", text, (), lambda: _echo_plots(survey), 2, tabulate=lambda: _echo_table(survey)
    )
    if "zone_amplitude" not in survey:
        return
    text = "The co-polar field over the direct wave, square to the range through the positioner's centre."
    yield Section("zone", "Quiet zone", text, (FREQUENCY,), lambda row: _zone_plots(survey, row), 2)
    text = "The survey sees only the part of the probe's beam that lights the quiet zone."
    yield Section("probe", "Probe", text, (FREQUENCY,), lambda row: _probe_plots(survey, row), 2)
    text = "As the survey found it, in free space and in the far field."
    yield Section(
        "reference", "Reference antenna", text, (FREQUENCY,), lambda row: _reference_plots(survey, row), 2
    )
    text = "The misfit is what the fitted room, antenna and mountings leave unexplained of the scans."
    yield Section(
        "fit",
        "Mountings and fit",
        text,
        (),
        lambda: [_misfit(survey)],
        2,
        tabulate=lambda: _mounting_table(survey),
    )


def _lines(title: str, subtitle: str, axes: tuple[Axis, Axis], curves: list[Curve]) -> Chart:
    shown = tuple(replace(curve, colour=n) for n, curve in enumerate(curves) if np.isfinite(curve.y).any())
    return Chart(title, subtitle, *axes, shown, padded_range(shown, span=60, min_span=0.2))


def _over_the_band(survey: xr.Dataset, title: str, axis: Axis, curves: Mapping[str, FloatArray]) -> Chart:
    x, x_axis, _ = scaled_frequencies(survey["frequency"].values)
    return _lines(title, "", (x_axis, axis), [Curve(label, x, y) for label, y in curves.items()])


def _by_channel(survey: xr.Dataset, name: str, title: str, axis: Axis) -> Chart:
    return _over_the_band(survey, title, axis, dict(zip(CHANNELS, survey[name].values.T, strict=True)))


def _at(survey: xr.Dataset, row: int) -> str:
    return format_frequency(float(survey["frequency"][row]))


def _echo_plots(survey: xr.Dataset) -> list[Drawing]:
    levels = survey["echo_map"].values
    top = float(np.ceil(finite(levels).max(initial=-100)))
    sky = Map(
        "Where the echoes come from",
        "Over the band; the probe is at 0°, 0°",
        _LEVEL,
        survey["map_elevation"].values,
        survey["map_azimuth"].values,
        levels,
        (top - _MAP_DEPTH_DB, top),
        "spectrum",
        "inferno",
        x_axis=Axis("Azimuth", DEGREE),
        y_axis=Axis("Elevation", DEGREE),
    )
    if "echo_total" in survey:
        total = _by_channel(survey, "echo_total", "All echoes together, at the centre", _LEVEL)
    else:
        total = _by_channel(survey, "reflectivity", "Reflectivity", _LEVEL)
    stronger = np.fmax.reduce(survey["echo_channel_level"].values, axis=2)
    named = {
        f"{n + 1}: {echo.surface}": stronger[:, n]
        for n, echo in enumerate(echoes_of(survey)[:_MAX_ECHO_CURVES])
    }
    each = [_over_the_band(survey, "The strongest echoes", _LEVEL, named)] if named else []
    if "ripple_amplitude" in survey:
        each.append(
            _by_channel(survey, "ripple_amplitude", "Ripple in the quiet zone", Axis("Peak to peak", DB))
        )
    return [sky, total, *each]


def _echo_table(survey: xr.Dataset) -> list[ReportTable]:
    rows = [
        {
            "Echo": f"{n}: {echo.surface}",
            "Level (dB)": number(echo.level_db),
            "Azimuth (°)": number(echo.azimuth, 0),
            "Elevation (°)": number(echo.elevation, 0),
            "Where to look": echo.place,
        }
        for n, echo in enumerate(echoes_of(survey), 1)
    ]
    return ReportTable.of("The strongest echoes, over the band and in the stronger polarisation", rows)


def _zone_plots(survey: xr.Dataset, row: int) -> list[Drawing]:
    def chart(name: str, axis: Axis) -> Chart:
        field = survey[name].isel(frequency=row)
        curves = [
            Curve(
                f"{polarisation}, along {along[-1].upper()}", 1e3 * field[along].values, line.values[channel]
            )
            for along, other in (("zone_x", "zone_y"), ("zone_y", "zone_x"))
            for line in [field.sel({other: 0}, method="nearest")]
            for channel, polarisation in enumerate(CHANNELS)
        ]
        return _lines(axis.name, _at(survey, row), (Axis("From the centre", MILLIMETRE), axis), curves)

    return [chart("zone_amplitude", Axis("Amplitude", DB)), chart("zone_phase", Axis("Phase", DEGREE))]


def _probe_plots(survey: xr.Dataset, row: int) -> list[Drawing]:
    pattern = survey["probe_pattern"].values[row]
    curves = [
        Curve(f"{polarisation}, {plane} plane", survey["probe_angle"].values, pattern[channel, at])
        for channel, polarisation in enumerate(CHANNELS)
        for at, plane in enumerate(survey["plane"].values)
    ]
    return [
        _lines("Pattern", _at(survey, row), (Axis("From boresight", DEGREE), Axis("Level", DB)), curves),
        _by_channel(survey, "probe_cross_polar", "Cross-polarisation", Axis("Level", DB)),
    ]


def _reference_plots(survey: xr.Dataset, row: int) -> list[Drawing]:
    field, theta, gain = (
        survey["reference_field"].isel(frequency=row),
        survey["theta"].values,
        Axis("Gain", DBI),
    )
    top = 5 * np.ceil(2 * np.log10(float((abs(field) ** 2).max())))

    def cut(phi: int, plane: str, co_polar: int) -> Chart:
        halves = abs(field.sel(phi=phi + 180).values[::-1]), abs(field.sel(phi=phi).values)
        levels, angles = 20 * np.log10(np.concatenate(halves) + 1e-9), np.concatenate([-theta[::-1], theta])
        curves = (
            Curve("co-polar", angles, levels[:, co_polar]),
            Curve("cross-polar", angles, levels[:, 1 - co_polar], colour=1),
        )
        depth = (float(top) - _PATTERN_DEPTH_DB, float(top))
        return Chart(
            f"{plane}, φ = {phi}°", _at(survey, row), Axis("θ", DEGREE), gain, curves, depth, "polar"
        )

    names = {
        "realised gain": "reference_gain",
        "stated gain": "stated_gain",
        "directivity": "reference_directivity",
    }
    cross = {"Ey/Ex": 20 * np.log10(np.maximum(abs(survey["reference_polarisation"].values), 1e-4))}
    return [
        cut(0, "E-plane", 0),
        cut(90, "H-plane", 1),
        _over_the_band(
            survey, "On boresight", gain, {label: survey[name].values for label, name in names.items()}
        ),
        _over_the_band(survey, "Cross-polarisation on boresight", Axis("Level", DB), cross),
    ]


def _misfit(survey: xr.Dataset) -> Chart:
    return _over_the_band(
        survey, "Misfit", Axis("Over the rms reading", DB), {"misfit": survey["misfit"].values}
    )


def _mounting_table(survey: xr.Dataset) -> list[ReportTable]:
    def place(metres: xr.DataArray) -> str:
        return ", ".join(number(1e3 * value) for value in metres.values)

    rows = [
        {
            "Mounting": str(n + 1),
            "Asked for (mm)": place(one["stated_offset"]),
            "Found (mm)": place(one["mounting_offset"]),
            "Turn asked for (°)": number(float(one["stated_turn"])),
            "Turn found (°)": number(float(one["mounting_turn"]), 2),
            "Tilt found (°)": number(float(one["mounting_tilt"]), 2),
        }
        for n in range(survey.sizes["mounting"])
        for one in [survey.isel(mounting=n)]
    ]
    return ReportTable.of("The mountings, relative to the first", rows)
