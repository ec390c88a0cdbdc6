"""Checks with the reference antenna: for a dead path, a probe that did not turn, and a reversed axis."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labctl.analysis.reduction.paths import CO_POLAR, reference_polarisation
from labctl.analysis.reduction.raw import MeasuredBlock, RawSweeps, Sample, noise_power, rms
from labctl.analysis.setup_check import SetupCheck
from labctl.arrays import SPEED_OF_LIGHT
from labctl.campaign.plan.blocks import Pose
from labctl.campaign.plan.purposes import Purpose
from labctl.dataset import Check
from labctl.decibels import amplitude_db
from labctl.physics.geometry import room_axes

_MIN_SNR_DB = 10.0
_CROSSED_DB = -12.0
_MIN_TILT_PHASE = 0.15
# A tilt shows its sense if the phase moved by this share of what is expected, and by this many deviations.
_MIN_AGREEMENT = 0.4
_DEVIATIONS = 3.0


class _View(NamedTuple):
    cable: int
    channel: int
    co_polar: bool


class _Seen(NamedTuple):
    sample: Sample
    sign: float
    """The sign of the reference antenna's polarisation along the channel's."""


_Views = dict[_View, _Seen]
_HORIZONTAL, _VERTICAL, _CROSSED = _View(1, 0, True), _View(1, 1, True), _View(1, 1, False)


def reference_findings(raw: RawSweeps) -> Iterator[SetupCheck[int]]:
    views = _views(raw)
    if _HORIZONTAL not in views:
        return
    spoiled = tuple(
        at
        for at, block in enumerate(raw.blocks)
        if block.purpose in (Purpose.REFERENCE, Purpose.AXIS_DIRECTION)
    )
    if check := _dead_path(views) or _probe(views):
        yield SetupCheck(check, spoiled if check.verdict == "fail" else ())
    yield SetupCheck(
        _senses(_right_senses(raw, views), offset=any(raw.range_parameters.reference.offset or ()))
    )


def _views(raw: RawSweeps) -> _Views:
    """Return the first sample of each kind, all at one set of frequencies."""
    views: _Views = {}
    done = [measured for measured in raw.measured(Purpose.REFERENCE) if measured.index in raw.done]
    # The only channel of a fixed vertical probe is judged as if it were horizontal.
    first = min((sample.channel for measured in done for sample in measured.samples), default=0)
    for measured in done:
        if measured.block.stimulus.frequencies == done[0].block.stimulus.frequencies:
            for sample in measured.samples:
                along = reference_polarisation(raw.range_parameters.geometry, measured, sample)[
                    sample.channel
                ]
                view = _View(sample.cable, sample.channel - first, abs(along) > CO_POLAR)
                views.setdefault(view, _Seen(sample, np.sign(along)))
    return views


def _noise_share(sample: Sample) -> float:
    """Return the rms noise of one sweep, as a share of the signal."""
    return float(np.sqrt(np.mean(noise_power([sample]))) / max(rms(sample.mean), 1e-30))


def _dead_path(views: _Views) -> Check | None:
    for view, (sample, _) in views.items():
        weak = -amplitude_db(_noise_share(sample)) < _MIN_SNR_DB or not sample.mean.any()
        if view.co_polar and view.channel == 0 and weak:
            finding = f"Range cable {view.cable} received next to nothing from the reference antenna."
            advice = (
                "Check that cable, the probe's cable, and that both antennas are polarised alike. "
                "If they are right, start a new run with more power or a narrower IF bandwidth."
            )
            return Check("reference", "fail", finding, advice)
    return None


def _probe(views: _Views) -> Check | None:
    aligned = _VERTICAL in views
    if (vertical := views.get(_VERTICAL) or views.get(_CROSSED)) is None:
        return None
    ratio_db = amplitude_db(rms(vertical.sample.mean), rms(views[_HORIZONTAL].sample.mean))
    if (ratio_db < _CROSSED_DB) != aligned:
        return Check(
            "probe", "pass", "The probe's two polarisations see the reference antenna as they should."
        )
    finding = (
        "The probe did not turn, or did not switch: set vertical, it sees a "
        f"{'vertical' if aligned else 'horizontal'} reference antenna at {ratio_db:+.0f} dB of the co-polar level."
    )
    advice = "Check the probe's rotator or relay, and that the roll axis turns the reference antenna."
    return Check("probe", "fail", finding, advice)


def _senses(right: dict[str, bool], *, offset: bool) -> Check:
    name = "axis senses"
    if wrong := " and ".join(axis for axis, agrees in right.items() if not agrees):
        finding = f"The {wrong} axis is reversed: it turns the other way from what the station says."
        return Check(name, "fail", finding, "Change that axis's 'sign' in the station, and start a new run.")
    if "azimuth" in right:
        return Check(name, "pass", f"These axes turn as the station says: {', '.join(sorted(right))}.")
    finding = (
        "A reversed axis would mirror the pattern unnoticed: the reference antenna was not seen off the axis."
    )
    advice = (
        "Mount it further along x, and change its 'offset' to match; or lower the noise."
        if offset
        else "Mount it a few centimetres off the roll axis, and give that as 'reference: {offset: [x, y]}'."
    )
    return Check(name, "not checked", finding, advice)


def _right_senses(raw: RawSweeps, views: _Views) -> dict[str, bool]:
    """Return, for each axis that can be judged, whether it turns as the station says."""
    right: dict[str, bool] = {}
    noise = _noise_share(views[_HORIZONTAL].sample)
    for measured in raw.measured(Purpose.AXIS_DIRECTION):
        for first, second in zip(measured.block.poses[::2], measured.block.poses[1::2], strict=True):
            if (agrees := _tilt_agrees(raw, measured, first, second, noise)) is not None:
                right[next((name for name in ("roll", "elevation") if first.get(name)), "azimuth")] = agrees
    # The rolled tilt is made by the azimuth axis, so it shows the product of the two senses.
    if (product := right.pop("roll", None)) is not None and "azimuth" in right:
        right["roll"] = product == right["azimuth"]
    if not raw.range_parameters.switched_probe and (together := _turned_together(views)) is not None:
        right["probe" if "roll" in right else "roll or probe"] = together == right.get("roll", True)
    return right


def _turned_together(views: _Views) -> bool | None:
    """Whether the signal keeps its sign when the probe and the reference are both turned upright."""
    if _VERTICAL not in views:
        return None
    (vertical, sign), horizontal = views[_VERTICAL], views[_HORIZONTAL].sample.mean * views[_HORIZONTAL].sign
    alike = np.vdot(horizontal, vertical.mean).real * sign * np.sign(vertical.pose["probe"])
    return bool(alike > 0) if abs(alike) > 0.5 * np.sum(np.abs(horizontal) ** 2) else None


def _tilt_agrees(
    raw: RawSweeps, measured: MeasuredBlock, first: Pose, second: Pose, noise: float
) -> bool | None:
    """Return whether a tilt moved the offset reference antenna the expected way, or None if that cannot be told."""
    before, after = ([s.mean for s in measured.samples if s.pose == pose] for pose in (first, second))
    if not before or len(before) != len(after):
        return None
    turned = np.sum(np.array(after) * np.conj(before), axis=0)
    nearer = (
        room_axes(raw.range_parameters.geometry, second) - room_axes(raw.range_parameters.geometry, first)
    )[2, :2]
    wavenumbers = 2 * np.pi * np.array(measured.block.stimulus.frequencies) / SPEED_OF_LIGHT
    offset = measured.block.hookup.offset or raw.range_parameters.reference.offset or (0, 0)
    expected = np.sin(wavenumbers * (nearer @ offset[:2]))
    if np.abs(expected).max() < _MIN_TILT_PHASE:
        return None
    agreement = np.sin(np.angle(turned)) @ expected / (expected @ expected)
    least = max(_MIN_AGREEMENT, _DEVIATIONS * noise / float(np.linalg.norm(expected)))
    return None if abs(agreement) < least else bool(agreement > 0)
