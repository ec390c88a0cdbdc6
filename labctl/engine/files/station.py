"""Finding, reading and checking a station."""

from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import labctl.bench
from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.analyser_calibration import Calibrate
from labctl.bench.station import SIMULATED, Instrument
from labctl.campaign.calibration_setup import is_calibration_only, stored_setup
from labctl.campaign.plan.range_parameters import RangeParameters
from labctl.campaign.plan.standards import CalibrationSetup
from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.campaign.store import StoredRun
from labctl.config.document import Document, Place, parse_document, read_document
from labctl.config.model import WrongKey
from labctl.engine.files.calibration_choice import choose_setup
from labctl.errors import InputError, suggest
from labctl.plugins import load_plugin
from labctl.sim.horns import REFERENCE_GAIN, GainTable
from labctl.sim.settings import StationFile
from labctl.units import format_span

if TYPE_CHECKING:
    from labctl.analysis.reduction.run_survey import RunSurvey

BUILT_IN = Path(labctl.bench.__file__).parent / "stations"
_ROLES = {"analyser": "an analyser", "positioner": "a positioner", "switch": "a switch"}
# How an instrument is reached may change during a run, as a serial port's name does after a power cut.
LINK_SETTINGS = ("address", "timeout", "baud", "visa_library")


@dataclass(frozen=True)
class LoadedStation:
    station: StationFile
    document: Document
    reference_gain: GainTable
    probe_pattern: StoredPattern | None = None
    reference_pattern: StoredPattern | None = None
    calibration: CalibrationSetup | None = None
    """How labctl calibrates the analyser, if it does."""
    survey: "RunSurvey | None" = None
    """The survey that a run uses. The station's key is read only then, since the survey may not be made yet."""

    @property
    def range_parameters(self) -> RangeParameters:
        station = self.station
        copied = {key.name for key in fields(RangeParameters)} & type(station).model_fields.keys()
        return RangeParameters(
            **{key: getattr(station, key) for key in copied},
            correction_settings=station.corrections,
            switched_probe=station.probe_routes is not None,
            s_uncertainty=station.vna.s_uncertainty,
            reference_gain=self.reference_gain,
            probe_pattern=self.probe_pattern,
            reference_pattern=self.reference_pattern,
            survey_scope=self.survey.scope if self.survey else None,
        )

    def reference_polarisation(self, frequency: FloatArray) -> ComplexArray | None:
        """Return the reference antenna's Ey/Ex at these ascending frequencies, if the station gives it."""
        if (given := self.station.reference.polarisation) is None:
            return None
        place = ("reference", "polarisation")
        if isinstance(given, list):
            known, real, imaginary = np.transpose(sorted(given))
            ratio = real + 1j * imaginary
        else:
            from labctl.formats.table.polarisation import read_polarisation_table

            try:
                known, ratio = read_polarisation_table(self.document.folder / given)
            except InputError as error:
                raise self.document.error(place, str(error)) from None
        if frequency[0] < known[0] or known[-1] < frequency[-1]:
            problem = f"the polarisation is given for {format_span(known)}, and needed for {format_span(frequency)}."
            raise self.document.error(place, f"{problem} Extend the table, or survey with --third-antenna.")
        return np.asarray(np.interp(frequency, known, ratio))

    @property
    def reference_band(self) -> tuple[float, float] | None:
        return (self.reference_gain[0][0], self.reference_gain[-1][0]) if self.reference_gain else None


def load_station(source: str | PathLike[str] | None = None, *, simulate: bool = False) -> LoadedStation:
    """Read a built-in station or a file; by default ``./station.yaml``, or else ``default``."""
    return validate_station(read_document(_station_path(source)), simulate=simulate)


def validate_station(
    document: Document, *, simulate: bool = False, stored: RangeParameters | None = None
) -> LoadedStation:
    """Check a station as a whole. A stored run passes its parameters, which take the place of the data files."""
    station = document.validate(StationFile)
    _check_drivers(station, document)
    if simulate:
        station = _all_simulated(station)
    elif len({box.simulated for box in station.instruments.values()}) > 1:
        roles = [role for role, box in station.instruments.items() if box.simulated]
        raise document.error(
            (*_key_of_role(station, roles[0]), "address"),
            f"{' and '.join(roles)} is simulated, but other instruments are real. Give every one an "
            "address, or add --simulate.",
        )
    if stored:
        return LoadedStation(
            station, document, stored.reference_gain, stored.probe_pattern, stored.reference_pattern
        )
    probe, reference = (
        _pattern("probe", station.probe.pattern, document),
        _pattern("reference", station.reference.pattern, document),
    )
    gain, calibration = _reference_gain(station, document), _calibration(station, document)
    return LoadedStation(station, document, gain, probe, reference, calibration)


def _calibration(station: StationFile, document: Document) -> CalibrationSetup | None:
    if not (station.vna.calibrate or station.vna.calibration_on_computer):
        return None
    try:
        return choose_setup(station.vna, station.vna.calibrate or Calibrate(), document.folder)
    except WrongKey as wrong:
        raise document.error(("vna", "calibrate", wrong.key), str(wrong)) from None


def with_calibration(
    loaded: LoadedStation, setup: CalibrationSetup | None, *, made: bool = True
) -> LoadedStation:
    """Return the station with this calibration in place of its own. One in the analyser is recalled once ``made``."""
    if setup is None:
        return loaded
    vna = loaded.station.vna
    settings = Calibrate.model_validate({"method": setup.method})
    vna = vna.model_copy(
        update={"calibrate": settings, "calibration": (made and setup.name) or vna.calibration}
    )
    return replace(loaded, station=loaded.station.model_copy(update={"vna": vna}), calibration=setup)


