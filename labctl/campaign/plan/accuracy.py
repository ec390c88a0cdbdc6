"""From the accuracy that a pattern step asks for to its cuts, its sample spacing and its IF bandwidth.

An accuracy is the largest error of the field over its peak. Sampling and noise each get a share of it.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, degrees, hypot, log10, pi, radians, sqrt

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT
from labctl.bench.analyser_profile import analyser_profile
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import PlannedStep, Stimulus
from labctl.campaign.plan.survey_scope import SurveyScope
from labctl.campaign.plan.transformable import transformation_obstacle
from labctl.corrections import CORRECTIONS, replaced_by
from labctl.decibels import amplitude
from labctl.physics.uncertainty.range_errors import NOISE_CREST, distance_error, typical_spread

# What band-limited sampling keeps to in a step that states no accuracy.
USUAL_ACCURACY_DB = -40.0
# Independent errors add in power. These shares of the accuracy take 32 %, 9 % and 49 % of it, and leave a tenth.
_SAMPLING_SHARE_DB = -5.0
_INTERPOLATION_SHARE = 0.3
_NOISE_SHARE = 0.7
# Midway between samples h apart, a polynomial through six misses a wave of order n by this times (n·h)⁶.
_SIX_POINT_ERROR = 5 / 1024
# Degrees. However small the antenna, the chamber's echoes vary with angle too.
_WIDEST_SPACING = 10.0
# The link budget of a typical range: a horn, an antenna of little gain, and cables whose loss grows as √f.
_ANTENNA_GAINS_DB = 12.0
_CABLE_LOSS_DB_AT_1_GHZ = 5.0
_BANDWIDTHS = tuple(float(digit * 10**power) for power in range(1, 5) for digit in (1, 2, 3, 5, 7))[:-2]
# A sweep's commands take longer than this, so shortening its points any further would only add noise.
_SHORTEST_SWEEP = 5e-3
# An antenna's spherical waves reach this many orders beyond kr.
_SPARE_ORDERS = 2
# Data sheets state an analyser's noise floor in this IF bandwidth.
_NOISE_FLOOR_BANDWIDTH = 10.0


def _electrical_radius(radius: float, frequency: float) -> float:
    return 2 * pi * frequency / SPEED_OF_LIGHT * radius


def sampling_limit_db(accuracy_db: float | None) -> float:
    """Return the error between the cuts above which more cuts are taken."""
    return (accuracy_db or USUAL_ACCURACY_DB) + _SAMPLING_SHARE_DB


def circles_needed(radius: float, frequency: float, accuracy_db: float | None) -> int:
    """Return the number of whole circles through the poles to begin with. N of them hold the orders below N.

    A short dipole on the rim of the sphere puts J_{N−1}(kr)/2 of its field into order N. The transformation to
    the far field needs the orders up to kr + 2 in any case.
    """
    size = _electrical_radius(radius, frequency)
    # The Fourier series of exp(j·kr·sin φ) has the terms J_n(kr). This many samples leave no aliasing.
    count = 4 * ceil(size) + 128
    bessel = np.abs(np.fft.fft(np.exp(1j * size * np.sin(2 * pi * np.arange(count) / count)))) / count
    lowest = ceil(size) + _SPARE_ORDERS
    return lowest + 1 + int(np.argmax(bessel[lowest:] / 2 <= amplitude(accuracy_db or USUAL_ACCURACY_DB)))


def widest_spacing(radius: float, frequency: float, accuracy_db: float) -> float:
    """Return how many degrees apart a continuous scan's samples may be, which sets the axis's speed."""
    phase = (_INTERPOLATION_SHARE * amplitude(accuracy_db) / _SIX_POINT_ERROR) ** (1 / 6)
    return min(degrees(phase / (_electrical_radius(radius, frequency) + _SPARE_ORDERS)), _WIDEST_SPACING)


def expected_noise(station: Station, stimulus: Stimulus, frequency: float) -> float:
    """Return the rms noise of one point over the peak signal, on a typical range of the station's length."""
    spreading_db = 20 * log10(4 * pi * station.distance * frequency / SPEED_OF_LIGHT)
    cables_db = _CABLE_LOSS_DB_AT_1_GHZ * sqrt(frequency / 1e9)
    signal_dbm = stimulus.power_dbm + _ANTENNA_GAINS_DB - spreading_db - cables_db
    return amplitude(station.vna.noise_floor - signal_dbm) * sqrt(
        stimulus.if_bandwidth / stimulus.averages / _NOISE_FLOOR_BANDWIDTH
    )


def with_bandwidth_for(
    station: Station, stimulus: Stimulus, frequency: float, accuracy_db: float
) -> Stimulus:
    """Return the quickest sweep that is quiet enough at ``frequency``. A small analyser keeps its own bandwidth."""
    if analyser_profile(station.vna.driver):
        return stimulus
    allowed = _NOISE_SHARE * amplitude(accuracy_db) / NOISE_CREST
    sweeps = [replace(stimulus, if_bandwidth=bandwidth, averages=1) for bandwidth in _BANDWIDTHS]
    quiet = [sweep for sweep in sweeps if expected_noise(station, sweep, frequency) <= allowed] or sweeps[:1]
    quick = (sweep for sweep in quiet if len(sweep.frequencies) / sweep.if_bandwidth <= _SHORTEST_SWEEP)
    return next(quick, quiet[-1])


def accuracy_warnings(
    station: Station, planned_step: PlannedStep, stimulus: Stimulus, survey: SurveyScope | None
) -> Iterator[str]:
    """Yield a warning if what is known of the station already rules out the step's accuracy."""
    if planned_step.accuracy_db is None:
        return
    errors = {cause: size for cause, size in _known_errors(station, planned_step, stimulus, survey) if size}
    if (total_db := 20 * log10(hypot(*errors.values()))) > planned_step.accuracy_db:
        yield (
            f"An accuracy of {planned_step.accuracy_db:g} dB cannot be reached on station '{station.name}': expect "
            f"{total_db:.0f} dB at best. The largest error is from {max(errors, key=lambda name: errors[name])}."
        )


def _known_errors(
    station: Station, planned_step: PlannedStep, stimulus: Stimulus, survey: SurveyScope | None
) -> Iterator[tuple[str, float]]:
    """Yield the cause and the size of each error that the station's file gives away."""
    tolerances, highest = station.tolerances, planned_step.frequencies[-1]
    if survey:
        tolerances = tolerances.model_copy(
            update={"reflectivity": survey.reflectivity_db(planned_step.frequencies)}
        )
    noise = NOISE_CREST * expected_noise(station, stimulus, highest)
    yield "noise, which more 'power' or a narrower 'if_bandwidth' would lower", noise
    if station.has_reference and not (planned_step.surveyed and survey and survey.measures_gain):
        yield "the reference antenna's 'uncertainty'", amplitude(station.reference.uncertainty) - 1
    yield "the cables' flexing, which 'cable_phase' states", radians(tolerances.cable_phase)
    yield "the antenna's 'support'", amplitude(tolerances.support)
    for name, correction in CORRECTIONS.items():
        if name == "survey" or (planned_step.surveyed and name in replaced_by(["survey"])):
            continue
        if name in station.corrections.available:
            yield correction.remainder, correction.remaining(tolerances)
        else:
            yield (
                f"{correction.fault}, which the correction '{name}' would lower",
                correction.uncorrected(tolerances),
            )
    if planned_step.radius and not station.plane_wave and transformation_obstacle(planned_step):
        error = distance_error(typical_spread(planned_step.radius), np.array(highest), station.distance)
        yield "the range's length, which a scan of the whole sphere would undo", float(error)
