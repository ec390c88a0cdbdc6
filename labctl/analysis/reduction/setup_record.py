"""The range and the calibrations that a result rests on, as an attribute for its report."""

import json
from collections.abc import Callable
from datetime import UTC, datetime

from labctl.analysis.reduction.raw import RawSweeps
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.states import PlannedResult


def setup_attribute(raw: RawSweeps, result: PlannedResult) -> dict[str, str]:
    """Return the attribute ``setup``. Each time in it is the end of the latest calibration before the result's."""
    parameters, last_step = raw.range_parameters, max(result.steps, default=0)

    def latest(is_wanted: Callable[[Purpose], bool]) -> str | None:
        blocks = [n for n, b in enumerate(raw.blocks) if b.step <= last_step and is_wanted(b.purpose)]
        point = next(filter(None, map(raw.store.last_point, reversed(blocks))), None)
        return datetime.fromtimestamp(point.start, UTC).isoformat(timespec="seconds") if point else None

    reference = {"name": parameters.reference.name, "uncertainty_db": parameters.reference.uncertainty}
    setup = {
        "geometry": parameters.geometry,
        "distance": parameters.distance,
        "plane_wave": parameters.plane_wave,
        "reference": reference if parameters.reference_gain else None,
        "paths_calibrated": latest(lambda purpose: purpose == Purpose.REFERENCE),
        "analyser_calibrated": latest(lambda purpose: purpose in (Purpose.STANDARD, Purpose.IN_ANALYSER)),
        "calibration_dates": parameters.calibration_dates,
    }
    return {"setup": json.dumps(setup, ensure_ascii=False)}
