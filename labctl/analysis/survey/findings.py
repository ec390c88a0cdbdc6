"""What a survey says of the chamber, the reference antenna and its mountings: the variables of ``survey.nc``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labctl.analysis.survey.inputs import SurveyInput
from labctl.arrays import ComplexArray, FloatArray
from labctl.dataset import COMPONENTS, Described
from labctl.decibels import magnitude_db, power_db
from labctl.physics.survey.design import reference_order
from labctl.physics.survey.echoes import Zone, echo_map, strongest_echoes
from labctl.physics.survey.fit import Placement, RoomFit
from labctl.physics.survey.motion import order_of, resized
from labctl.physics.survey.quiet_zone import co_polar, field_in_plane, probe_pattern
from labctl.physics.survey.scale import boresight_field, upright_reference
from labctl.physics.waves.wave_expansion import WaveGrid, order_power

_ECHOES = 10
# The echoes' directions are sought at so many frequencies, spread over the band.
_SEARCHED_FREQUENCIES = 7
# An echo this far below the strongest may be a side lobe of what was not fitted, and is not listed.
_LISTED_RANGE_DB = 18.0
_ZONE_POINTS_PER_RADIAN, _ZONE_POINTS = 1.5, (10, 30)
_FLOOR = 1e-6


def _variable(
    dims: str, values: ArrayLike, units: str, label: str
) -> tuple[tuple[str, ...], Any, dict[str, Any]]:
    return tuple(dims.split()), np.asarray(values), {"units": units, "long_name": label}


def _labels(dim: str, *labels: str) -> Described:
    return {dim: ((dim,), np.array(labels), {})}


def _decibels(amplitudes: ArrayLike) -> FloatArray:
    return magnitude_db(amplitudes, _FLOOR)


def mounting_findings(given: SurveyInput, fits: Sequence[RoomFit]) -> Described:
    """Return where each mounting was, as the median over the band, and how well the whole fits."""
    stated = Placement.of(given.mountings)
    offsets = np.median([fit.placement.offsets for fit in fits], axis=0)
    errors = np.degrees([fit.placement.errors(stated) for fit in fits])
    # A half turn may come out as +180° at one frequency and −180° at the next.
    twist = np.median(np.unwrap(errors[..., 2], period=360, axis=0), axis=0)
    tilt = np.median(np.hypot(errors[..., 0], errors[..., 1]), axis=0)
    turns = np.array([mounting.turn for mounting in given.mountings], dtype=float)
    misfit = _decibels([fit.misfit for fit in fits])
    return _labels("axis", "x", "y", "z") | {
        "frequency": _variable("frequency", np.asarray(given.frequency, dtype=float), "Hz", "frequency"),
        "mounting": _variable("mounting", np.arange(1, len(turns) + 1), "1", "mounting"),
        "mounting_offset": _variable("mounting axis", offsets, "m", "fitted offset"),
        "stated_offset": _variable("mounting axis", stated.offsets, "m", "stated offset"),
        "mounting_turn": _variable(
            "mounting", (turns + twist + 135) % 360 - 135, "degree", "fitted turn about z"
        ),
        "stated_turn": _variable("mounting", turns, "degree", "stated turn about z"),
        "mounting_tilt": _variable("mounting", tilt, "degree", "tilt against the centred mounting"),
        "misfit": _variable("frequency", misfit, "dB", "rms residual over the rms reading"),
    }


def reference_findings(given: SurveyInput, fits: Sequence[RoomFit]) -> Described:
    """Return the reference antenna's pattern in its principal planes, and its figures on boresight."""
    antennas = [upright_reference(fit, Placement.of(given.mountings)) for fit in fits]
    x, y = np.array([boresight_field(waves) for waves in antennas]).T
    efficiency = np.array([order_power(waves).sum() for waves in antennas])
    grid = WaveGrid(np.arange(0, 181, 2.0), np.arange(0, 360, 90.0), max(map(order_of, antennas)))
    field = np.array([grid.synthesise(waves) for waves in antennas], np.complex64)
    directivity = power_db(np.abs(x) ** 2 / efficiency)
    return _labels("component", *COMPONENTS) | {
        "theta": _variable("theta", grid.theta, "degree", "theta"),
        "phi": _variable("phi", grid.phi, "degree", "phi"),
        "reference_field": _variable(
            "frequency theta phi component", field, "1", "reference antenna's far field"
        ),
        "reference_gain": _variable("frequency", _decibels(x), "dBi", "co-polar realised gain on boresight"),
        "stated_gain": _variable("frequency", given.reference.gain_dbi, "dBi", "gain in the antenna's table"),
        "reference_directivity": _variable(
            "frequency", directivity, "dBi", "co-polar directivity on boresight"
        ),
        "reference_polarisation": _variable("frequency", y / x, "1", "Ey/Ex on boresight"),
    }


