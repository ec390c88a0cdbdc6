"""What a user asks of a run, and the options for following it."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError
from labctl.files import valid_text

if TYPE_CHECKING:
    from labctl.bench.operator import Operator
    from labctl.campaign.runner import Progress

FileName = str | PathLike[str]
BandOption = str | float | Sequence[str | float] | None
NO_SURVEY = "none"
_MAX_SERIAL_LENGTH = 200


@dataclass(frozen=True)
class RunRequest:
    """The arguments of a run. They are kept as a file in its folder until the store exists."""

    procedure: str
    station: str | None
    simulate: bool
    antenna: str | None
    calibration: str | None
    seed: int | None
    note: str | None
    band: str | None = None
    ports: int | None = None
    format_version: int = 1
    calibrate: dict[str, Any] | None = None
    """The options of ``labctl calibrate``, if the run is only to calibrate the analyser."""
    serial: str | None = None
    """The antenna's serial number, in place of the procedure's."""
    not_before: float = 0.0
    """The time at which the previous unit ended. A dry run's virtual clock goes on from there."""
    survey: str | None = None
    """The survey to use in place of the station's, or ``none``."""
    new_survey: dict[str, Any] | None = None
    """The options of ``labctl survey``, if the run is to survey the chamber."""

    @classmethod
    def of(
        cls,
        procedure: FileName,
        station: FileName | None,
        simulate: bool,
        antenna: FileName | Mapping[str, Any] | None,
        calibration: FileName | None,
        seed: int | None,
        note: str | None,
        *,
        band: BandOption = None,
        ports: int | None = None,
        serial: str | int | None = None,
        survey: FileName | None = None,
    ) -> "RunRequest":
        """Return the request with absolute paths, so that it can be resumed from any working directory."""
        station = station or ("station.yaml" if Path("station.yaml").exists() else "default")
        edges = band if isinstance(band, Sequence) and not isinstance(band, str) else [band]
        return cls(
            _absolute(procedure) or "",
            _absolute(station),
            simulate,
            json.dumps(dict(antenna), default=str) if isinstance(antenna, Mapping) else _absolute(antenna),
            _absolute(calibration),
            seed,
            note,
            band=None if band is None else " to ".join(map(str, edges)),
            ports=ports,
            serial=None if serial is None else serial_number(serial),
            survey=None
            if survey is None
            else NO_SURVEY
            if survey == NO_SURVEY
            else str(Path(survey).resolve()),
        )

    def to_survey(self, radius: str | float | None, *, third_antenna: bool, stepped: bool) -> "RunRequest":
        """Return the request for a survey of the chamber that serves this run."""
        return replace(
            self, new_survey={"radius": radius, "third_antenna": third_antenna, "stepped": stepped}
        )

    def to_calibrate(
        self,
        method: str | None,
        kit: FileName | None,
        name: str | None,
        overwrite: bool,
        connector: str | Sequence[str] | None,
        analyser_kit: str | Sequence[str] | None,
    ) -> "RunRequest":
        """Return the request for the analyser's calibration alone. What is not given is the station's."""
        # Unlike the station's, this name is relative to the working directory.
        built_in = kit is None or (str(kit).lower() == "ideal" and not Path(kit).is_file())
        options = {
            "method": method,
            "kit": kit and str(kit if built_in else Path(kit).expanduser().resolve()),
            "name": name,
            "overwrite": overwrite,
            "connector": connector,
            "analyser_kit": analyser_kit,
        }
        return replace(self, calibrate=options)


@dataclass(frozen=True)
class RunOptions:
    """The operator, progress callback and flags for one run."""

    operator: "Operator | None"
    progress: "Callable[[Progress], None] | None"
    confirm: bool
    keep_going: bool
    wire_log: str | PathLike[str] | None


def survey_request(
    procedure: FileName | None,
    scans: FileName | None,
    station: FileName | None,
    simulate: bool,
    seed: int | None,
    note: str | None,
    band: BandOption,
    radius: str | float | None,
    third_antenna: bool,
    stepped: bool,
) -> RunRequest | Path:
    """Return the request for a survey that labctl measures, or else the file that lists another program's ``scans``."""
    if scans is None:
        if procedure is None:
            raise InputError(
                "name the procedure that the survey is for, or give another program's scans as --from."
            )
        request = RunRequest.of(procedure, station, simulate, None, None, seed, note, band=band)
        return request.to_survey(radius, third_antenna=third_antenna, stepped=stepped)
    others: dict[str, object] = {
        "a procedure": procedure,
        "--station": station,
        "--simulate": simulate,
        "--seed": seed,
        "--note": note,
    }
    others |= {"--band": band, "--radius": radius, "--third-antenna": third_antenna, "--stepped": stepped}
    if unused := [name for name, value in others.items() if value is not None and value is not False]:
        raise InputError(f"with --from, the file says all about the survey. Leave out {unused[0]}.")
    return Path(scans)


def serial_number(given: str | int) -> str:
    """Return a serial number as one line of text. A scanner's control characters become spaces."""
    text = "".join(letter if letter.isprintable() else " " for letter in valid_text(str(given))).strip()
    if not 0 < len(text) <= _MAX_SERIAL_LENGTH:
        raise InputError(
            f"a serial number has from 1 to {_MAX_SERIAL_LENGTH} characters, and this has {len(text)}. Give it again."
        )
    return text


def _absolute(name: FileName | None) -> str | None:
    # A built-in's name stays a name, even beside a folder that is called the same.
    if name is None or str(name).startswith("{"):
        return None if name is None else str(name)
    path = Path(name)
    return str(path.resolve()) if path.is_file() or (path / "raw.sqlite").is_file() else str(name)
