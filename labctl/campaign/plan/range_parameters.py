"""The one description of the range, which a run stores and processing reads."""

from dataclasses import dataclass, field
from typing import Any

from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.campaign.plan.survey_scope import SurveyScope
from labctl.config.range_antennas import Probe, Reference
from labctl.config.tolerances import Tolerances
from labctl.corrections import Corrections


@dataclass(frozen=True)
class RangeParameters:
    """What processing may know of a station: what data sheets and a tape measure give.

    A field with the name of a station's key is copied from the station. Sections are kept whole, so a new key in one
    of them reaches processing with no other change.
    """

    geometry: str
    distance: float
    plane_wave: bool
    """Whether the antenna was lit by a plane wave, so that there is no finite distance to undo."""
    probe: Probe
    reference: Reference
    tolerances: Tolerances
    correction_settings: Corrections
    switched_probe: bool
    s_uncertainty: float
    reference_gain: tuple[tuple[float, float], ...]
    """(hertz, dBi). It is empty if there is no reference antenna, so that the patterns are relative."""
    probe_pattern: StoredPattern | None = None
    reference_pattern: StoredPattern | None = None
    pure_reference: bool = False
    """Whether the polarisation correction trusts the reference antenna wholly, as it does in a run of format 1."""
    calibration_dates: dict[str, str] = field(default_factory=dict)
    survey_scope: SurveyScope | None = None


def from_flat_form(flat: dict[str, Any]) -> dict[str, Any]:
    """Return the stored form of today for that of run formats 1 and 2, which held single keys under other names.

    Keys that those formats did not store take their defaults. Processing reads none of them.
    """
    cross_polar = flat.get("reference_cross_polar_db")
    reference = {
        "gain": flat["reference_gain"] or "none",
        "uncertainty": flat["reference_uncertainty_db"],
        "offset": flat["reference_offset"],
        "phase_centre": flat.get("reference_phase_centre"),
        **({} if cross_polar is None else {"cross_polar": cross_polar}),
    }
    tolerances_of_format_1 = {
        "alignment": flat["alignment"],
        "cable_phase": flat["cable_phase"],
        "reflectivity": flat["reflectivity_db"],
    }
    return {
        **{
            key: flat[key]
            for key in ("geometry", "distance", "switched_probe", "s_uncertainty", "reference_gain")
        },
        **{key: flat.get(key) for key in ("probe_pattern", "reference_pattern")},
        "plane_wave": flat.get("plane_wave", False),
        "probe": {},
        "reference": reference,
        "tolerances": tolerances_of_format_1 | flat.get("tolerances", {}),
        "correction_settings": dict.fromkeys(flat["corrections"], True)
        | {"longest_echo": flat["longest_echo"]},
        "pure_reference": cross_polar is None,
    }
