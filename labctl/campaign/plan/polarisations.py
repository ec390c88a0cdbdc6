"""Which polarisations a pattern step measures on a station, and what the station cannot give."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from labctl.bench.station import Station
from labctl.campaign.plan.blocks import CHANNELS, Pose
from labctl.campaign.plan.cuts import Direction
from labctl.config.model import WrongKey
from labctl.physics.geometry import probe_shares

_UNCALIBRATED_CHANNELS = (
    "with 'reference: none', nothing calibrates one channel of the switched probe against the other"
)


def is_one_cut(directions: Iterable[Direction]) -> bool:
    """Return whether the directions lie in one plane through boresight, or on one cone about it."""
    thetas, planes = zip(*((theta, phi % 180) for theta, phi in directions), strict=True)
    return len(set(planes)) == 1 or len(set(thetas)) == 1


def chosen_channel(station: Station, asked: str | None, directions: Sequence[Direction]) -> int | None:
    """Return the only probe channel that a step uses, or None for both. Raise WrongKey if it cannot be had."""
    if fixed := station.fixed_polarisation:
        if asked not in (None, fixed):
            raise WrongKey(
                "polarisation",
                f"the probe of station '{station.name}' is fixed, so it measures only the {fixed} polarisation. "
                "Give the probe an axis, which may be 'manual'",
            )
        return CHANNELS.index(fixed)
    uncalibrated = not station.has_reference and bool(station.probe_routes)
    if asked == "both" and uncalibrated:
        raise WrongKey(
            "polarisation", f"{_UNCALIBRATED_CHANNELS}. Ask for one, or give the station a 'reference'"
        )
    if asked:
        return None if asked == "both" else CHANNELS.index(asked)
    quick = not station.has_reference and _turned_by_hand(station) and is_one_cut(directions)
    return 0 if uncalibrated or quick else None


def _turned_by_hand(station: Station) -> bool:
    return "probe" in station.axes and station.axes["probe"].controller not in station.instruments


def unstated_polarisation(station: Station) -> Iterator[str]:
    """Yield why a step that names no polarisation measures only one, unless the station's file says so."""
    if station.fixed_polarisation and not station.probe.polarisation:
        yield (
            "The probe has no axis, so it is taken to be fixed and horizontal. Confirm that in the station with "
            "'probe: {polarisation: horizontal}', or write 'vertical' there."
        )
    elif station.probe_routes:
        yield f"Only the horizontal polarisation is measured: {_UNCALIBRATED_CHANNELS}."
    elif not station.fixed_polarisation:
        yield (
            "This relative cut is measured in the horizontal polarisation only, so that the probe need not be "
            "turned again. For another, give the step 'polarisation: vertical' or 'polarisation: both'."
        )


def check_one_component(station: Station, directions: Sequence[Direction], poses: Sequence[Pose]) -> None:
    """Raise WrongKey if, at one of the poses, a single polarisation is neither Eθ nor Eφ."""
    theta, phi = np.transpose(directions)
    angles = {name: np.array([pose[name] for pose in poses]) for name in poses[0]}
    if (mixed := ~probe_shares(station.geometry, angles, theta, phi, 0).any(axis=-1)).any():
        at = int(np.argmax(mixed))
        raise WrongKey(
            "phi",
            f"at theta {theta[at]:g}°, phi {phi[at]:g}°, one polarisation on {station.geometry} is a mixture of "
            "Eθ and Eφ, which a result cannot hold. Keep to the cuts at phi 0 and 90, or measure both polarisations",
        )
