"""A survey as a value, and its file ``survey.nc``."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from labctl.analysis.provenance import stored_json
from labctl.analysis.recipe.values import survey_file as survey_file
from labctl.analysis.survey.room import DIMENSIONS, SURVEY_FORMAT, SurveyedRoom, check_survey_version
from labctl.dataset import Check, stamp
from labctl.errors import InputError
from labctl.files import atomic_write
from labctl.formats.netcdf_stream import Array, Variables, Writer, open_contents, reading

_VERSION = "survey_format_version"
_ROOM_NUMBERS = tuple(item.name for item in fields(SurveyedRoom) if item.name not in DIMENSIONS)
# The room's arrays are stored under these names, apart from those that a reader of the certificate looks for.
_ROOM_ARRAYS = {name: name if name == "frequency" else f"fitted_{name}" for name in DIMENSIONS}


@dataclass(frozen=True)
class Survey:
    """All that is known of a surveyed chamber."""

    room: SurveyedRoom | None
    """None for a survey of cuts, which bounds the echoes and cannot remove them."""
    variables: Variables
    """What the certificate shows."""
    checks: Sequence[Check]
    attrs: Mapping[str, Any]

    def removable_room(self, name: object) -> SurveyedRoom:
        """Return the room, or raise InputError if the survey ``name`` has none."""
        if self.room is None:
            raise InputError(
                f"{name} is a survey of cuts, so its echoes are bounded and cannot be removed. State its "
                "reflectivity under 'tolerances' instead."
            )
        return self.room

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write ``survey.nc``, whole or not at all, and return its path."""
        path, variables, attrs = survey_file(folder), dict(self.variables), dict(self.attrs)
        if self.room:
            for name, stored in _ROOM_ARRAYS.items():
                variables.setdefault(stored, Array(DIMENSIONS[name], getattr(self.room, name)))
            attrs |= {name: getattr(self.room, name) for name in _ROOM_NUMBERS}
        health = json.dumps([asdict(check) for check in self.checks], ensure_ascii=False)
        with atomic_write(path, overwrite=overwrite) as scratch, closing(Writer(scratch)) as writer:
            for name, array in sorted(variables.items(), key=lambda item: item[1].dims != (item[0],)):
                writer.add(name, array)
            writer.describe(attrs | stamp() | {_VERSION: SURVEY_FORMAT, "health": health})
        return path

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Survey":
        """Read the survey in a folder, or its file."""
        path = survey_file(folder)
        if not path.is_file():
            raise InputError(f"there is no survey '{path}'. Name the folder that 'labctl survey' wrote.")
        with open_contents(path) as contents, reading(path):
            check_survey_version(contents.attrs.get(_VERSION), path)
            variables = {name: Array(a.dims, a.read(), a.attrs) for name, a in contents.arrays.items()}
            attrs = {key: v.item() if isinstance(v, np.generic) else v for key, v in contents.attrs.items()}
            checks = [Check(**entry) for entry in stored_json(attrs, "health", [], str(path))]
        own = {name: variables[stored].values for name, stored in _ROOM_ARRAYS.items() if stored in variables}
        room = SurveyedRoom.of({**attrs, **own}, str(path)) if set(own) - {"frequency"} else None
        shown = {name: array for name, array in variables.items() if not name.startswith("fitted_")}
        return cls(room, shown, checks, attrs)
