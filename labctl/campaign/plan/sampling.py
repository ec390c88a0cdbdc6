"""The angular and frequency sampling that a pattern step needs, and warnings where it falls short."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.plan.cuts import Direction
from labctl.physics.spherical_waves import highest_order
from labctl.units import format_frequency

# Sweeping this far to either side of a frequency tells echoes about 1.3 ns apart.
_GUARD_BAND = 400e6
_WIDEST_SPACING = 5.0
# Controllers report tenths of a degree, which cannot place samples that are closer than this.
FINEST_SPACING = 0.25
# An antenna whose band is not known is taken to radiate this share of its centre frequency to either side.
_LIKELY_BAND = 0.3
_LONGEST_CHAMBER = 50.0


def directions(theta: tuple[float, ...], phi: tuple[float, ...]) -> list[Direction]:
    """Return the distinct directions with θ in 0..180 and φ in 0..<360, ring by ring."""
    return sorted({(abs(t), round(p + (180 if t < 0 else 0), 9) % 360 + 0.0) for t in theta for p in phi})


def fewest_cuts(radius: float, frequency: float, phi: tuple[float, ...]) -> tuple[float, ...]:
    """Return evenly spaced azimuths that determine the pattern, or nothing if ``phi`` has no more.

    A few more are taken if that puts every one on the requested grid.
    """
    least = highest_order(radius, frequency) + 1
    choices = [np.round(np.arange(2 * n) * 180 / n, 9) for n in range(least, int(1.25 * least) + 1)]
    cuts = next((choice for choice in choices if np.isin(choice, phi).all()), choices[0])
    return tuple(cuts.tolist()) if len(cuts) < len(phi) else ()


def scan_spacing(step: float, radius: float | None, frequency: float) -> float:
    """Return how far apart a continuous scan's samples may be, for a grid with that step."""
    sampled_well = 360 / (2 * highest_order(radius, frequency) + 1) / 3 if radius else step
    return max(min(step, sampled_well, _WIDEST_SPACING), FINEST_SPACING)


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


def far_field_warnings(station: Station, goal: PlannedStep) -> Iterator[str]:
    longest, shortest = (SPEED_OF_LIGHT / goal.frequencies[at] for at in (0, -1))
    if station.distance < 3 * longest:
        lowest = format_frequency(goal.frequencies[0])
        yield f"The range is under three wavelengths at {lowest}, which is the near field."
    if station.distance > _LONGEST_CHAMBER:
        yield f"The range is {station.distance:g} m long. A 'distance' with no unit is in metres."
    if goal.radius is None:
        yield "The antenna has no 'radius', so far-field distance and sampling are not checked."
    elif (needed := 2 * (2 * goal.radius) ** 2 / shortest) > station.distance:
        yield (
            f"The far field begins at {needed:.1f} m at {format_frequency(goal.frequencies[-1])}, but the range "
            f"is {station.distance:g} m. Nulls and sidelobes will be wrong."
        )


def sampling_warnings(goal: PlannedStep) -> Iterator[str]:
    if goal.radius is None:
        return
    widest = 360 / (2 * highest_order(goal.radius, goal.frequencies[-1]) + 1)
    for name, angles in (("theta", goal.theta), ("phi", goal.phi)):
        # A few chosen cuts make no claim to what lies between them.
        if len(angles) > 8 and (step := float(np.median(np.diff(angles)))) > widest:
            yield (
                f"Steps of {step:g}° in {name} can miss lobes of an antenna this size, and spoil integrals such "
                f"as efficiency. Use {widest:.1f}° or less."
            )
