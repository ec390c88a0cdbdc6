"""Opening a result, a data set or a run as the input of a report, a plot or a comparison."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from labctl.analysis.comparison import same_modes
from labctl.analysis.process import Processing, Source
from labctl.analysis.provenance import stored_json
from labctl.analysis.reduction.run import configurations
from labctl.analysis.variables import VARIABLES
from labctl.campaign.plan.states import planned_results
from labctl.campaign.store import FILE_NAME, StoredRun
from labctl.dataset import FIELD_DIMS, S_DIMS, add_to_record, recipe_of
from labctl.engine.results.unit_folders import file_name_part
from labctl.errors import InputError
from labctl.formats.netcdf import data_file, open_detached
from labctl.formats.netcdf_stream import is_run_result
from labctl.report.channels import main_channels
from labctl.report.quantities import DIFFERENCES

_ASCENDING = ("frequency", "sweep_frequency", "theta", "phi")
_RECORDS = ("health", "limits", "notes", "corrections", "withheld", "processed_from", "inputs")


def result_paths(folder: Path) -> dict[str, tuple[Path, Path]]:
    """Return the result and the report of each configuration, in the order measured."""
    with StoredRun(folder) as store:
        names = configurations(store.planned_steps())
    tags = [f"-{number}-{file_name_part(name)}".rstrip("-") for number, name in enumerate(names[1:], 2)]
    return {
        name: (folder / f"result{tag}.nc", folder / f"report{tag}.html")
        for name, tag in zip(names, ["", *tags], strict=True)
    }


def name_of(source: Source, otherwise: str) -> str:
    if isinstance(source, xr.Dataset):
        return otherwise
    path = Path(source).resolve()
    return path.name if path.is_dir() else path.parent.name if path.stem == "result" else path.stem


@contextmanager
def as_result(source: Source, configuration: str | None = None) -> Iterator[xr.Dataset]:
    """Yield ``source`` if it is a result, a finished run's own result, or else what processing makes of it."""
    stored = None if configuration is not None else _stored_data(source)
    if stored is not None and "recipe" in stored.attrs:
        name = "The data set" if isinstance(source, xr.Dataset) else str(source)
        result = in_layout(stored, name)
        _check_variables(result, name)
        yield result
        return
    with TemporaryDirectory() as scratch:
        yield Processing.of(None, configuration, lenient=True).result(source, Path(scratch, "result.nc"))


@contextmanager
def beam_states(
    source: Source, result: xr.Dataset, *, first_only: bool = False
) -> Iterator[dict[str, xr.Dataset]]:
    """Yield the result of each state that was measured with ``result``, if ``source`` is a run or lies in one.

    With ``first_only``, there are none unless ``result`` is the first of them.
    """
    with ExitStack() as opened:
        found, own = {}, result.attrs.get("configuration")
        for name, (state, file) in _state_files(source, own, first_only) if "state" in result.attrs else ():
            # A state that an unfinished run has not reached is left out.
            with suppress(InputError):
                stored = result if name == own else open_detached(file) if file.is_file() else None
                if stored is None or not (stored is result or stored.attrs.get("finished", 1)):
                    stored = opened.enter_context(as_result(file.parent, name))
                found[state] = in_layout(stored)
        yield found


def _state_files(source: Source, own: str | None, first_only: bool) -> list[tuple[str, tuple[str, Path]]]:
    """Return the name, the state's name and the file of each result of the configuration that ``own`` is in."""
    if isinstance(source, xr.Dataset):
        return []
    folder = Path(source).parent if is_run_result(Path(source)) else Path(source)
    try:
        with StoredRun(folder) as store:
            planned = planned_results(store.planned_steps())
    except InputError:
        return []
    home = next((entry.configuration for entry in planned if entry.name == own), None)
    states = {
        entry.name: entry.state.name for entry in planned if entry.state and entry.configuration == home
    }
    if first_only and own != next(iter(states), None):
        return []
    paths = result_paths(folder)
    return [(name, (state, paths[name][0])) for name, state in states.items()]


def _stored_data(source: Source) -> xr.Dataset | None:
    if not isinstance(source, str | PathLike):
        return source if isinstance(source, xr.Dataset) else None
    path = Path(source)
    file = data_file(path)
    data = open_detached(file) if file.is_file() else None
    outdated = data is not None and (path / FILE_NAME).is_file() and not data.attrs.get("finished", 1)
    if data is None or outdated:
        return None
    if is_run_result(file):
        # A whole result stays usable beside a store that cannot be read.
        with suppress(InputError):
            return with_later_notes(data, file.parent)
    return data


