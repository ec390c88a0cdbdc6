"""A run that only calibrates the analyser: its set-up, its plan and its outcome."""

import re
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl.bench.analyser_calibration import Calibrate
from labctl.campaign.calibration_setup import is_calibration_only, stored_setup
from labctl.campaign.plan.standards import in_analyser_blocks
from labctl.campaign.plan.timing import TimeEstimator
from labctl.campaign.store import StoredRun
from labctl.config.document import Document
from labctl.config.model import WrongKey
from labctl.dataset import add_to_record, stamp
from labctl.engine.files.calibration_choice import choose_setup
from labctl.engine.files.station import LoadedStation, with_calibration
from labctl.engine.planning import Planning
from labctl.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_TERMS = ("directivity", "source_match", "reflection_tracking")


def station_to_calibrate(loaded: LoadedStation, options: dict[str, Any]) -> LoadedStation:
    """Return the station with the calibration that its file and the command's ``options`` ask for."""
    vna = loaded.station.vna
    given = {key: options[key] for key in Calibrate.model_fields if options.get(key)}
    written = vna.calibrate.model_dump() if vna.calibrate else {}
    settings = Document("the options of 'calibrate'", written | given).validate(Calibrate)
    try:
        setup = choose_setup(vna, settings, loaded.document.folder)
    except WrongKey as wrong:
        raise InputError(str(wrong)) from None
    if not setup.in_analyser:
        if unused := [key for key in ("name", "overwrite", "connector", "analyser_kit") if options.get(key)]:
            flag = unused[0].replace("_", "-")
            raise InputError(f"--{flag} is for the methods electronic and guided. Choose one with --method.")
        return with_calibration(loaded, setup)
    name = options.get("name") or vna.calibration or time.strftime("labctl-%Y%m%d-%H%M%S")
    if not re.fullmatch(r"[\w. +-]{1,100}", name, re.ASCII):
        raise InputError(f"an analyser cannot store a calibration as {name!r}. Give a plain --name.")
    if vna.driver == "rohde-schwarz" and not name.lower().endswith(".cal"):
        name += ".cal"
    return with_calibration(loaded, replace(setup, name=name), made=False)


def keep_calibration_only(planning: Planning) -> None:
    """Reduce a procedure's plan to the blocks that calibrate the analyser for it."""
    plan, setup = planning.plan, planning.station.calibration
    if setup and setup.in_analyser and (corrected := [b for b in plan.blocks if b.stimulus.corrected]):
        plan.blocks = in_analyser_blocks(setup, corrected)
    else:
        plan.blocks = [block for block in plan.blocks if block.purpose.measures_standard]
    if not plan.blocks:
        raise InputError(
            f"{planning.loaded.document.name} measures no S-parameters, so it needs no calibration of the "
            "analyser. Its patterns are calibrated with the reference antenna, in the run."
        )
    plan.seconds, plan.warnings = list(map(TimeEstimator(planning.station.station).time, plan.blocks)), []


def holds_calibration_only(folder: Path) -> bool:
    with StoredRun(folder) as store:
        return is_calibration_only(store)


def calibration_outcome(folder: Path) -> "xr.Dataset":
    """Return a calibration's checks and residual, with the ports' error terms if the computer has solved them."""
    # Imported late, because planning uses this module too.
    import xarray as xr

    from labctl.analysis.diagnostics import worst
    from labctl.analysis.vna.stored import RunCalibration
    from labctl.analysis.vna.verification import verification_check

    with StoredRun(folder) as store:
        setup, calibration = stored_setup(store), RunCalibration.of(store, store.blocks())
        if setup is None:
            raise InputError(
                f"{folder} holds no calibration of the analyser. Make one with 'labctl calibrate'."
            )
        ports = {port for block in store.blocks() for pair in block.states[0].parameters for port in pair}
        data = xr.Dataset(coords={"port": sorted(ports)})
        data.attrs = stamp() | {
            "folder": str(folder),
            "method": setup.method,
            "kit": setup.kit.name,
            "stored_as": setup.name,
            "simulated": int(store.simulated()),
            "chamber_seconds": store.chamber_seconds(),
        }
        if calibration is None:
            add_to_record(data, "health", [verification_check(None)])
            return data
        add_to_record(data, "health", worst(check for check, _ in calibration.findings()))
        if calibration.residual:
            data.attrs["s_uncertainty"] = calibration.residual.rms
        standards = next(iter(calibration.standards.values()))
    for name in _TERMS if standards.ports else ():
        terms = np.transpose([getattr(standards.model.sources[port], name) for port in standards.ports])
        coords = {"sweep_frequency": standards.frequencies, "port": standards.ports}
        data[name] = xr.DataArray(terms, coords)
    return data
