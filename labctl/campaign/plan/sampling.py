"""The angular and frequency sampling that a pattern step needs, and warnings where it falls short."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT
from labctl.bench.station import Station
from labctl.campaign.plan.accuracy import USUAL_ACCURACY_DB, widest_spacing
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.plan.cuts import Direction
from labctl.campaign.plan.transformable import transformation_obstacle
from labctl.physics.uncertainty.range_errors import distance_error, typical_spread
from labctl.physics.waves.obstacles import cure_for
from labctl.physics.waves.spherical_waves import widest_step
from labctl.units import format_frequency

# Sweeping this far to either side of a frequency tells echoes about 1.3 ns apart.
_GUARD_BAND = 400e6
_WIDEST_SPACING = 5.0
# A local polynomial needs samples closer than the steps that resolve the spherical waves.
_SHARE_OF_WIDEST_STEP = 0.35
# Controllers report tenths of a degree, which cannot place samples that are closer than this.
FINEST_SPACING = 0.25
# An antenna whose band is not known is taken to radiate this share of its centre frequency to either side.
_LIKELY_BAND = 0.3
_LONGEST_CHAMBER = 50.0
# A range that is shorter than this is in the near field of any antenna.
FEWEST_WAVELENGTHS = 3
_HARMLESS_ERROR = 0.01
# A range that reaches the far field is accepted practice, up to this error.
_HARMLESS_IN_FAR_FIELD = 10 ** (-30 / 20)
_WORTH_LENGTHENING = 1.5


def directions(theta: tuple[float, ...], phi: tuple[float, ...]) -> list[Direction]:
    """Return the distinct directions with θ in 0..180 and φ in 0..<360, ring by ring."""
    return sorted({(abs(t), round(p + (180 if t < 0 else 0), 9) % 360 + 0.0) for t in theta for p in phi})


def fewest_cuts(circles: int, phi: tuple[float, ...], spare: float) -> tuple[float, ...]:
    """Return the azimuths of evenly spaced whole ``circles``, or nothing if ``phi`` has no more.

    Up to the share ``spare`` more are taken if that puts every one on the requested grid.
    """
    counts = range(circles, int((1 + spare) * circles) + 1)
    choices = [np.round(np.arange(2 * n) * 180 / n, 9) for n in counts]
    cuts = next((choice for choice in choices if np.isin(choice, phi).all()), choices[0])
    return tuple(cuts.tolist()) if len(cuts) < len(phi) else ()


def scan_spacing(step: float, planned_step: PlannedStep, frequency: float) -> float:
    """Return how far apart a continuous scan's samples may be, for a grid with that step."""
    spacing = min(step, _WIDEST_SPACING)
    if planned_step.radius and planned_step.accuracy_db:
        spacing = widest_spacing(planned_step.radius, frequency, planned_step.accuracy_db)
    elif planned_step.radius and planned_step.cuts:
        spacing = min(spacing, widest_spacing(planned_step.radius, frequency, USUAL_ACCURACY_DB))
    elif planned_step.radius:
        spacing = min(spacing, _SHARE_OF_WIDEST_STEP * widest_step(planned_step.radius, frequency))
    return max(spacing, FINEST_SPACING)


def likely_band(wanted: tuple[float, ...]) -> tuple[float, float]:
    """Return where to sweep an antenna of which only the frequencies of its pattern are known."""
    centre = (wanted[0] + wanted[-1]) / 2
    return min(wanted[0], round(centre * (1 - _LIKELY_BAND))), max(
        wanted[-1], round(centre * (1 + _LIKELY_BAND))
    )


def gating_frequencies(
    station: Station, wanted: tuple[float, ...], band: tuple[float, float]
) -> tuple[float, ...]:
    """Return ``wanted`` with guard bands inside ``band``, closely enough spaced that no echo is aliased."""
    step = round(1 / (2.5 * station.corrections.longest_echo))
    reach = ceil(_GUARD_BAND / step)
    centres = np.unique(np.round((np.array(wanted) - wanted[0]) / step))
    grid = wanted[0] + step * np.unique(centres[:, None] + np.arange(-reach, reach + 1))
    grid = grid[(grid >= band[0]) & (grid <= band[1])]
    above = np.searchsorted(wanted, grid)
    padded = np.array([-np.inf, *wanted, np.inf])
    apart = np.minimum(grid - padded[above], padded[above + 1] - grid)
    return tuple(sorted({*wanted, *grid[apart > step / 10].tolist()}))


def far_field_warnings(station: Station, planned_step: PlannedStep) -> Iterator[str]:
    """Yield how the range's length will spoil the step, and what would cure that."""
    if station.distance > _LONGEST_CHAMBER:
        yield f"The range is {station.distance:g} m long. A 'distance' with no unit is in metres."
    if planned_step.radius is None:
        yield "The antenna has no 'radius', so far-field distance and sampling are not checked."
    if station.plane_wave:
        return
    if station.distance < FEWEST_WAVELENGTHS * SPEED_OF_LIGHT / planned_step.frequencies[0]:
        lowest = format_frequency(planned_step.frequencies[0])
        yield f"The range is under three wavelengths at {lowest}, which is the near field."
    if obstacle := transformation_obstacle(planned_step):
        yield from _distance_warning(station.distance, planned_step, obstacle)


def _distance_warning(distance: float, planned_step: PlannedStep, obstacle: str) -> Iterator[str]:
    highest = planned_step.frequencies[-1]
    wavelength = SPEED_OF_LIGHT / highest
    radius = planned_step.radius or wavelength
    error = float(distance_error(typical_spread(radius), np.array(highest), distance))
    needed = 2 * (2 * radius) ** 2 / wavelength
    if error <= (_HARMLESS_ERROR if needed > distance else _HARMLESS_IN_FAR_FIELD):
        return
    size = "the antenna's radius" if planned_step.radius else "an antenna of one wavelength's radius"
    harm = f"about {20 * np.log10(error):.0f} dB of the field" if error < 1 else "as large as the field"
    sentences = [
        f"The patterns cannot be transformed to the far field, because {obstacle}. At a distance of {distance:g} m "
        f"the error at {format_frequency(highest)} will be {harm}, as estimated for {size}. The result's budget "
        "will give it for the measured pattern."
    ]
    if needed > distance:
        sentences.append(f"The far field begins at {needed:.1f} m, so nulls and sidelobes will be wrong.")
    sentences.append(cure_for(obstacle, radius, highest))
    if error / _HARMLESS_ERROR >= _WORTH_LENGTHENING:
        sentences.append(
            f"Otherwise, a range of {distance * error / _HARMLESS_ERROR:.0f} m would lower the error to "
            f"{20 * np.log10(_HARMLESS_ERROR):.0f} dB."
        )
    yield " ".join(sentences)


def sampling_warnings(planned_step: PlannedStep) -> Iterator[str]:
    if planned_step.radius is None:
        return
    widest = widest_step(planned_step.radius, planned_step.frequencies[-1])
    for name, angles in (("theta", planned_step.theta), ("phi", planned_step.phi)):
        # A few chosen cuts make no claim to what lies between them.
        if len(angles) > 8 and (step := float(np.median(np.diff(angles)))) > widest:
            yield (
                f"Steps of {step:g}° in {name} can miss lobes of an antenna this size, and spoil integrals such "
                f"as efficiency. Use {widest:.1f}° or less."
            )
