"""Planning a run and creating its store. No instrument is touched."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from labctl.analysis.provenance import recipe_record
from labctl.analysis.recipe.copies import copies_for_run
from labctl.campaign.calibration_setup import setup_entries
from labctl.campaign.store import LOG_NAME, StoredRun
from labctl.campaign.store_writer import Store
from labctl.engine.dry_run.antenna_choice import locate
from labctl.engine.dry_run.simulated_antennas import SimulatedAntennas
from labctl.engine.files.procedure_options import options_note
from labctl.engine.planning import Planning
from labctl.engine.request import RunRequest
from labctl.engine.run.calibration_reuse import EarlierCalibration
from labctl.engine.run.preflight import check_run
from labctl.errors import InputError
from labctl.version import VERSION


def create_run(folder: Path, request: RunRequest) -> SimulatedAntennas:
    """Check everything, and store the plan. Return the antennas of a dry run, which are slow to load."""
    checked = check_run(request)
    planning, earlier, antennas = checked.planning, checked.earlier, checked.antennas
    if not request.calibrate:
        planning.disk_needs().check(folder)
    about = _run_metadata(request, planning, earlier)
    about |= {"stand_ins": antennas.sources, "new_survey": checked.new_survey}
    notes = [
        *filter(None, [request.note]),
        *(() if request.new_survey else options_note(request)),
        *planning.plan.warnings,
        *antennas.assumptions(),
    ]
    with Store.creating(folder, about) as store:
        if earlier:
            earlier.copy_to(store)
        store.extend_plan(planning.plan.planned_steps, planning.plan.blocks, planning.plan.seconds)
        changes = (written.step.configuration for written in planning.written)
        for recipe in (planning.loaded.procedure.process, *(change.process for change in changes if change)):
            store.add_files(copies_for_run(recipe) if recipe else {})
        if survey := planning.station.survey:
            wanted = [
                hertz for step in planning.plan.planned_steps if step.theta for hertz in step.frequencies
            ]
            store.add_files(survey.copies(None if planning.loaded.script else wanted))
        for text in notes:
            store.add_event(about["began"], "note", text=text, by_user=text == request.note)
    return antennas


def discard_if_unstarted(folder: Path) -> None:
    """Remove a store that never reached its instruments, so that the same command can be tried again."""
    # If it cannot even be read, the error that led here is the one to tell.
    with suppress(InputError):
        with StoredRun(folder) as store:
            started = bool(store.events("started"))
        if not started:
            for ending in ("", "-wal", "-shm"):
                Path(f"{store.path}{ending}").unlink(missing_ok=True)
            (folder / LOG_NAME).unlink(missing_ok=True)


def _run_metadata(
    request: RunRequest, planning: Planning, earlier: EarlierCalibration | None
) -> dict[str, Any]:
    loaded, chamber, station = planning.loaded, planning.station, planning.station.station
    # A dry run that reuses a calibration goes on from where the earlier one's virtual clock stopped.
    ended = max(request.not_before, earlier.ended if earlier else 0)
    began = float(int(max(time.time(), ended + 1 if station.simulated else 0)))
    return {
        "labctl_version": VERSION,
        "name": loaded.procedure.name,
        "began": began,
        "epoch": earlier.epoch if earlier else began,
        "simulated": station.simulated,
        "seed": request.seed,
        "antenna": request.antenna and locate(request.antenna),
        "station_name": station.name,
        "station_path": str(chamber.document.folder / Path(chamber.document.name).name),
        "station": chamber.document.text,
        "facts": vars(chamber.range_parameters),
        "procedure": loaded.document.text,
        "script": str(loaded.script) if loaded.script and not request.calibrate else None,
        "recipe": recipe_record(loaded.procedure.process),
        "front_page": loaded.procedure.front_page.model_dump(exclude_none=True),
        "calibrated_with": earlier and earlier.instruments,
        **setup_entries(chamber.calibration, request.calibrate),
    }
