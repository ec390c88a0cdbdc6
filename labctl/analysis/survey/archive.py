"""The recipe key ``survey`` on a data set."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.error_terms import Entry, error_terms
from labctl.analysis.health.consistency import POLES
from labctl.analysis.lasting_records import applied_corrections, with_correction, with_records
from labctl.analysis.provenance import stored_json
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.reference_planes import origin
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.survey.apply import REPLACED_SOURCES, RoomRemoval, remove_room
from labctl.analysis.survey.room import SurveyedRoom
from labctl.analysis.survey.stored import Survey
from labctl.analysis.workspace import Workspace
from labctl.arrays import ComplexArray, FloatArray, joined_records
from labctl.config.model import errors_at_key
from labctl.config.tolerances import Tolerances
from labctl.corrections import CORRECTIONS
from labctl.dataset import ERROR_TERMS, OWN_ANGLES, SCAN_SIGN_DIMS, Check
from labctl.decibels import power_from_db
from labctl.formats.netcdf_stream import Array, Variables, variables_of
from labctl.physics.pattern.sphere import SAME_ANGLE
from labctl.physics.survey.design import Mounting
from labctl.physics.survey.poses import Scan

# What joining the cables again for the reference sweep leaves in each port, and their flex that no fit can see.
_CABLE_ERROR = 0.003
# The readings round a pole count as averaged if they give one vector to within this share of the field.
_AVERAGED = 1e-6
# The solve holds several copies of each reading.
_COPIES = 4
_OF_THE_SCAN = {"scan_theta", "scan_phi"}

_POLES = Check(
    POLES,
    "not checked",
    "The room makes the readings at a pole differ, so the check 'survey' compares them instead.",
)
_NO_OWN_ANGLES = Check(
    "axes' own angles",
    "warn",
    "The data set does not record the axes' own angles, so every reading is taken as made at a positive azimuth, "
    "and poles that were averaged are left out. The room's echoes are removed only if that is how it was scanned.",
    "Import the original files again, or process the run's folder.",
)


def without_room(data: SingleEnded, recipe: Recipe, findings: Findings, workspace: Workspace) -> SingleEnded:
    """Return the data with the surveyed room taken out. What cannot be done is refused through ``findings``."""
    if not len(data.frequency):
        findings.notes.append("There are no patterns, so 'survey' is ignored.")
        return data
    if _was_removed(data, recipe, findings):
        return data
    with errors_at_key("survey"):
        room = Survey.load(str(recipe.survey)).removable_room(recipe.survey)
    radius = recipe.near_field.radius if recipe.near_field else None
    if refusal := _why_not(data, recipe, room, findings.name):
        findings.refuse("survey", f"The room cannot be taken out, because {refusal[0]}.", refusal[1])
        return data
    source = data.arrays["field_se"]
    notes: list[str] = []
    poses, factors = _AxesPoses.of(data), _calibration(data, room, notes)
    solved = workspace.array(source.shape)

    def solve(rows: slice) -> RoomRemoval:
        scan = poses.scan(source.read(rows) * factors[rows, :, None, None])
        solved[rows], part = remove_room(
            room, data.frequency[rows], scan, data.theta, data.phi, radius=radius
        )
        return part

    removal = joined_records(workspace.map(solve, source.shape[0], _COPIES * prod(source.shape[1:])))
    if not removal.applied.any():
        obstacle = removal.obstacle[0]
        where = at_frequencies(data.frequency, removal.obstacle == obstacle)
        advice = "Give a sphere in both polarisations, in finer steps. Otherwise, leave 'survey' out."
        findings.refuse(
            "survey", f"The patterns {where} cannot have the room removed, because {obstacle}.", advice
        )
        return data
    arrays = {name: array for name, array in data.arrays.items() if not _OF_THE_SCAN & set(array.dims)}
    arrays |= variables_of(removal.variables()) | _error_terms(data, removal)
    mark = {"survey": json.dumps({"file": str(recipe.survey)}, ensure_ascii=False)}
    arrays["field_se"] = replace(source, values=solved, attrs={**source.attrs, **mark})
    checks = [*removal.checks(), _POLES, *([] if poses.are_recorded else [_NO_OWN_ANGLES])]
    attrs = with_correction(
        with_records(data.attrs, findings.name, checks, notes), findings.name, "survey", removal.effect()
    )
    return replace(data, arrays=arrays, attrs=attrs)


def _was_removed(data: SingleEnded, recipe: Recipe, findings: Findings) -> bool:
    if "survey" not in applied_corrections(data.attrs, findings.name):
        return False
    earlier = stored_json(data.arrays["field_se"].attrs, "survey", {}, findings.name).get("file")
    stored = stored_json(data.attrs, "recipe", {}, findings.name).get("survey")
    if str(recipe.survey) not in (earlier, stored):
        findings.notes.append(
            "A surveyed room has been taken out of the patterns already, so the recipe's 'survey' is not applied. To "
            "use that one, process the original data, or the run's folder."
        )
    return True


def _why_not(data: SingleEnded, recipe: Recipe, room: SurveyedRoom, name: str) -> tuple[str, str] | None:
    """Return why the survey does not suit the data, as a clause, and the cure."""
    original = "Process the original data, or the run's folder, instead."
    if not data.has_phase:
        return "the patterns have no phase", "Import complex readings, or leave 'survey' out."
    if had := [
        each for each in CORRECTIONS["survey"].replaces if each in applied_corrections(data.attrs, name)
    ]:
        return f"the patterns have had the correction '{had[0]}', which the survey replaces", original
    earlier = stored_json(data.attrs, "recipe", {}, name)
    if origin(data).any() or "rotation" in data.arrays["field_se"].attrs or earlier.get("grid_step"):
        return "the patterns have been moved, turned or put on another grid since they were read", original
    options, near_field = stored_json(data.attrs, "import_options", {}, name), recipe.near_field
    distances = [
        options.get("distance"),
        options.get("reference_distance"),
        near_field.distance if near_field else None,
    ]
    for distance in distances:
        if reason := room.why_not_for(data.frequency, near_field.radius if near_field else None, distance):
            return (
                reason,
                "Give a survey of the same range that covers these frequencies and the antenna's radius.",
            )
    return None


def _calibration(data: SingleEnded, room: SurveyedRoom, notes: list[str]) -> ComplexArray:
    """Return ``[frequency, port, channel]``: the factor from a gain transfer's values to calibrated readings.

    The transfer took the reference antenna's reading as the root of its stated gain. The survey knows that reading.
    """
    factors = np.ones((len(data.frequency), data.ports, 2), dtype=complex)
    if data.scale == "relative":
        return factors
    if "reference_gain" in data.arrays and data.arrays["reference_gain"].dims == ("frequency",):
        gain = data.arrays["reference_gain"].read()
    else:
        gain = power_from_db(np.interp(data.frequency, room.frequency, room.stated_gain_dbi))
        notes.append(
            "The data set does not record how it was calibrated. It is taken to be by the survey's reference antenna "
            "and gain table, with one sweep for both polarisations."
        )
    factors *= room.reference_reading(data.frequency)[:, :1, None]
    if "reference_sweep" in data.arrays and data.arrays["reference_sweep"].shape == factors.shape:
        sweep = data.arrays["reference_sweep"].read()
        if (own := (np.abs(sweep[..., 0] - sweep[..., 1]) > 0).any(axis=0)).any():
            factors[:, own, 1] = room.reference_reading(data.frequency, mounting=Mounting(turn=90.0))[:, 1:]
    return np.asarray(factors / np.sqrt(gain)[:, None, None])


@dataclass(frozen=True)
class _AxesPoses:
    """The poses at which a grid's values were read."""

    theta: FloatArray
    phi: FloatArray
    sign: np.ndarray
    """``[port, θ, φ, component]``: that of the azimuth, and 0 for a value that is no reading of its own."""
    are_recorded: bool

    @classmethod
    def of(cls, data: SingleEnded) -> "_AxesPoses":
        field, stored = data.arrays["field_se"], data.arrays.get("azimuth_sign")
        sign, recorded = np.ones(field.shape[1:], np.int8), OWN_ANGLES in field.attrs
        if stored and stored.dims == SCAN_SIGN_DIMS:
            # A user may have selected some of the directions since the import.
            rows, columns = (
                np.abs(data.arrays[f"scan_{axis}"].read() - getattr(data, axis)[:, None]).argmin(axis=1)
                for axis in ("theta", "phi")
            )
            sign = stored.read()[:, rows[:, None], columns]
        elif not recorded:
            first = field.read(slice(0, 1))[0]
            for ring in np.flatnonzero(np.minimum(data.theta, 180 - data.theta) <= SAME_ANGLE):
                sign[:, ring] = not _is_averaged(first[:, ring], data.theta[ring], data.phi)
        return cls(data.theta, data.phi, sign, recorded)

    def scan(self, field: ComplexArray) -> Scan:
        """Return the readings behind ``field[frequency, port, θ, φ, component]``."""
        parts = []
        for side in (1, -1):
            own = self.sign == side
            rows, columns = np.nonzero(own.any(axis=(0, 3)))
            values = np.where(own[:, rows, columns], side * field[:, :, rows, columns], np.nan)
            parts.append((side * self.theta[rows], (self.phi[columns] + 90 * (1 - side)) % 360, values))
        azimuth, roll, readings = zip(*parts, strict=True)
        return Scan(np.concatenate(azimuth), np.concatenate(roll), np.concatenate(readings, axis=2))


