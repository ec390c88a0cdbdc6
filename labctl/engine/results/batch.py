"""Finding the units in runs, results and folders of them, and opening each in turn."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from labctl.analysis.process import Source
from labctl.analysis.provenance import stored_json
from labctl.bench.operator import alert
from labctl.campaign.calibration_setup import is_calibration_only
from labctl.campaign.plan.states import planned_results
from labctl.campaign.store import FILE_NAME, StoredRun
from labctl.dataset import checks
from labctl.engine.results.certificate import is_survey
from labctl.engine.results.opening import as_result, in_layout, name_of, result_paths
from labctl.engine.results.unit_folders import holds_run, holds_units, serial_of_run, unit_runs
from labctl.errors import InputError, suggest
from labctl.files import expand_wildcards
from labctl.formats.netcdf import data_file
from labctl.formats.netcdf_stream import is_run_result, open_contents
from labctl.logs import get_logger
from labctl.production import UnitOutcome

_log = get_logger(__name__)

Kept = TypeVar("Kept")
Sources: TypeAlias = "Source | Iterable[Source]"


@dataclass(frozen=True, eq=False)
class Member:
    """One result of a batch, which has not been opened yet."""

    source: Source
    """What to open: a stored result where there is a whole one, and else the run."""
    name: str
    """What to call it if it has no serial number."""
    run: Path | None = None
    configuration: str | None = None
    """The name of the result in its run."""
    antenna: str | None = None
    """Its configuration without the state, since all states are of one unit."""
    finished: bool = True
    retested: bool = False

    @property
    def to_process(self) -> str | None:
        """The configuration with which ``source`` is to be opened."""
        return self.configuration if self.source is self.run else None


def _as_list(sources: Any) -> list[Source]:
    return (
        list(sources)
        if isinstance(sources, Iterable) and not isinstance(sources, str | Mapping)
        else [sources]
    )


def find_members(sources: Sources) -> list[Member]:
    """Return every result that the sources hold. One that is named twice is returned once."""
    members: dict[object, Member] = {}
    for source in _as_list(sources):
        if not isinstance(source, str | PathLike):
            members[id(source)] = Member(source, f"Data set {len(members) + 1}")
            continue
        for member in (member for path in expand_wildcards(Path(source)) for member in _members_at(path)):
            members.setdefault((Path(str(member.source)).resolve(), member.to_process), member)
    if not members:
        raise InputError("Give at least one run or result.")
    return _with_retests(list(members.values()))


def _with_retests(members: list[Member]) -> list[Member]:
    """Mark each test of ``labctl run --units`` that a later one among these, with its serial number, replaces."""
    tests: dict[Path, tuple[Path, str]] = {}
    for run in {member.run.resolve() for member in members if member.run}:
        if holds_units(run.parent) and (serial := serial_of_run(run)):
            tests[run] = run.parent, serial
    latest = {tests[run]: run for run in sorted(tests, key=_in_counting_order)}
    replaced = tests.keys() - latest.values()
    return [replace(m, retested=True) if m.run and m.run.resolve() in replaced else m for m in members]


def _members_at(path: Path) -> list[Member]:
    if not path.is_dir():
        if is_run_result(path):
            return [Member(path, name_of(path.parent, ""), path.parent)]
        return [Member(path, name_of(path, ""))]
    if holds_run(path):
        return _members_of_run(path)
    if holds_units(path):
        members = [member for run in unit_runs(path) for member in members_of_unit(run)]
    else:
        inside = sorted(path.iterdir(), key=_in_counting_order)
        runs = [folder for folder in inside if holds_units(folder) or _holds_antenna(folder)]
        files = [file for file in inside if file.suffix.lower() == ".nc" and not file.name.startswith(".")]
        members = [member for entry in runs or files for member in _members_at(entry)]
    if not members:
        raise InputError(
            f"{path} is a folder with no {FILE_NAME}, runs or results. Name a run's folder or a .nc file."
        )
    return members


def members_of_unit(run: Path) -> list[Member]:
    """Return the results of one unit's run, all under its serial number."""
    serial = serial_of_run(run)
    return [replace(member, name=serial or run.name, antenna="") for member in _members_of_run(run)]


def _holds_antenna(folder: Path) -> bool:
    if not (folder / FILE_NAME).is_file():
        return False
    with StoredRun(folder) as store:
        return not is_calibration_only(store)


def _in_counting_order(path: Path) -> list[tuple[str, int]]:
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d*)", path.stem)]


def _members_of_run(run: Path) -> list[Member]:
    name = name_of(run, "")
    if not (run / FILE_NAME).is_file():
        return [Member(run, name, run, finished=False)]
    try:
        with StoredRun(run) as store:
            planned, finished = planned_results(store.planned_steps()), store.finished()
    except InputError:
        # A whole result stays usable beside a store that cannot be read, unless the run has others too.
        if any(run.glob("result-*.nc")):
            raise
        planned, finished = [], True
    if len(planned) < 2:
        return [Member(run, name, run, finished=finished)]
    paths = result_paths(run)
    # The reports are written last, so a result that has one is not left over from the unfinished run.
    return [
        Member(
            paths[entry.name][0] if finished and all(map(Path.exists, paths[entry.name])) else run,
            entry.configuration or name,
            run,
            entry.name,
            entry.configuration,
            finished,
        )
        for entry in planned
    ]


