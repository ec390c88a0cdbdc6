"""The recipe key ``near_field`` on a data set, whose patterns are transformed as they are read."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.near_field.checks import advice_on, describe_transform, distance_check, transform_checks
from labctl.analysis.near_field.errors import terms_after_transform
from labctl.analysis.near_field.scan import FarField, FarFieldScan, frequency_chunks
from labctl.analysis.provenance import stored_json
from labctl.analysis.recipe.near_field import NearField
from labctl.analysis.reference_planes import origin
from labctl.analysis.single_ended import SingleEnded
from labctl.config.model import errors_at_key
from labctl.formats.netcdf_stream import Array
from labctl.physics.waves.far_field import RangeModel
from labctl.physics.waves.scan_fit import why_not_a_sphere

_LEAVE_OUT = "Leave 'near_field' out, or give a whole sphere with phase."


def to_far_field(data: SingleEnded, settings: NearField, findings: Findings) -> SingleEnded:
    """Return the data with its patterns in the far field. What cannot be done is refused through ``findings``."""
    if not len(data.frequency):
        findings.notes.append("There are no patterns, so 'near_field' is ignored.")
        return data
    if _was_considered(data, settings, findings):
        return data
    rings = measured_rings(data)
    if reason := _why_impossible(data, rings):
        findings.refuse("near field", f"The patterns cannot be transformed, because {reason}.", _LEAVE_OUT)
        return data
    with errors_at_key("near_field"):
        probe, reference = settings.patterns(data.frequency)
    position = None if data.scale == "relative" else (0.0, 0.0, 0.0)
    model = RangeModel(settings.distance, probe, reference if position else None, position)
    scan = FarFieldScan(data.theta, data.phi, model, settings.radius, data.frequency[-1], rings=rings)
    source = data.arrays["field_se"]
    # This pass keeps only the small variables, so that memory does not grow with the number of frequencies.
    done = FarField.joined(
        [
            scan.transform(data.frequency[rows], source.read(rows), noise=bool(probe))[1]
            for rows in frequency_chunks(source.shape)
        ]
    )
    if not done.applied.any():
        obstacle = done.obstacle[0]
        where = at_frequencies(data.frequency, done.obstacle == obstacle)
        findings.refuse(
            "near field",
            f"The patterns {where} cannot be transformed, because {obstacle}.",
            advice_on(obstacle, done),
        )
        return data
    field = data.transformed_field(lambda rows, values: scan.transform(data.frequency[rows], values)[0])
    arrays = {name: Array(*variable) for name, variable in done.variables().items()}
    arrays["field_se"] = replace(field, attrs={**field.attrs, **done.mark()})
    arrays |= terms_after_transform(data, done)
    checks = [
        *transform_checks(done),
        distance_check(data.frequency, model.distance, done.radius, done.applied),
    ]
    # These belong to the data from now on, and so outlast a later recipe.
    added = {"notes": [describe_transform(done, data.theta)], "health": [asdict(check) for check in checks]}
    records = {
        key: json.dumps(stored_json(data.attrs, key, [], findings.name) + entries, ensure_ascii=False)
        for key, entries in added.items()
    }
    return replace(data, arrays={**data.arrays, **arrays}, attrs={**data.attrs, **records})


def measured_rings(data: SingleEnded) -> slice:
    """Return the range of θ outside which the patterns hold nothing."""
    source = data.arrays["field_se"]
    chunks = (
        np.isfinite(source.read(rows)).any(axis=(0, 1, 3, 4)) for rows in frequency_chunks(source.shape)
    )
    measured = np.any(list(chunks), axis=0)
    return slice(int(np.argmax(measured)), len(measured) - int(np.argmax(measured[::-1])))


def _was_considered(data: SingleEnded, settings: NearField, findings: Findings) -> bool:
    """Whether earlier processing has dealt with the distance. Other settings than its own are refused."""
    earlier = stored_json(data.arrays["field_se"].attrs, "near_field", {}, findings.name)
    if not earlier:
        # A run decides for itself, and has said why it left its patterns alone.
        return "station_file" in data.attrs and "near_field" in stored_json(
            data.attrs, "recipe", {}, findings.name
        )
    given = settings.model_dump(exclude_none=True)
    given |= {key: Path(given[key]).name for key in ("probe", "reference") if key in given}
    if other := [key for key, value in given.items() if earlier.get(key) != value]:
        findings.refuse(
            "near field",
            f"The patterns are in the far field already, and were transformed with another '{other[0]}'.",
            "Process the original data, or the run's folder, instead.",
        )
    return True


def _why_impossible(data: SingleEnded, rings: slice) -> str:
    if not data.has_phase:
        return "they have no phase"
    if origin(data).any():
        return "'phase_reference' has moved their origin from the centre of rotation"
    return why_not_a_sphere(data.theta[rings], data.phi)