def _is_averaged(ring: ComplexArray, theta: float, phi: FloatArray) -> bool:
    """Return whether ``ring[port, φ, component]`` at a pole holds one vector for each port, with no scatter."""
    side = np.cos(np.radians(theta))
    vector = (side * ring[..., 0] + 1j * ring[..., 1]) * np.exp(1j * np.radians(phi))
    known = vector[np.isfinite(vector).all(axis=1)]
    return bool(known.size and np.abs(known - known[:, :1]).max() <= _AVERAGED * np.abs(known).max())


def _error_terms(data: SingleEnded, removal: RoomRemoval) -> Variables:
    """Return the survey's error terms, beside those that the data states for other sources."""
    stated = [str(name) for name in data.arrays["source"].read()] if "source" in data.arrays else []
    entries: list[Entry] = [*removal.entries(), ("repeatability", "error_relative", _CABLE_ERROR)]
    terms = variables_of(
        error_terms(entries, Tolerances(), {"frequency": len(data.frequency), "port": data.ports})
    )
    own = [str(name) for name in terms["source"].values]
    sources = list(dict.fromkeys([*stated, *own]))
    joined = {"source": replace(terms["source"], values=np.array(sources))}
    for name, dims in ERROR_TERMS.items():
        parts: list[tuple[list[str], Array, Iterable[str]]] = (
            [(own, terms[name], ())] if name in terms else []
        )
        if stated and name in data.arrays and data.arrays[name].dims == dims:
            parts.append((stated, data.arrays[name], REPLACED_SOURCES))
        if parts:
            rows = [_by_source(sources, names, array.read(), without) for names, array, without in parts]
            joined[name] = replace(parts[0][1], values=np.max(rows, axis=0))
    return joined


def _by_source(
    sources: list[str], names: list[str], values: FloatArray, without: Iterable[str]
) -> FloatArray:
    rows = np.zeros((len(sources), *values.shape[1:]))
    for name, row in zip(names, values, strict=True):
        rows[sources.index(name)] = 0 if name in without else row
    return rows