def seeded(loaded: LoadedStation, seed: int | None) -> LoadedStation:
    """Return the station with another simulated chamber, if there is a ``seed``."""
    if seed is None:
        return loaded
    if seed < 0:
        raise InputError("the seed cannot be negative. Give 0 or more.")
    simulation = loaded.station.simulation.model_copy(update={"seed": seed})
    return replace(loaded, station=loaded.station.model_copy(update={"simulation": simulation}))


def as_compact_range(loaded: LoadedStation) -> LoadedStation:
    """Return the station as if its file said ``plane_wave: true``."""
    return replace(loaded, station=loaded.station.model_copy(update={"plane_wave": True}))


def station_of_run(store: StoredRun) -> LoadedStation:
    """Return the station that a run began on, at its present addresses. Raise if anything else has changed."""
    made = not is_calibration_only(store) or bool(store.events("done"))
    loaded = with_calibration(_at_present_addresses(store), stored_setup(store), made=made)
    if (scope := store.range_parameters().survey_scope) is None:
        return loaded
    from labctl.analysis.reduction.run_survey import RunSurvey

    return replace(loaded, survey=RunSurvey.of_run(store, scope))


def station_as_stored(store: StoredRun) -> LoadedStation:
    """Return the station exactly as it was when the run began."""
    about, range_parameters = store.about(), store.range_parameters()
    document = parse_document(
        about["station"], f"the station stored in {store.path.parent}", Path(about["station_path"]).parent
    )
    stored = validate_station(document, simulate=about["simulated"], stored=range_parameters)
    # A run of format 1, or one that reuses its calibration, can be a plane-wave run without its file saying so.
    return seeded(as_compact_range(stored) if range_parameters.plane_wave else stored, about["seed"])


def _at_present_addresses(store: StoredRun) -> LoadedStation:
    about, stored = store.about(), station_as_stored(store)
    path = Path(about["station_path"])
    if about["simulated"] or not path.is_file():
        return stored
    # Limits that were tightened since must not be ignored, and nor may a changed cabling be.
    present = seeded(validate_station(read_document(path), stored=store.range_parameters()), about["seed"])
    if stored.station.plane_wave and not stored.document.validate(StationFile).plane_wave:
        present = as_compact_range(present)
    now, then = (_apart_from_links(loaded.station.model_dump()) for loaded in (present, stored))
    if changed := ["address"] if present.station.simulated else [key for key in now if now[key] != then[key]]:
        raise InputError(
            f"{path} has changed in '{changed[0]}' since this run began. Put it back, or start a new run."
        )
    return present


def _apart_from_links(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _apart_from_links(value) if isinstance(value, dict) else value
        for key, value in settings.items()
        if key not in LINK_SETTINGS
    }


def _station_path(source: str | PathLike[str] | None) -> Path:
    if source is None:
        source = "station.yaml" if Path("station.yaml").exists() else "default"
    names = sorted(path.stem for path in BUILT_IN.glob("*.yaml"))
    if str(source) in names and not Path(source).is_file():
        return BUILT_IN / f"{source}.yaml"
    if not Path(source).is_file():
        raise InputError(
            f"'{source}' is neither a file nor a built-in station. {suggest(str(source), names)}"
        )
    return Path(source)


def _key_of_role(station: StationFile, role: str) -> Place:
    if role in station.equipment:
        return ("equipment", role)
    return (role,) if role in ("vna", "switch") else ("controllers", role)


def _check_drivers(station: StationFile, document: Document) -> None:
    for role, box in (station.controllers | station.instruments).items():
        needed = {"vna": "analyser", "switch": "switch"}.get(role, "positioner")
        needed = "equipment" if role in station.equipment else needed
        try:
            driver = load_plugin("drivers", box.driver)
            if driver.role != needed:
                raise ValueError(
                    f"'{box.driver}' drives {_ROLES.get(driver.role, driver.role)}, but this is the {needed}. "
                    "Choose another"
                )
            if hasattr(driver, "check_settings"):
                driver.check_settings(*((box, station.axes_of(role)) if needed == "positioner" else (box,)))
        except (InputError, ValueError) as error:
            raise document.error((*_key_of_role(station, role), "driver"), str(error)) from None


def _all_simulated(station: StationFile) -> StationFile:
    def twin(box: Instrument) -> Instrument:
        return box.model_copy(update={"address": SIMULATED})

    return station.model_copy(
        update={
            "vna": twin(station.vna),
            "controllers": {name: twin(box) for name, box in station.controllers.items()},
            "switch": twin(station.switch) if station.switch else None,
            "equipment": {name: twin(box) for name, box in station.equipment.items()},
        }
    )


def _pattern(key: str, name: str | None, document: Document) -> StoredPattern | None:
    if name is None:
        return None
    from labctl.formats.range_antenna import read_range_antenna

    try:
        return StoredPattern.of(read_range_antenna(document.folder / name))
    except InputError as error:
        raise document.error((key, "pattern"), str(error)) from None


def _reference_gain(station: StationFile, document: Document) -> GainTable:
    gain = station.reference.gain
    if not station.has_reference:
        return ()
    if isinstance(gain, list):
        if len({frequency for frequency, _ in gain}) < len(gain):
            raise document.error(("reference", "gain"), "a frequency is listed twice. Keep one.")
        return tuple(sorted(gain))
    if gain.lower() == SIMULATED:
        return REFERENCE_GAIN
    if not (document.folder / gain).is_file():
        problem = (
            f"there is no file '{gain}'. Name a gain table, or list pairs: [[1 GHz, 7.2], [2 GHz, 9.1]]."
        )
        raise document.error(("reference", "gain"), problem)
    from labctl.formats.table.gain import read_gain_table

    frequencies, gains = read_gain_table(document.folder / gain)
    return tuple(zip(frequencies.tolist(), gains.tolist(), strict=True))
