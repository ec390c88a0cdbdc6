"""A run's analyser calibration as it is kept in the store."""

from typing import Any

from pydantic import ValidationError

from labctl.campaign.plan.standards import CalibrationSetup
from labctl.campaign.store import StoredRun, adapter
from labctl.errors import InputError


def setup_entries(setup: CalibrationSetup | None, command: dict[str, Any] | None) -> dict[str, Any]:
    """Return the entries of a new run's ``about``. ``command`` has the options of ``labctl calibrate``."""
    stored = setup and adapter(CalibrationSetup).dump_python(setup, mode="json")
    return {"analyser_calibration": stored, "calibrate": command}


def stored_setup(store: StoredRun) -> CalibrationSetup | None:
    """Return how labctl calibrated a run's analyser, or None if the user did."""
    if not (stored := store.about().get("analyser_calibration")):
        return None
    try:
        setup: CalibrationSetup = adapter(CalibrationSetup).validate_python(stored)
    except ValidationError as error:
        raise InputError(f"{store.path} holds a damaged calibration kit. Copy the folder again.") from error
    return setup


def is_calibration_only(store: StoredRun) -> bool:
    """Return whether the run was made by ``labctl calibrate``."""
    return bool(store.about().get("calibrate"))
