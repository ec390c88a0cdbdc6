"""The files of a survey: ``survey.nc`` and the chamber's certificate."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import worst
from labctl.analysis.reduction.survey_scans import SurveyScans
from labctl.analysis.survey.build import Reference, SurveyInput, ThirdAntenna, make_survey
from labctl.analysis.survey.from_files import survey_from_files
from labctl.analysis.survey.stored import Survey
from labctl.analysis.survey.turntable import make_cut_survey
from labctl.campaign.store import SURVEY_FILE, StoredRun
from labctl.engine.files.station import station_as_stored
from labctl.engine.files.station_changes import STATION_SETTINGS, settings_of
from labctl.engine.results.certificate import write_certificate
from labctl.hookups import PROBE, REFERENCE, THIRD
from labctl.physics.survey.cut_design import Cut
from labctl.physics.survey.design import Mounting

CERTIFICATE = "report.html"


def write_survey(folder: Path) -> list[Path]:
    """Write whichever of its files a finished survey lacks, and return those."""
    written = []
    if not (folder / SURVEY_FILE).exists():
        with StoredRun(folder) as store:
            measured = SurveyScans(store)
            survey = _fitted(measured, store.about()["new_survey"], _provenance(store))
            survey = replace(survey, checks=worst([*measured.checks(), *survey.checks]))
        (folder / CERTIFICATE).unlink(missing_ok=True)
        survey.save(folder)
        written.append(folder / SURVEY_FILE)
    if not (folder / CERTIFICATE).exists():
        write_certificate(folder, folder / CERTIFICATE)
        written.append(folder / CERTIFICATE)
    return written


def import_survey(source: Path, folder: Path) -> list[Path]:
    """Fit the scans that the file ``source`` names, and write the survey's files."""
    survey_from_files(source).save(folder)
    return [folder / SURVEY_FILE, *write_survey(folder)]


def _fitted(measured: SurveyScans, settings: dict[str, Any], attrs: dict[str, Any]) -> Survey:
    parameters, frequency = measured.range_parameters, measured.frequency
    scans = list(measured.scans())
    if settings.get("cuts"):
        cuts = [
            Cut(tuple(one["offset"]), one["channel"], scan.azimuth, scan.values[:, 0, :, one["channel"]])
            for one, scan in scans
        ]
        sizes = {key: settings[key] for key in ("radius", "reference_radius")}
        return make_cut_survey(frequency, cuts=cuts, distance=parameters.distance, attrs=attrs, **sizes)
    mounted = [
        (one, scan) for one, scan in reversed(scans) if (one["antenna"], one["source"]) == (REFERENCE, PROBE)
    ]
    third = None
    if settings["third_radius"]:
        on_positioner, as_probe = (
            next(scan for one, scan in scans if one[key] == THIRD) for key in ("antenna", "source")
        )
        third = ThirdAntenna(settings["third_radius"], on_positioner, as_probe, measured.through())
    reference = Reference(
        settings["reference_radius"],
        np.interp(frequency, *np.transpose(parameters.reference_gain)),
        parameters.reference.uncertainty,
        np.array(settings["polarisation"]) @ [1, 1j] if "polarisation" in settings else None,
    )
    return make_survey(
        SurveyInput(
            frequency,
            parameters.distance,
            settings["radius"],
            reference=reference,
            mountings=[
                Mounting((one["offset"][0], one["offset"][1], 0.0), one["turn"]) for one, _ in mounted
            ],
            scans=[scan for _, scan in mounted],
            third=third,
            attrs=attrs,
        )
    )


def _provenance(store: StoredRun) -> dict[str, Any]:
    about = store.about()
    return {
        "station": about["station_name"],
        STATION_SETTINGS: json.dumps(settings_of(station_as_stored(store))),
        "simulated": int(store.simulated()),
        "started": datetime.fromtimestamp(about["began"], UTC).isoformat(timespec="seconds"),
        "chamber_seconds": store.chamber_seconds(),
        "points": store.point_count(),
        "instruments": "\n".join(f"{role}: {identity}" for role, identity in store.instruments().items()),
        "notes": json.dumps(store.notes()),
    }
