"""A run's raw sweeps, exported and imported again, must give the run's own gated and transformed patterns."""

import numpy as np

import labctl
from labctl.analysis.reduction.sweep_export import export_sweeps
from tests.dry_runs import field_errors

LIMIT_DB = -50.0


def round_trip_error_db(run, out, corrections, near_field=None):
    """Return the largest difference over the peak, in dB. It is NaN if the archive lacks what the run has."""
    own = labctl.process(run, {"corrections": corrections})
    (archive,) = export_sweeps(run, out)
    data = labctl.import_files(archive.folder, **archive.import_options)
    if "s_se" in own:
        data = data.assign(s_se=own.s_se)
    result = labctl.process(data, {"corrections": corrections, "near_field": near_field})
    found = result.field_se.reindex(
        {dim: own[dim] for dim in ("frequency", "theta", "phi")}, method="nearest", tolerance=1e-3
    )
    # A run holds the mean of all the poses at a pole, where an archive holds each as it was read.
    compared = (own.field_se.notnull() & (own.theta % 180 > 0)).values
    # The reference antenna's phase is unknown, and an archive does not say where on the table that antenna stood.
    difference = np.abs(field_errors(*(np.where(compared, side, 0) for side in (found, own.field_se))))
    return 20 * np.log10(difference.max() / np.nanmax(np.abs(own.field_se.values)) + 1e-15)


def round_trip_faults(case, result, folder):
    """Yield a sentence if the archive of a case's run differs from the run."""
    corrections, near_field = ["gating"] * bool(case.station["corrections"].get("gating")), None
    # A recipe cannot place the reference antenna's phase centre, and the run leaves coarse scans as they are.
    if "wave_order" in result and result.wave_order.all() and not case.chose("reference's phase centre"):
        corrections.append("near_field")
        near_field = {"distance": case.station["distance"], "radius": case.declared.get("radius")}
    error = round_trip_error_db(folder / "run", folder / "sweeps", corrections, near_field)
    if not error <= LIMIT_DB:
        yield f"the exported sweeps differ from the run by {error:.0f} dB, with {corrections}"
