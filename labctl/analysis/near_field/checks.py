"""The health checks of a finite distance, and the sentence that says what the transformation did."""

from collections.abc import Iterator

import numpy as np

from labctl.analysis.diagnostics import at_frequencies
from labctl.analysis.near_field.scan import FarField
from labctl.arrays import SPEED_OF_LIGHT, BoolArray, ComplexArray, FloatArray
from labctl.dataset import Check
from labctl.physics.waves.far_field import RangeModel

# The gaps between the antenna's sphere and the probe, in wavelengths, below which the check fails and warns.
_MIN_GAP = 1.0
_SAFE_GAP = 1.5
_MAX_NOISE_GAIN = 5.0


def _reference_model(model: RangeModel) -> str:
    if model.reference:
        return f"as in {model.reference.name}"
    place = f"{1e3 * model.phase_centre:g} mm in front of" if model.phase_centre else "at"
    return f"taken as a point source {place} the centre"


def describe_centring(
    model: RangeModel, frequency: FloatArray, factor: ComplexArray, chosen: BoolArray
) -> str:
    """Return how the gain at the ``chosen`` frequencies, which were not transformed, was changed by ``factor``."""
    change_db = 20 * np.log10(np.abs(factor[chosen]))
    where = "" if chosen.all() else f" {at_frequencies(frequency, chosen)}"
    return (
        f"The patterns{where} are not transformed, but their gain is corrected by up to "
        f"{change_db[np.abs(change_db).argmax()]:+.2f} dB for the phase centre of the reference antenna, which is "
        f"{_reference_model(model)}."
    )


def describe_transform(outcome: FarField, theta: FloatArray) -> str:
    """Return what was done, with which models, and where it holds. At least one frequency was transformed."""
    model, applied = outcome.model, outcome.applied
    low, high = outcome.order[applied].min(), outcome.order[applied].max()
    where = "" if applied.all() else f" {at_frequencies(outcome.frequency, applied)}"
    text = (
        f"The scan at {model.distance:g} m is transformed to the far field{where}, with spherical waves up to order "
        f"{low if low == high else f'{low} to {high}'}. "
        f"The probe is {f'as in {model.probe.name}' if model.probe else 'taken as a Hertzian dipole'}"
    )
    if model.reference_position:
        text += f", and the reference antenna is {_reference_model(model)}"
    valid = theta[outcome.valid[applied].all(axis=0)]
    if not len(valid):
        return f"{text}. Too much of the sphere is missing for any direction to be valid."
    if not outcome.valid[applied].all():
        return (
            f"{text}. Part of the sphere is missing, so the far field is valid only for theta from {valid[0]:g}° to "
            f"{valid[-1]:g}°, and an estimate beyond."
        )
    return f"{text}."


def far_field_checks(outcome: FarField) -> list[Check]:
    """Return the checks of a transformation, and of the range's length where that was not undone."""
    distance = distance_check(outcome.frequency, outcome.model.distance, outcome.radius, outcome.applied)
    return [*_transform_checks(outcome), distance]


def _transform_checks(outcome: FarField) -> Iterator[Check]:
    """Yield the check ``near field``, and ``radius`` if the data contradicts the stated one."""
    frequency = outcome.frequency
    problems = {
        f"The patterns {at_frequencies(frequency, outcome.obstacle == obstacle)} are not transformed to the far field, "
        f"because {obstacle}.": outcome.cure(obstacle)
        for obstacle in sorted(set(outcome.obstacle) - {""})
    }
    # Towards a missing cap the noise always grows, so the best ring shows what the probe alone does.
    gain = np.where(outcome.valid, outcome.noise_gain, np.inf).min(axis=1)
    if (noisy := np.isfinite(gain) & (gain > _MAX_NOISE_GAIN)).any():
        finding = f"Probe correction magnifies noise {gain[noisy].max():.0f} times {at_frequencies(frequency, noisy)}."
        problems[finding] = "Use a probe with a wider beam, or a longer range."
    if problems:
        yield Check("near field", "warn", " ".join(problems), " ".join(problems.values()))
    else:
        yield Check("near field", "pass", "The steps resolve all the orders that the patterns hold.")
    if (small := outcome.radius_too_small).any():
        finding = (
            f"The patterns {at_frequencies(frequency, small)} come from a radius of about "
            f"{1e3 * outcome.radius[small].max():.0f} mm, not the stated {1e3 * (outcome.stated_radius or 0):g} mm, "
            "so the order was taken from the data."
        )
        advice = (
            "Measure the radius from the centre of rotation, and include cables and all else that radiates."
        )
        yield Check("radius", "warn", finding, advice)


def distance_check(frequency: FloatArray, distance: float, radius: FloatArray, applied: BoolArray) -> Check:
    """Return whether the range is long enough. ``radius`` is NaN at the frequencies where it is not known."""
    wavelength = SPEED_OF_LIGHT / frequency
    gap = (distance - np.nan_to_num(radius)) / wavelength
    far_field = np.where(applied, 0, 2 * (2 * np.nan_to_num(radius)) ** 2 / wavelength)
    longer = "Use a longer range, or check 'distance' and 'radius'."
    sphere = "Scan the whole sphere finely enough, and leave the correction 'near_field' on; or use a longer range."

    def too_close(chosen: BoolArray) -> str:
        where = at_frequencies(frequency, chosen)
        return (
            f"The probe is only {max(gap.min(), 0):.1f} wavelengths from the antenna {where}. "
            "Waves that bounce between the two are not corrected."
        )

    def not_far(chosen: BoolArray) -> str:
        return (
            f"The patterns {at_frequencies(frequency, chosen)} are those at {distance:g} m, but the far field begins "
            f"at {far_field.max():.1f} m."
        )

    if (chosen := gap < _MIN_GAP).any():
        return Check("distance", "fail", too_close(chosen), longer)
    if (chosen := distance < far_field / 2).any():
        return Check("distance", "fail", not_far(chosen), sphere)
    if (chosen := distance < far_field).any():
        return Check("distance", "warn", not_far(chosen), sphere)
    if (chosen := gap < _SAFE_GAP).any():
        return Check("distance", "warn", too_close(chosen), longer)
    if np.isnan(radius).any():
        return Check("distance", "not checked", "The antenna's size is not known.", "Give its 'radius'.")
    return Check(
        "distance",
        "pass",
        f"A range of {distance:g} m is far enough to measure this antenna. "
        "The uncertainty budget gives the error that the distance leaves.",
    )
