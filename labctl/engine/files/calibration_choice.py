"""Choosing how the analyser is calibrated, from the station, its driver and the options of ``labctl calibrate``."""

from pathlib import Path

from labctl.bench.analyser_calibration import IN_ANALYSER_METHODS, Calibrate
from labctl.bench.station import Vna
from labctl.campaign.plan.standards import CalibrationSetup
from labctl.config.document import Document
from labctl.config.model import WrongKey, errors_at_key
from labctl.errors import InputError
from labctl.formats.kit import read_kit
from labctl.physics.network.standards import IDEAL_KIT, Kit
from labctl.plugins import load_plugin
from labctl.sim.settings import Simulation


def choose_setup(vna: Vna, settings: Calibrate, folder: Path) -> CalibrationSetup:
    """Return the calibration that ``settings`` describe, with its kit read. Raise WrongKey if it cannot be made."""
    driver = load_plugin("drivers", vna.driver)
    one_path = getattr(driver, "one_path", False)
    method = settings.method or ("one-path" if one_path else "solt")
    possible = ["one-port", "one-path", *([] if one_path else ["solt", "unknown-thru"])]
    possible += [own for own in IN_ANALYSER_METHODS if own in getattr(driver, "calibration_methods", ())]
    if method not in possible:
        raise WrongKey(
            "method", f"{vna.driver} cannot be calibrated by '{method}'. Use {', '.join(possible)}."
        )
    with errors_at_key("kit"):
        kit = read_kit(settings.kit, folder)
    reads_switch_terms = getattr(driver, "reads_switch_terms", False)
    kit_file = "" if kit is IDEAL_KIT else str(folder / Path(settings.kit).expanduser())
    return CalibrationSetup(
        method, kit, reads_switch_terms, "", settings.connector, settings.analyser_kit, kit_file
    )


def simulated_kit(simulation: Simulation, document: Document, setup: CalibrationSetup | None) -> Kit:
    """Return a dry run's true standards: those that ``simulation`` names, or else those that are declared."""
    if simulation.kit is None:
        return setup.kit if setup else IDEAL_KIT
    try:
        return read_kit(simulation.kit, document.folder)
    except InputError as error:
        raise document.error(("simulation", "kit"), str(error)) from None
