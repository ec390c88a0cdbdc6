"""The checks that come before a run. ``plan`` makes the same ones, so it refuses whatever ``run`` would."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from labctl.campaign.plan.purposes import Purpose
from labctl.engine.dry_run.antenna_choice import locate
from labctl.engine.dry_run.simulated_antennas import SimulatedAntennas
from labctl.engine.dry_run.simulated_horns import horn_beams
from labctl.engine.files.procedure_options import check_one_serial, requested_procedure
from labctl.engine.files.station import LoadedStation, load_station, seeded
from labctl.engine.planning import Planning, PlanSummary
from labctl.engine.request import RunRequest
from labctl.engine.run.calibrate import keep_calibration_only, station_to_calibrate
from labctl.engine.run.calibration_reuse import EarlierCalibration
from labctl.engine.run.survey_choice import with_survey
from labctl.errors import InputError
from labctl.sim.horns import REFERENCE_GAIN
from labctl.sim.settings import StationFile


@dataclass(frozen=True)
class CheckedRun:
    planning: Planning
    complete: bool
    """False if a Python procedure has more steps, which depend on results."""
    earlier: EarlierCalibration | None
    antennas: SimulatedAntennas
    new_survey: dict[str, Any] | None = None
    """What the fit needs to know, if the run is a survey."""


def check_run(
    request: RunRequest, *, compare_addresses: bool = True, estimate_only: bool = False
) -> CheckedRun:
    """Read the files, plan the steps, and choose the antennas of a dry run. No instrument is touched."""
    loaded = None if request.new_survey else requested_procedure(request)
    chamber = seeded(load_station(request.station, simulate=request.simulate), request.seed)
    if not chamber.station.simulated and (request.antenna or request.seed is not None):
        raise InputError("--antenna and --seed are for dry runs, and this station is real. Add --simulate.")
    if loaded is None:
        return _check_new_survey(request, chamber)
    if request.calibrate:
        chamber = station_to_calibrate(chamber, request.calibrate)
    else:
        chamber = with_survey(chamber, loaded, request.survey)
    earlier = None
    if request.calibration:
        earlier = EarlierCalibration(
            Path(request.calibration),
            chamber,
            compare_addresses=compare_addresses,
            not_before=request.not_before,
        )
    station, calibration = (earlier.station, earlier.blocks) if earlier else (chamber, ())
    planning = Planning(loaded, station, calibration, estimate_only=estimate_only)
    complete = planning.preview()
    if request.serial is not None:
        check_one_serial(planning.written)
    if earlier:
        earlier.check_covers(planning.plan.blocks)
    antennas = SimulatedAntennas({}, request.antenna and locate(request.antenna))
    if request.calibrate:
        keep_calibration_only(planning)
    elif chamber.station.simulated:
        antennas.choose(planning)
    return CheckedRun(planning, complete, earlier, antennas)


def _check_new_survey(request: RunRequest, chamber: LoadedStation) -> CheckedRun:
    # Imported late, since no other run needs the survey's design.
    from labctl.engine.run.survey_plan import plan_survey

    survey = plan_survey(request, chamber)
    planning = Planning(survey.loaded, chamber)
    planning.preview()
    planning.plan.warnings += survey.notes
    return CheckedRun(planning, True, None, SimulatedAntennas({}), survey.settings)


def summarise_plan(request: RunRequest) -> PlanSummary:
    """Check a procedure against a station, and estimate the run."""
    warnings = []
    as_written = load_station(request.station, simulate=True).document.validate(StationFile)
    if not request.simulate and len({box.simulated for box in as_written.instruments.values()}) > 1:
        request = replace(request, simulate=True)
        warnings.append("Only some instruments have an address, so this can be run only with --simulate.")
    checked = check_run(request, compare_addresses=False, estimate_only=True)
    chamber, blocks = checked.planning.station, checked.planning.plan.blocks
    if chamber.station.simulated:
        horn_beams(chamber)
    elif chamber.reference_gain == REFERENCE_GAIN and any(
        block.purpose == Purpose.REFERENCE for block in blocks
    ):
        warnings.append(
            "The reference antenna's gain is still 'simulated', which a run on a real analyser refuses. "
            "Give its real gain table under 'reference', or 'reference: none' for relative patterns."
        )
    warnings += checked.planning.disk_needs().warnings(Path.cwd())
    summary = checked.planning.summary(complete=checked.complete)
    return replace(
        summary,
        faster=() if request.new_survey else summary.faster,
        warnings=(*summary.warnings, *warnings),
        notes=tuple(checked.antennas.assumptions()),
    )
