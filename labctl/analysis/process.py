"""Processing one input: opening a data set or a run, finding its recipe, and writing the result atomically."""

import json
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from labctl.analysis.archive_corrections import correct_archive
from labctl.analysis.diagnostics import Findings
from labctl.analysis.located_files import LocatedFiles
from labctl.analysis.provenance import (
    Origin,
    file_origin,
    memory_origin,
    recipe_record,
    recorded_checksums,
    run_origin,
    stored_json,
)
from labctl.analysis.recipe.copies import ATTRIBUTE, Copies, attribute_for_result, copies_in_result
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.result import InMemory, ResultSummary, Sink, make_result
from labctl.analysis.single_ended import LAYOUT, SingleEnded, read_single_ended
from labctl.analysis.unapplied import report_unapplied
from labctl.analysis.workspace import Workspace
from labctl.config.document import Document, read_document
from labctl.config.model import WrongKey
from labctl.errors import InputError
from labctl.files import atomic_write
from labctl.formats.netcdf_stream import Contents, Writer, check_version, is_run_result, open_contents
from labctl.logs import get_logger

if TYPE_CHECKING:
    import xarray as xr

Source: TypeAlias = "str | PathLike[str] | xr.Dataset"
RecipeSource: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Recipe

RAW_FILES = ("raw.sqlite", "raw.sqlite-wal")

_log = get_logger(__name__)


@dataclass(frozen=True)
class LoadedRecipe:
    """A validated recipe with its source document, so that later errors can name a line."""

    recipe: Recipe
    document: Document

    @classmethod
    def read(cls, source: RecipeSource, name: str = "the recipe") -> "LoadedRecipe":
        """Return the recipe in a file, a mapping or a model."""
        if isinstance(source, Recipe):
            return cls(source, Document(name, None))
        document = (
            Document(name, dict(source)) if isinstance(source, Mapping) else read_document(Path(source))
        )
        if not isinstance(document.data, dict | None):
            raise InputError(
                f"{document.name} is not a recipe. Write keys and values, such as 'modes: quad'."
            )
        return cls(document.validate(Recipe), document)


@dataclass(frozen=True)
class _Input:
    """An open input, with its single-ended data and the recipe to apply."""

    name: str
    data: SingleEnded
    loaded: LoadedRecipe
    recipe: Recipe
    """The loaded recipe, with the paths at which its files were found."""
    files: LocatedFiles
    path: Path | None
    """None for a data set in memory."""
    is_run: bool


@contextmanager
def _open_data(source: Source, how: "Processing", workspace: Workspace) -> Iterator[_Input]:
    """Open a data set, or reduce a run's raw data. If no recipe is given, use the one stored in the input."""
    path = Path(source) if isinstance(source, str | PathLike) else None
    name = "the data set" if path is None else str(path)
    if path is not None and path.is_dir():
        with _open_run(path, how, workspace) as opened:
            yield opened
        return
    if how.configuration is not None:
        raise InputError(
            f"{name} is not a run's folder, so it has no configuration to choose. Leave that out."
        )
    with ExitStack() as stack:
        contents = _from_xarray(source, name) if path is None else _open_file(path, stack)
        attrs = contents.attrs
        loaded = how.loaded or LoadedRecipe.read(
            stored_json(attrs, "recipe", {}, name), f"the recipe in {name}"
        )
        files = LocatedFiles(loaded.recipe)
        with files.found(
            Copies(copies_in_result(attrs, name)),
            stored=not how.loaded,
            folder=path and path.parent,
            recorded=lambda: recorded_checksums(attrs, name),
        ) as recipe:
            yield _Input(name, read_single_ended(contents, name), loaded, recipe, files, path, is_run=False)


def _open_file(path: Path, stack: ExitStack) -> Contents:
    contents = stack.enter_context(open_contents(path))
    in_order = all(
        contents.arrays[key].dims == dims for key, dims in LAYOUT.items() if key in contents.arrays
    )
    if in_order and not contents.is_packed:
        return contents
    from labctl.formats.netcdf import open_detached

    return _from_xarray(open_detached(path), str(path))


def _from_xarray(data: object, name: str) -> Contents:
    import xarray as xr

    from labctl.formats.netcdf import from_xarray

    if not isinstance(data, xr.Dataset):
        raise InputError(f"A {type(data).__name__} cannot be processed. Give a path or an xarray Dataset.")
    check_version(data.attrs, name)
    ordered = {
        key: data[key].transpose(*dims)
        for key, dims in LAYOUT.items()
        if key in data and set(data[key].dims) == set(dims) and data[key].dims != dims
    }
    return from_xarray(data.assign(ordered))


@contextmanager
def _open_run(folder: Path, how: "Processing", workspace: Workspace) -> Iterator[_Input]:
    if not (folder / RAW_FILES[0]).is_file():
        raise InputError(f"{folder} is a folder with no {RAW_FILES[0]}. Name a run's folder or a .nc file.")
    from labctl.analysis.reduction.run import reduce_run, stored_recipe
    from labctl.campaign.store import StoredRun

    name = str(folder)
    loaded = how.loaded or LoadedRecipe.read(
        stored_recipe(folder, how.configuration, how.steps), f"the recipe of {folder}"
    )
    with StoredRun(folder) as store:
        copies, files = Copies(store.files()), LocatedFiles(loaded.recipe)
    with files.found(
        copies, stored=not how.loaded, folder=folder, recorded=lambda: _recorded_in_results(folder)
    ) as recipe:
        data = reduce_run(
            folder,
            recipe.corrections,
            how.configuration,
            how.steps,
            near_field=recipe.near_field,
            kit=recipe.kit,
            workspace=workspace,
            gate=recipe.gate,
            survey=recipe.survey,
        )
        single_ended = read_single_ended(data, name)
        yield _Input(name, single_ended, loaded, recipe, files, folder, is_run=True)