def with_later_notes(result: xr.Dataset, folder: Path) -> xr.Dataset:
    """Return a run's result with the notes that were added since it was made, or itself if there are none."""
    known = stored_json(result.attrs, "notes", [], f"The result in {folder}")
    with StoredRun(folder) as store:
        later = [note for note in store.notes() if note not in known]
    if later:
        result = result.copy()
        add_to_record(result, "notes", later)
    return result


def in_layout(data: xr.Dataset, name: str = "The data set") -> xr.Dataset:
    """Return a data set with its dimensions in the stored order, unless its user has changed it beyond that."""
    for key in _RECORDS:
        stored_json(data.attrs, key, [], name)
    for key in ("recipe", "front_page"):
        stored_json(data.attrs, key, {}, name)
    for dim in (*_ASCENDING, "component", "port", "mode"):
        if dim in data.coords and not data.sizes.get(dim):
            raise InputError(f"{name} has lost its dimension '{dim}'. Select with a list: sel({dim}=[...]).")
        if dim in _ASCENDING and dim in data.dims and (np.diff(data[dim].values) <= 0).any():
            raise InputError(f"{name}: {dim} does not ascend. Use sortby('{dim}').")
    for dim in ("port", "mode"):
        if len({tuple(data[key].values) for key in (dim, f"{dim}_out", f"{dim}_in") if key in data.dims}) > 1:
            raise InputError(f"{name}: {dim}, {dim}_out and {dim}_in differ. Select the same in each.")
    orders = {"s_se": S_DIMS, "field_se": FIELD_DIMS, "measured": ("theta", "phi")}
    orders |= {key: variable.dims for key, variable in VARIABLES.items()}
    shuffled = {key: dims for key, dims in orders.items() if key in data and data[key].dims != dims}
    return data.assign(
        {key: data[key].transpose(*dims, ..., missing_dims="ignore") for key, dims in shuffled.items()}
    )


def _check_variables(result: xr.Dataset, name: str) -> None:
    needs = {"sweep_frequency": ("s", "z"), "frequency": ("field",)}
    for channel in main_channels(result)[:1]:
        stems = [stem for dim, own in needs.items() if dim in result.dims for stem in own]
        keys = [key for stem in stems for key in (f"{stem}_se", channel.variable(stem))]
        if lost := [key for key in keys if key not in result]:
            raise InputError(f"{name} is a result, but lacks '{lost[0]}'. Process it again.")


_MODE_KEYS = ("modes", "mode_impedances")


def in_same_modes(a: xr.Dataset, b: xr.Dataset, notes: list[str]) -> tuple[xr.Dataset, xr.Dataset] | None:
    """Return both in the same modes, or None if they must be compared as ports."""
    modes = [{key: value for key, value in recipe_of(data).items() if key in _MODE_KEYS} for data in (a, b)]
    if not any(modes) or not a.sizes.get("port") or a.sizes["port"] != b.sizes.get("port"):
        return None
    lacks_modes = any("field_se" in data and "field_mm" not in data for data in (a, b))
    if all(modes) and same_modes(a, b) and not lacks_modes:
        return a, b
    giver = 0 if modes[0] else 1
    with suppress(InputError):
        made = Processing.of(modes[giver]).result((a, b)[1 - giver])
        pair = (a, made) if giver == 0 else (made, b)
        if same_modes(*pair) and not any("field_se" in data and "field_mm" not in data for data in pair):
            notes.append(f"{'BA'[giver]} is taken into {'AB'[giver]}'s modes.")
            return pair
    notes.append("The two cannot be put in the same modes, so their ports are compared.")
    return None


@contextmanager
def open_for_plot(result: Source, needs: str = "") -> Iterator[xr.Dataset]:
    """Yield data that has the variable ``needs``. A data set that already has it is not processed again."""
    ready = isinstance(result, xr.Dataset) and (needs in result or set(DIFFERENCES) & set(result))
    opened = nullcontext(in_layout(result)) if isinstance(result, xr.Dataset) and ready else as_result(result)
    with np.errstate(all="ignore"), opened as data:
        if needs and needs not in data:
            # Imported late, because it brings matplotlib, which a run's own report does not need.
            from labctl.report.plots.select import missing_variable

            raise missing_variable(data, needs)
        yield data
