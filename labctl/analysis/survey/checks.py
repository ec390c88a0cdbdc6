"""A survey's own health checks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.diagnostics import graded, in_decibels
from labctl.analysis.survey.fitting import FittedFrequency
from labctl.analysis.survey.inputs import SurveyInput
from labctl.arrays import FloatArray
from labctl.dataset import Check
from labctl.decibels import amplitude
from labctl.units import format_frequency

Found = Mapping[str, NDArray[Any]]

# A later pattern's error is about 4 dB above the survey's misfit.
_MISFIT_WARNS, _MISFIT_FAILS = amplitude(-43), amplitude(-33)
# An operator's ordinary errors stay within these: metres, a share of the offset, and degrees.
_OFFSET_ERROR, _OFFSET_SHARE, _TURN_ERROR = 0.01, 0.08, 5.0
# Two radii count as one if the smaller is more than this share of the larger, and as centred below the second.
_SAME_RADIUS, _CENTRED = 0.9, 0.25
_GAIN_MARGIN_DB, _GAIN_FAILS_DB = 0.1, 1.5
# No probe's own cross-polarisation explains an Ey/Ex that is further than this from the stated one.
_POLARISATION_FAILS = 0.3
# The least co-polar field on boresight, over the peak.
_MIN_ON_BORESIGHT = 0.3


def survey_checks(given: SurveyInput, fitted: Sequence[FittedFrequency], found: Found) -> list[Check]:
    """Return the checks of a survey, from its fits and the variables that were ``found``."""
    fit = _check_misfit(
        "survey fit",
        given,
        np.array([each.fit.misfit for each in fitted]),
        "Check that nothing in the room changed between the scans, that the reference antenna's radius holds all of "
        "it and its bracket, and that the mast is covered with absorber. Against noise, narrow the IF bandwidth.",
    )
    checks = [
        fit,
        _check_mountings(given, found, fits=fit.verdict == "pass"),
        _check_attitude(given, fitted, found),
        _check_gain(given, found),
    ]
    if given.third:
        misfits = np.array([each.third_misfit for each in fitted])
        advice = (
            "Check that its radius holds all of it, and that the probe was not disturbed before this scan."
        )
        checks.append(_check_misfit("third antenna", given, misfits, advice))
    return checks


def _check_misfit(name: str, given: SurveyInput, misfit: FloatArray, advice: str) -> Check:
    worst = int(np.argmax(misfit))
    return graded(
        name,
        warns=misfit[worst] > _MISFIT_WARNS,
        fails=misfit[worst] > _MISFIT_FAILS,
        finding=f"The readings depart from the fit by {in_decibels(misfit[worst])} rms at worst, at "
        f"{format_frequency(given.frequency[worst])}.",
        advice=advice,
    )


def _place(offset: FloatArray, turn: float) -> str:
    return f"({', '.join(f'{part * 1e3:z.0f}' for part in offset)}) mm and {turn:z.0f}°"


def _check_mountings(given: SurveyInput, found: Found, *, fits: bool) -> Check:
    offsets, stated, turns = found["mounting_offset"], found["stated_offset"], found["mounting_turn"]
    apart = np.linalg.norm(offsets[:, None] - stated, axis=-1)
    twisted = np.abs((turns[:, None] - found["stated_turn"] + 180) % 360 - 180)
    allowed = np.maximum(_OFFSET_ERROR, _OFFSET_SHARE * np.linalg.norm(stated, axis=1))
    matches = (apart <= allowed) & (np.maximum(twisted, found["mounting_tilt"][:, None]) <= _TURN_ERROR)
    sentences = []
    for index in np.flatnonzero(~np.diagonal(matches)):
        others, tilt = np.flatnonzero(matches[index]), found["mounting_tilt"][index]
        sentences.append(
            f"Mounting {index + 1} was at {_place(offsets[index], turns[index])}"
            + (f", tilted by {tilt:.0f}°" if tilt > _TURN_ERROR else "")
            + (f", which is the place of mounting {others[0] + 1}" if len(others) else "")
            + f", and not at {_place(stated[index], found['stated_turn'][index])}."
        )
    radii = np.linalg.norm(offsets, axis=1)
    short = (
        radii.max() + given.reference.radius < given.radius or radii.max() < _CENTRED * np.abs(stated).max()
    )
    off_centre = radii[radii > _CENTRED * radii.max()]
    if short:
        sentences.append(f"The offsets are too small to survey a radius of {given.radius * 1e3:g} mm.")
    elif off_centre.min() > _SAME_RADIUS * off_centre.max():
        sentences.append(
            "There is only one distance off the centre, which leaves some frequencies less sure."
        )
    within = f"{np.diagonal(apart).max() * 1e3:.1f} mm and {np.diagonal(twisted).max():.1f}°"
    usable = fits and not short
    return graded(
        "mountings",
        warns=bool(sentences),
        fails=short or not (fits or np.diagonal(matches).all()),
        finding=" ".join(sentences) or f"Each mounting was within {within} of its stated place.",
        advice="The survey uses the places that it found. It is best with the centre and two different offsets."
        if usable
        else "Check which scan belongs to which mounting, above all the centred one, and repeat any that was wrong.",
    )


def _check_attitude(given: SurveyInput, fitted: Sequence[FittedFrequency], found: Found) -> Check:
    """Check the premise of the scale, which would otherwise turn every later polarisation to suit it."""
    apart = np.abs([each.apparent_polarisation for each in fitted] - given.stated_polarisation)
    field = np.linalg.norm(found["reference_field"], axis=-1)
    wrong = (apart > _POLARISATION_FAILS) | (field[:, 0, 0] < _MIN_ON_BORESIGHT * field.max(axis=(1, 2)))
    finding = "The reference antenna looks along z, and is polarised as stated."
    if wrong.any():
        at = format_frequency(given.frequency[wrong][0])
        finding = f"At {at}, the reference antenna does not look along z with the stated polarisation."
    return graded(
        "reference polarisation",
        warns=False,
        fails=bool(wrong.any()),
        finding=finding,
        advice="With no turn, it must face the probe and be polarised along x. Check that, its polarisation table, "
        "and that the probe's two polarisations are not swapped.",
    )


def _check_gain(given: SurveyInput, found: Found) -> Check:
    gain, margin = found["reference_gain"], 2 * given.reference.uncertainty_db + _GAIN_MARGIN_DB
    beyond, differs = gain - found["reference_directivity"], np.abs(gain - found["stated_gain"])
    worst = int(np.argmax(beyond))
    finding = (
        f"By the {given.scale_from}, the reference antenna's gain is {abs(beyond[worst]):.2f} dB "
        f"{'above' if beyond[worst] > 0 else 'below'} its directivity at {format_frequency(given.frequency[worst])}"
    )
    finding += ", which no antenna's can be." if beyond[worst] > margin else "."
    advice = "Check the gain table, or survey with a third antenna, which measures the gain."
    if given.third:
        at = format_frequency(given.frequency[np.argmax(differs)])
        finding += f" Its table differs by up to {differs.max():.2f} dB, at {at}."
        advice = (
            "The third antenna's gain is used. If the table is to be trusted, check the distance, the joined "
            "cables, and that the last mounting was not touched between its two scans."
        )
    return graded(
        "reference gain",
        warns=max(beyond.max(), differs.max()) > margin,
        fails=beyond.max() > margin + _GAIN_FAILS_DB,
        finding=finding,
        advice=advice,
    )