def chamber_findings(given: SurveyInput, fits: Sequence[RoomFit]) -> Described:
    """Return the strongest echoes, their map, the field in the quiet zone, and the probe's pattern."""
    # The room is well determined out to the largest offset, and the quiet zone needs it out to the radius.
    radius = max(given.radius, *(mounting.radius for mounting in given.mountings))

    def zone_of(index: int) -> Zone:
        fit = fits[index]
        order = min(reference_order(radius, given.frequency[index]), order_of(fit.room))
        return Zone(resized(fit.room, order), fit.room_variance, fit.k * given.distance)

    spread = np.unique(np.linspace(0, len(fits) - 1, _SEARCHED_FREQUENCIES).round().astype(int))
    searched = [zone_of(index) for index in spread]
    echoes = strongest_echoes(searched, _ECHOES)
    elevation, azimuth, power = echo_map(searched, echoes)
    half = int(np.clip(_ZONE_POINTS_PER_RADIAN * fits[-1].k * given.radius, *_ZONE_POINTS))
    across = np.linspace(-given.radius, given.radius, 2 * half + 1)
    levels, totals, ratios, probes = [], [], [], []
    for index, fit in enumerate(fits):
        zone = zone_of(index)
        parts = zone.separate(echoes)
        whole, direct = (
            field_in_plane(room, fit.k * across, fit.k * across) for room in (zone.room, parts.direct)
        )
        levels.append(parts.levels)
        totals.append(
            np.linalg.norm((zone.room - parts.direct).reshape(-1, 2), axis=0) / parts.strength / zone.unit
        )
        ratios.append((co_polar(whole) / co_polar(direct)).astype(np.complex64))
        probes.append(probe_pattern(direct, across, given.distance))
    mean = power_db(np.mean(np.square(levels), axis=0).max(axis=1))
    listed = np.argsort(-mean)[: np.count_nonzero(mean > mean.max() - _LISTED_RANGE_DB)]
    patterns, cross = (_decibels(np.array(part)) for part in zip(*probes, strict=True))
    return {
        **_labels("channel", "X", "Y"),
        **_labels("plane", "XZ", "YZ"),
        **_quiet_zone(np.array(ratios), across),
        "echo": _variable("echo", np.arange(1, len(listed) + 1), "1", "echo, strongest first"),
        "echo_azimuth": _variable("echo", echoes.azimuth[listed], "degree", "from the probe towards X"),
        "echo_elevation": _variable("echo", echoes.elevation[listed], "degree", "towards Y, which is up"),
        "echo_distance": _variable(
            "echo",
            given.distance / echoes.nearness[listed],
            "m",
            "rough distance of the apparent source",
        ),
        "echo_level": _variable("echo", mean[listed], "dB", "over the direct wave, in the stronger channel"),
        "echo_channel_level": _variable(
            "frequency echo channel", _decibels(levels)[:, listed], "dB", "echo over the direct wave"
        ),
        "echo_total": _variable(
            "frequency channel", _decibels(totals), "dB", "all echoes over the direct wave"
        ),
        "map_elevation": _variable("map_elevation", elevation, "degree", "elevation"),
        "map_azimuth": _variable("map_azimuth", azimuth, "degree", "azimuth"),
        "echo_map": _variable(
            "map_elevation map_azimuth", power_db(power), "dB", "echoes over the direct wave"
        ),
        "probe_angle": _variable(
            "probe_angle",
            np.degrees(np.arctan(across / given.distance)),
            "degree",
            "angle off the probe's axis",
        ),
        "probe_pattern": _variable("frequency channel plane probe_angle", patterns, "dB", "probe's pattern"),
        "probe_cross_polar": _variable("frequency channel", cross, "dB", "probe's cross-polarisation"),
    }


def _quiet_zone(ratios: ComplexArray, across: FloatArray) -> Described:
    """Return the maps and the ripple of ``ratios[frequency, channel, y, x]``, the field over the direct wave."""
    inside = np.hypot(across[:, None], across) <= across[-1] * (1 + 1e-9)
    found = {f"zone_{axis}": _variable(f"zone_{axis}", across, "m", axis.upper()) for axis in "xy"}
    for name, values, units in (
        ("amplitude", _decibels(ratios), "dB"),
        ("phase", np.angle(ratios, deg=True), "degree"),
    ):
        shown, ripple = (
            np.where(inside, values, np.nan).astype(np.float32),
            np.ptp(values[..., inside], axis=-1),
        )
        found[f"zone_{name}"] = _variable(
            "frequency channel zone_y zone_x", shown, units, f"co-polar {name} against the direct wave"
        )
        found[f"ripple_{name}"] = _variable(
            "frequency channel", ripple, units, f"{name} ripple, peak to peak"
        )
    return found
