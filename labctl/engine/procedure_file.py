"""Finding, reading and checking a procedure: a YAML file, or a Python file that yields the same steps."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl.analysis.recipe.model import Recipe
from labctl.campaign.procedure import Configuration, Procedure, Step
from labctl.config.document import Document, Place, read_document
from labctl.errors import InputError, LabctlError, suggest
from labctl.files import read_text
from labctl.plugins import load_plugin, plugin_names

if TYPE_CHECKING:
    import xarray as xr

_MAX_STEPS = 10_000


class ConfigurationWithRecipe(Configuration):
    """From here on, measure another antenna, or the same one changed. It gets a result of its own."""

    process: Recipe | None = None
    """By default, the procedure's."""


class StepWithRecipe(Step):
    """One entry of ``steps``, with exactly one key."""

    configuration: ConfigurationWithRecipe | None = None


class ProcedureFile(Procedure):
    """A campaign, and how to process it."""

    steps: Sequence[StepWithRecipe]
    process: Recipe = Recipe.model_construct()


@dataclass(frozen=True)
class WrittenStep:
    step: StepWithRecipe
    document: Document
    place: Place


@dataclass(frozen=True)
class ScriptContext:
    """What a Python procedure's ``steps(run)`` is given."""

    result: Callable[[], "xr.Dataset"]
    """Measures the steps yielded up to now, and returns the present configuration's result."""


@dataclass(frozen=True)
class LoadedProcedure:
    procedure: ProcedureFile
    document: Document
    script: Path | None = None
    generator: Callable[..., Iterator[Any]] | None = None

    def follow(self, take: Callable[[list[WrittenStep]], None], result: Callable[[], "xr.Dataset"]) -> None:
        """Pass the steps to ``take``, in batches as large as can be known without measuring."""
        if self.generator is None or self.script is None:
            take([WrittenStep(s, self.document, ("steps", n)) for n, s in enumerate(self.procedure.steps)])
            return
        waiting: list[WrittenStep] = []
        failures: list[BaseException] = []

        def so_far() -> "xr.Dataset":
            if failures:
                raise failures[0]
            try:
                take(waiting.copy())
                waiting.clear()
                return result()
            except BaseException as error:
                # A script that catches this must not carry on as if its steps had been taken.
                failures.append(error)
                raise

        with _script_errors(self.script):
            steps: Any = self.generator(
                *[ScriptContext(so_far)][: len(inspect.signature(self.generator).parameters)]
            )
            for number, written in enumerate(takewhile(lambda _: not failures, steps)):
                document = Document(
                    f"{self.script}, line {steps.gi_frame.f_lineno}",
                    _python_values(written),
                    folder=self.script.parent,
                )
                if number == _MAX_STEPS:
                    raise document.error(
                        (), f"it yields more than {_MAX_STEPS:,} steps. Give its loop an end."
                    )
                waiting.append(WrittenStep(document.validate(StepWithRecipe), document, ()))
        if failures:
            raise failures[0]
        take(waiting)


def _python_values(value: Any) -> Any:
    """Return a yielded step with the numbers and arrays of NumPy and xarray as Python's own."""
    if isinstance(value, dict):
        return {key: _python_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_python_values(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def load_procedure(source: str | PathLike[str]) -> LoadedProcedure:
    """Read a built-in procedure or a file. A Python file is run, as any script of the user's would be."""
    path, names = Path(source), plugin_names("procedures")
    if not path.is_file():
        if str(source) not in names:
            raise InputError(
                f"'{source}' is neither a file nor a built-in procedure. {suggest(str(source), names)}"
            )
        path = Path(load_plugin("procedures", str(source)))
    if path.suffix.lower() == ".py":
        return _load_script(path.resolve())
    document = read_document(path)
    if isinstance(document.data, dict) and "vna" in document.data:
        raise InputError(f"{path} is a station. Name a procedure first, and this after --station.")
    procedure = document.validate(ProcedureFile)
    named = (
        procedure
        if "name" in procedure.model_fields_set
        else procedure.model_copy(update={"name": path.stem})
    )
    return LoadedProcedure(named, document)


def _load_script(path: Path) -> LoadedProcedure:
    import runpy

    text = read_text(path)
    with _script_errors(path):
        names = runpy.run_path(str(path), run_name="labctl_procedure")
    if not inspect.isgeneratorfunction(names.get("steps")):
        raise InputError(f"{path} has no function 'steps' that yields. Define one, and 'antenna' beside it.")
    given = {key: names[key] for key in ProcedureFile.model_fields if key in names}
    document = Document(str(path), {"name": path.stem} | given | {"steps": []}, text, path.parent)
    return LoadedProcedure(document.validate(ProcedureFile), document, path, names["steps"])


@contextmanager
def _script_errors(script: Path) -> Iterator[None]:
    """Turn an exception raised by the user's own code into a message with its line."""
    try:
        yield
    except LabctlError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(script)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        if line is None or any(frame.name == "so_far" for frame in frames):
            raise
        raise InputError(
            f"{script}, line {line}: {type(error).__name__}: {error}. Mend the script."
        ) from error
