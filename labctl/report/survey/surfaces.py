"""The surface of the chamber from which each echo seems to come, and which one to mend first."""

from dataclasses import dataclass
from math import cos, isnan, log10, nan, radians, sin

import xarray as xr

# Degrees. An echo this near to a plane through the range's axis counts as lying in it.
_IN_PLANE = 15.0
# A probe's image in a wall is farther away than the probe. This share allows for the error of an echo's distance.
_NEAREST_IMAGE = 0.7
# In dB. Mending an echo below this is not worth the work.
_NEGLIGIBLE = -45.0
_ENDS = ("front wall", "back wall")
SIDES = (
    "Left and right are as seen from the positioner, facing the probe. The front wall is behind the probe."
)


@dataclass(frozen=True)
class Echo:
    azimuth: float
    elevation: float
    level_db: float
    surface: str
    place: str
    """Where to look, as a phrase."""


def echoes_of(survey: xr.Dataset) -> list[Echo]:
    """Return the survey's echoes, the strongest first."""
    columns = [survey[f"echo_{name}"].values.tolist() for name in ("azimuth", "elevation", "level")]
    reaches = (
        survey["echo_distance"].values.tolist() if "echo_distance" in survey else [nan] * len(columns[0])
    )
    return [
        Echo(azimuth, elevation, level, *_surface(azimuth, elevation, reach, float(survey.attrs["distance"])))
        for azimuth, elevation, level, reach in zip(*columns, reaches, strict=True)
        if not isnan(level)
    ]


def _surface(azimuth: float, elevation: float, reach: float, distance: float) -> tuple[str, str]:
    """Return the name of what reflects an echo, and where that is, in a room that is square to the range."""
    level = cos(radians(elevation))
    left, up, ahead = level * sin(radians(azimuth)), sin(radians(elevation)), level * cos(radians(azimuth))
    is_sideways, is_upwards = (abs(part) > sin(radians(_IN_PLANE)) for part in (left, up))
    side, height = "left" if left > 0 else "right", "above" if up > 0 else "below"
    parts = {"in front" if ahead > 0 else "behind": abs(ahead) > sin(radians(_IN_PLANE)), height: is_upwards}
    towards = ", ".join(word for word, holds in (parts | {f"to the {side}": is_sideways}).items() if holds)
    if reach < _NEAREST_IMAGE * distance:
        return "object", f"about {reach:.1f} m from the positioner: {towards}"
    if not (is_sideways or is_upwards):
        return _ENDS[ahead < 0], f"on the range's axis, behind the {'probe' if ahead > 0 else 'positioner'}"
    if (is_sideways and is_upwards) or ahead < sin(radians(_IN_PLANE)):
        return "corner or object", f"as seen from the positioner: {towards}"
    # A surface along the range reflects midway between the two antennas.
    gap = distance / 2 * max(abs(left), abs(up)) / ahead
    name = f"{side} wall" if is_sideways else "ceiling" if up > 0 else "floor"
    where = f"{side} of" if is_sideways else height
    return name, f"midway between the probe and the positioner, about {gap:.1f} m {where} the range's axis"


def first_to_mend(echoes: list[Echo]) -> str:
    """Return a few sentences on the surface whose echoes together are the strongest."""
    if not echoes or echoes[0].level_db < _NEGLIGIBLE:
        return "No single echo stands out, so there is no wall to mend."
    groups: dict[str, list[Echo]] = {}
    for echo in echoes:
        groups.setdefault(echo.place if "object" in echo.surface else echo.surface, []).append(echo)
    ranked = sorted(groups.values(), key=_total_db, reverse=True)
    first = ranked[0][0]
    said = f"Mend the {first.surface} first, {first.place}. It returns {_decibels(_total_db(ranked[0]))}."
    if ranked[1:]:
        said += f" Next comes the {ranked[1][0].surface}, at {_decibels(_total_db(ranked[1]))}."
    return said


def _total_db(echoes: list[Echo]) -> float:
    return 10 * log10(sum(10 ** (echo.level_db / 10) for echo in echoes))


def _decibels(level: float) -> str:
    return f"{level:z.0f} dB".replace("-", "−")
