"""The survey of a chamber from cuts alone. It finds and bounds the echoes, and cannot remove them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labctl.analysis.diagnostics import graded
from labctl.analysis.survey.stored import Survey
from labctl.arrays import SPEED_OF_LIGHT, FloatArray
from labctl.dataset import Check
from labctl.decibels import magnitude_db, power_db
from labctl.errors import InputError
from labctl.formats.netcdf_stream import Array
from labctl.physics.survey.cut_design import Cut, pattern_order
from labctl.physics.survey.cut_echoes import MAP_AZIMUTH, MAP_ELEVATION, echo_amplitudes, find_echoes
from labctl.physics.survey.cut_fit import CutFit, fit_cuts
from labctl.units import format_frequency

_ECHOES = 6
# The directions are sought at a few frequencies up to this multiple of the lowest, for which the offsets are made.
_SEARCHED_BAND, _SEARCHED_FREQUENCIES = 1.6, 3
# The fit absorbs about half of the echoes' power.
_MISFIT_MARGIN = np.sqrt(2)
# No chamber is as bad as this, in dB.
_IMPLAUSIBLE_MISFIT = -12.0
_WIDEST_GAP = 60.0


def make_cut_survey(
    frequency: FloatArray,
    cuts: Sequence[Cut],
    *,
    distance: float,
    radius: float,
    reference_radius: float,
    attrs: Mapping[str, Any],
) -> Survey:
    """Return the survey that the cuts give, or raise InputError if they are too few."""
    frequency = np.asarray(frequency, dtype=float)
    fits = _fits(frequency, cuts, distance, reference_radius)
    low = np.flatnonzero(frequency <= _SEARCHED_BAND * frequency.min())
    searched = low[np.linspace(0, len(low) - 1, _SEARCHED_FREQUENCIES).round().astype(int)]
    echoes = find_echoes([fit for (row, _), fit in fits.items() if row in searched], _ECHOES)
    misfit = np.full((len(frequency), 2), np.nan)
    levels = np.full((len(frequency), len(echoes.azimuth), 2), np.nan)
    for (row, channel), fit in fits.items():
        misfit[row, channel], levels[row, :, channel] = fit.misfit, abs(echo_amplitudes(fit, echoes.sources))
    # The fit absorbs most of an echo from the floor or the ceiling, so the misfit alone would understate that.
    reflectivity = np.maximum(_MISFIT_MARGIN * misfit, levels.max(axis=1, initial=0))
    misfit_db = magnitude_db(np.nanmax(misfit, axis=1))
    mean_db = power_db(np.fmax.reduce(np.mean(levels**2, axis=0), axis=1))
    listed = np.argsort(-mean_db)
    described = {
        "frequency": ("frequency", frequency, "Hz"),
        "misfit": ("frequency", misfit_db, "dB"),
        "reflectivity": ("frequency channel", magnitude_db(reflectivity), "dB"),
        "echo": ("echo", np.arange(1, len(listed) + 1), "1"),
        "echo_azimuth": ("echo", echoes.azimuth[listed], "degree"),
        "echo_elevation": ("echo", echoes.elevation[listed], "degree"),
        "echo_distance": ("echo", echoes.distance[listed], "m"),
        "echo_level": ("echo", mean_db[listed], "dB"),
        "echo_channel_level": ("frequency echo channel", magnitude_db(levels[:, listed]), "dB"),
        "map_elevation": ("map_elevation", MAP_ELEVATION, "degree"),
        "map_azimuth": ("map_azimuth", MAP_AZIMUTH, "degree"),
        "echo_map": ("map_elevation map_azimuth", power_db(echoes.spectrum), "dB"),
    }
    found = {
        name: Array(tuple(dims.split()), values, {"units": units})
        for name, (dims, values, units) in described.items()
    } | {"channel": Array(("channel",), np.array(["X", "Y"]))}
    checks = [_agreement(frequency, misfit_db), _coverage(cuts)]
    return Survey(None, found, checks, {**attrs, "kind": "cuts", "distance": distance, "radius": radius})


def measured_reflectivity(survey: Survey, frequencies: ArrayLike) -> float:
    """Return the level in dB of a surveyed chamber's echoes, at the worst of these frequencies and of the channels."""
    levels = survey.variables["echo_total" if survey.room else "reflectivity"].values
    hertz = survey.variables["frequency"].values
    return float(np.interp(np.asarray(frequencies), hertz, np.nanmax(levels, axis=1)).max())


def _fits(
    frequency: FloatArray, cuts: Sequence[Cut], distance: float, reference_radius: float
) -> dict[tuple[int, int], CutFit]:
    """Return the fit of each frequency's index and channel."""
    fits = {}
    for channel in sorted({cut.channel for cut in cuts}):
        own = [cut for cut in cuts if cut.channel == channel]
        for row, hertz in enumerate(frequency.tolist()):
            order = pattern_order(hertz, reference_radius)
            if not (fit := fit_cuts(own, row, 2 * np.pi * hertz / SPEED_OF_LIGHT, distance, order)):
                raise InputError(
                    f"the survey's cuts have too few readings at {format_frequency(hertz)}. It needs two mountings "
                    f"or more, each with about {2 * order + 12} readings that are not zero."
                )
            fits[row, channel] = fit
    return fits


def _agreement(frequency: FloatArray, misfit_db: FloatArray) -> Check:
    row = int(np.argmax(misfit_db))
    return graded(
        "survey cuts",
        warns=False,
        fails=bool(misfit_db[row] > _IMPLAUSIBLE_MISFIT),
        finding=f"One pattern fits all the cuts to {misfit_db[row]:.0f} dB, at {format_frequency(frequency[row])}.",
        advice="That is more than echoes explain. Check each mounting's offset, the azimuth's sign and the signal.",
    )


def _coverage(cuts: Sequence[Cut]) -> Check:
    angles = [np.unique(cut.azimuth[np.isfinite(cut.values).any(axis=0)] % 360) for cut in cuts]
    gap = max(np.diff(np.append(own, own[0] + 360)).max() if own.size else 360 for own in angles)
    return graded(
        "survey coverage",
        warns=bool(gap > _WIDEST_GAP),
        fails=False,
        finding=f"The widest gap in a cut is {gap:.0f}°.",
        advice="Echoes from directions that the reference antenna never faced are understated. Widen the limits.",
    )
