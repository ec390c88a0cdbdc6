"""The recipe key ``near_field`` on a data set, whose patterns are transformed as they are read."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.health import consistency
from labctl.analysis.lasting_records import with_correction, with_records
from labctl.analysis.near_field.checks import describe_transform, far_field_checks
from labctl.analysis.near_field.errors import terms_after_transform
from labctl.analysis.near_field.scan import FarFieldScan, frequency_chunks
from labctl.analysis.provenance import inherited_entries, stored_json
from labctl.analysis.recipe.near_field import NearField
from labctl.analysis.reference_planes import origin
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import joined_records
from labctl.config.model import errors_at_key
from labctl.dataset import Check
from labctl.formats.netcdf_stream import Array
from labctl.physics.pattern.views import BOTH, OUTSIDE, View
from labctl.physics.waves.far_field import RangeModel
from labctl.physics.waves.obstacles import GAPS, cure_for, why_not_transformable


def to_far_field(data: SingleEnded, settings: NearField, findings: Findings) -> SingleEnded:
    """Return the data with its patterns in the far field. What cannot be done is refused through ``findings``."""
    if not len(data.frequency):
        findings.notes.append("There are no patterns, so 'near_field' is ignored.")
        return data
    if _was_considered(data, settings, findings):
        return data
    imported = stored_json(data.attrs, "import_options", {}, findings.name)
    if imported.get("reference_distance") and not np.isclose(imported.get("distance", 0), settings.distance):
        finding = f"The import referred the gain to a distance of {imported.get('distance')} m, not to the recipe's."
        findings.refuse("near field", finding, "Give 'near_field' the import's --distance.")
        return data
    view = max(dict.fromkeys(scanned_views(data)), key=lambda view: (is_whole_scan(view), view.rank))
    centred = not origin(data).any()
    if reason := why_not_transformable(
        view.grid.theta, view.grid.phi, has_phase=data.has_phase, centred=centred
    ):
        cure = f"{cure_for(reason, settings.radius, data.frequency[-1])} Otherwise, leave 'near_field' out."
        findings.refuse("near field", f"The patterns cannot be transformed, because {reason}.", cure)
        return data
    with errors_at_key("near_field"):
        probe, reference = settings.patterns(data.frequency)
    model = RangeModel.of(settings.distance, probe, reference, gain_transfer=data.scale != "relative")
    scan = FarFieldScan(data.theta, data.phi, model, settings.radius, data.frequency[-1], view=view)
    source = data.arrays["field_se"]
    needs_noise = bool(probe) or "error_additive" in data.arrays
    # This pass keeps only the small variables, so that memory does not grow with the number of frequencies.
    far_field = joined_records(
        [
            scan.transform(data.frequency[rows], source.read(rows), noise=needs_noise)[1]
            for rows in frequency_chunks(source.shape)
        ]
    )
    if not far_field.applied.any():
        obstacle = min(far_field.obstacle, key=GAPS.__eq__)
        where = at_frequencies(data.frequency, far_field.obstacle == obstacle)
        findings.refuse(
            "near field",
            f"The patterns {where} cannot be transformed, because {obstacle}.",
            far_field.cure(obstacle),
        )
        return data
    field = data.transformed_field(lambda rows, values: scan.transform(data.frequency[rows], values)[0])
    arrays = {name: Array(*variable) for name, variable in far_field.variables().items()}
    arrays["field_se"] = replace(field, attrs={**field.attrs, **far_field.mark()})
    arrays |= terms_after_transform(data, far_field)
    effect = describe_transform(far_field, data.theta)
    attrs = attributes_after_fit(data, findings, far_field_checks(far_field), [effect])
    attrs = with_correction(attrs, findings.name, "near_field", effect)
    return replace(data, arrays={**data.arrays, **arrays}, attrs=attrs)


def attributes_after_fit(
    data: SingleEnded, findings: Findings, checks: Sequence[Check] = (), notes: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the attributes with checks and notes that belong to the data from now on, and outlast a later recipe.

    A fit makes the poles agree, so the points that were measured twice are compared here, unless they have been.
    """
    health = inherited_entries(data.attrs, "health", findings.name)
    if not any(isinstance(entry, dict) and entry.get("name") == consistency.POLES for entry in health):
        checks = [consistency.check_measured_poles(data), *checks]
    return with_records(data.attrs, findings.name, checks, notes)


def scanned_views(data: SingleEnded) -> list[View]:
    """Return the directions to fit at each frequency: a whole scan among several steps, or else all that has values."""
    source, coverage = data.arrays["field_se"], data.support.coverage
    views, measured = [], np.zeros(len(data.theta), dtype=bool)
    for rows in frequency_chunks(source.shape):
        field = source.read(rows)
        measured |= np.isfinite(field).any(axis=(0, 1, 3, 4))
        for part, layout in coverage.pieces(rows, field):
            views += [layout.main] * (part.stop - part.start)
    rings = np.full(coverage.grid.shape, OUTSIDE, np.int8)
    rings[np.argmax(measured) : len(measured) - np.argmax(measured[::-1])] = BOTH
    everything = View.of(coverage.grid, rings)
    return views if any(map(is_whole_scan, set(views))) else [everything] * len(views)


def is_whole_scan(view: View) -> bool:
    """Return whether a view has all the directions and polarisations that spherical waves need."""
    return view.is_complete and not why_not_transformable(
        view.grid.theta, view.grid.phi, both_polarisations=view.has_both
    )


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