@dataclass(frozen=True)
class Choice:
    """The one result that a command uses without ``--all``."""

    source: Source
    configuration: str | None
    members: Sequence[Member] = ()
    name: str = ""
    """Empty if there was nothing to choose."""

    @classmethod
    def of(cls, sources: Sources, wanted: str | None = None) -> "Choice":
        """Return the result with this configuration or serial number, or else the first that counts."""
        given = _as_list(sources)
        if (
            len(given) == 1
            and isinstance(given[0], str | PathLike)
            and Path(given[0]).is_dir()
            and is_survey(given[0])
        ):
            return cls(given[0], wanted)
        members = find_members(given)
        latest = [member for member in members if not member.retested]
        named = [member for member in latest if wanted in (None, member.configuration, member.name)]
        if len(members) == 1:
            return cls(members[0].source, None if named and members[0].antenna == "" else wanted)
        if not named:
            names = dict.fromkeys(member.configuration or member.name for member in latest)
            raise InputError(f"the input has no configuration '{wanted}'. {suggest(str(wanted), names)}")
        chosen = named[0]
        # A run is opened by its folder, so that it goes by that name, and has its states beside it.
        source = chosen.run if chosen.run and chosen.configuration is not None else chosen.source
        is_main = next(member for member in members if member.run == chosen.run) is chosen
        configuration = None if is_main and wanted is None else chosen.configuration
        names = dict.fromkeys(
            filter(None, [_serial(_stored_attributes(chosen)) or chosen.name, chosen.configuration])
        )
        return cls(source, configuration, members, ", ".join(names))

    @property
    def note(self) -> str:
        """Says which result was used, if there were several."""
        count = len(self.members)
        return self.name and f"This is of {self.name} alone, one of {count} results. --all takes them all."

    def warn(self) -> None:
        """Tell a program's user which result was used, if there were several."""
        if self.note:
            alert(_log, self.note.replace("--all", "all_units=True"))


def _stored_attributes(member: Member) -> Mapping[str, Any]:
    """Return the attributes of a finished result that is stored already, which are quick to read; or else none."""
    if isinstance(member.source, xr.Dataset):
        attrs: Mapping[str, Any] = member.source.attrs
    elif member.to_process is None and (file := data_file(Path(member.source))).is_file():
        with open_contents(file, attributes_only=True) as stored:
            attrs = stored.attrs
    else:
        return {}
    return attrs if "recipe" in attrs and attrs.get("finished", 1) else {}


def _serial(attrs: Mapping[str, Any]) -> str:
    return str(stored_json(attrs, "front_page", {}, "The result").get("serial_number") or "")


def _unit_name(member: Member, result: xr.Dataset | None) -> str:
    """Return the serial number of a result, or else its configuration, or else the name of its file."""
    attrs = {} if result is None else result.attrs
    is_loose = (
        member.antenna is None
        and not isinstance(member.source, xr.Dataset)
        and member.source is not member.run
    )
    return str(
        _serial(attrs) or (is_loose and "state" not in attrs and attrs.get("configuration")) or member.name
    )


def open_units(
    members: Sequence[Member], keep: Callable[[xr.Dataset], Kept], *, attributes_only: bool = False
) -> list[tuple[UnitOutcome, dict[str, Kept]]]:
    """Return each unit, with what ``keep`` takes from each of its results, by the result's name.

    Only one result is open at a time. The results of one run that have one serial number are one unit.
    """
    units: dict[object, tuple[UnitOutcome, dict[str, Kept]]] = {}
    for member, result in _opened(members, attributes_only):
        name = _unit_name(member, result)
        place = None if isinstance(member.source, xr.Dataset) else member.run or Path(member.source)
        key = (member.run.resolve(), name) if member.run else member
        unit, kept = units.get(key) or (UnitOutcome(name, place, retested=member.retested), {})
        if result is None:
            unit = replace(unit, finished=False)
        else:
            try:
                kept[str(result.attrs.get("configuration", ""))] = keep(result)
            except InputError as error:
                raise InputError(f"{place or name}: {error}") from None
            unit = replace(
                unit,
                limits=(*unit.limits, *checks(result, "limits")),
                health=(*unit.health, *checks(result)),
                finished=unit.finished and bool(result.attrs.get("finished", 1)),
            )
        units[key] = unit, kept
    return list(units.values())


def _opened(members: Sequence[Member], attributes_only: bool) -> Iterator[tuple[Member, xr.Dataset | None]]:
    """Yield each result, or None for one that an unfinished run has not reached."""
    for member in members:
        if attributes_only and (stored := _stored_attributes(member)):
            yield member, in_layout(xr.Dataset(attrs=stored), str(member.source))
            continue
        with ExitStack() as stack, np.errstate(all="ignore"):
            try:
                result = stack.enter_context(as_result(member.source, member.to_process))
            except InputError:
                if member.finished:
                    raise
                result = None
            yield member, result


def judge_units(members: Sequence[Member]) -> list[UnitOutcome]:
    """Return the verdict on each unit."""
    return [unit for unit, _ in open_units(members, lambda _: None, attributes_only=True)]