def _recorded_in_results(folder: Path) -> dict[str, str]:
    checksums: dict[str, str] = {}
    for result in filter(is_run_result, sorted(folder.iterdir())):
        with suppress(InputError), open_contents(result, attributes_only=True) as contents:
            checksums |= recorded_checksums(contents.attrs, str(result))
    return checksums


@dataclass(frozen=True)
class Processing:
    """The options of processing (recipe, configuration, leniency and threads), and the methods that run it."""

    loaded: LoadedRecipe | None = None
    configuration: str | None = None
    lenient: bool = False
    threads: int = 1
    steps: int | None = None
    """Of a run, use only so many steps from its beginning."""

    @classmethod
    def of(
        cls, recipe: RecipeSource | None = None, configuration: str | None = None, lenient: bool = False
    ) -> "Processing":
        """Return options with the recipe read and validated, and one thread for each core."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return cls(None if recipe is None else LoadedRecipe.read(recipe), configuration, lenient, cores)

    def result(
        self, source: Source, out: str | PathLike[str] | None = None, *, overwrite: bool = False
    ) -> "xr.Dataset":
        """Return the result: in memory, or streamed to the file ``out`` and opened from there."""
        from labctl.formats.netcdf import open_detached, to_xarray

        if out is None:
            sink = InMemory()
            return to_xarray(Contents(sink.arrays, self._make(source, sink).attrs))
        self.to_file(source, Path(out), overwrite=overwrite)
        return open_detached(Path(out))

    def to_file(self, source: Source, out: Path, *, overwrite: bool) -> ResultSummary:
        """Write the result. The input is closed first, so ``out`` may be the input itself."""
        if out.name.lower() in RAW_FILES:
            raise InputError(
                f"{out} is the name of a run's raw data, which is never replaced. Name a .nc file."
            )
        with atomic_write(out, overwrite=overwrite) as scratch, closing(Writer(scratch)) as writer:
            summary = self._make(source, writer, out.parent)
            writer.describe(summary.attrs)
        _log.info("Wrote the result %s", out)
        return summary

    def _make(self, source: Source, sink: Sink, scratch_folder: Path | None = None) -> ResultSummary:
        workspace = Workspace(scratch_folder, self.threads)
        with (
            _open_data(source, self, workspace) as opened,
            ThreadPoolExecutor(1) as hasher,
        ):
            origins = hasher.submit(_origins, opened)
            findings = Findings(opened.name, self.lenient or opened.is_run)
            findings.notes += opened.files.notes
            if opened.recipe.kit and not opened.is_run:
                findings.notes.append(
                    "The recipe's 'kit' is not applied, because only a run holds raw sweeps."
                )
            try:
                data = _corrected(opened, findings, workspace, is_stored=not self.loaded)
                report_unapplied(opened.recipe.corrections, data.attrs, findings, is_run=opened.is_run)
                summary = make_result(
                    data,
                    opened.recipe,
                    sink,
                    findings,
                    origins=origins.result,
                    threads=self.threads,
                )
            except WrongKey as wrong:
                ending = "" if str(wrong).endswith((".", "?")) else "."
                raise opened.loaded.document.error([wrong.key], f"{wrong}{ending}") from None
            _keep_recipe(opened, summary.attrs)
        log_processed(opened.name, stored_json(summary.attrs, "health", [], opened.name))
        return summary


def _corrected(opened: _Input, findings: Findings, workspace: Workspace, *, is_stored: bool) -> SingleEnded:
    """Return the input's data with the recipe's corrections and errors, on its grid and in its axes."""
    data, recipe = opened.data, opened.recipe
    # A run's reduction has made its corrections already.
    if not opened.is_run:
        data = correct_archive(data, recipe, findings, workspace, is_stored=is_stored)
    if recipe.tolerances:
        from labctl.analysis.archive_budget import with_budget

        data = with_budget(data, recipe, findings)
    if recipe.grid_step:
        from labctl.analysis.near_field.finer_grid import on_finer_grid

        data = on_finer_grid(data, recipe.grid_step, findings)
    if recipe.rotate is not None:
        from labctl.analysis.rotation import rotated

        data = rotated(data, recipe.rotate, findings)
    return data


def log_processed(name: str, health: list[Any]) -> None:
    """Log that an input was processed, and warn of each failed check in its ``health`` record."""
    _log.info("Processed %s", name)
    for check in health:
        if isinstance(check, dict) and check.get("verdict") == "fail":
            _log.warning("%s failed the check '%s': %s", name, check.get("name"), check.get("finding"))


def _origins(opened: _Input) -> list[Origin]:
    if opened.path is None:
        own = memory_origin(opened.data)
    else:
        own = run_origin(opened.path) if opened.is_run else file_origin(opened.path)
    return [own, *opened.files.origins()]


def _keep_recipe(opened: _Input, attrs: dict[str, Any]) -> None:
    """Give a result's attributes the recipe with its own file names, and copies of those files."""
    attrs.pop(ATTRIBUTE, None)
    if opened.data.ports:
        attrs.update(attribute_for_result(opened.loaded.recipe, opened.files.paths))
    attrs["recipe"] = json.dumps(recipe_record(opened.loaded.recipe), ensure_ascii=False)
