"""What a user asks of a run, and the options for following it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labctl.bench.operator import Operator
    from labctl.campaign.runner import Progress

FileName = str | PathLike[str]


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
    format_version: int = 1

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
    ) -> "RunRequest":
        """Return the request with absolute paths, so that it can be resumed from any working directory."""
        station = station or ("station.yaml" if Path("station.yaml").exists() else "default")
        return cls(
            _absolute(procedure) or "",
            _absolute(station),
            simulate,
            json.dumps(dict(antenna), default=str) if isinstance(antenna, Mapping) else _absolute(antenna),
            _absolute(calibration),
            seed,
            note,
        )


@dataclass(frozen=True)
class RunOptions:
    """The operator, progress callback and flags for one run."""

    operator: "Operator | None"
    progress: "Callable[[Progress], None] | None"
    confirm: bool
    keep_going: bool
    wire_log: str | PathLike[str] | None


def _absolute(name: FileName | None) -> str | None:
    # A built-in's name stays a name, even beside a folder that is called the same.
    if name is None or str(name).startswith("{"):
        return None if name is None else str(name)
    path = Path(name)
    return str(path.resolve()) if path.is_file() or (path / "raw.sqlite").is_file() else str(name)
