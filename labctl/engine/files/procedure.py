"""Finding, reading and checking a procedure: a YAML file, or a Python file that yields the same steps."""

import inspect
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from labctl.analysis.recipe.model import Recipe
from labctl.bench.controls import ControlValue, Name
from labctl.campaign.procedure import Configuration, Procedure, Step
from labctl.config.document import Document, Place, read_document
from labctl.engine.files.script_imports import ScriptImports
from labctl.errors import InputError, LabctlError, suggest
from labctl.files import read_text
from labctl.plugins import load_plugin, plugin_names
from labctl.report.front_page import FrontPage

if TYPE_CHECKING:
    import xarray as xr

CHECKING_PASS = (
    "A Python procedure is run once from the top to check it, by 'plan' and before a run, and its plain code acts "
    'then too, even on real equipment. To act only while measuring, use yield {"call": function}.'
)
_MAX_STEPS = 10_000
_END = object()
_SETTINGS = TypeAdapter(dict[Name, ControlValue], config=ConfigDict(defer_build=True))


class ConfigurationWithRecipe(Configuration):
    """From here on, measure another antenna, or the same one changed. It gets a result of its own."""

    process: Recipe | None = None
    """By default, the procedure's."""
    front_page: FrontPage | None = None
    """What differs from the front page before. Another antenna keeps no title, serial number or photograph."""


class StepWithRecipe(Step):
    """One entry of ``steps``, with exactly one key."""

    configuration: ConfigurationWithRecipe | None = None


class ProcedureFile(Procedure):
    """A campaign, and how to process it."""

    steps: Sequence[StepWithRecipe]
    process: Recipe = Field(default_factory=lambda: Recipe.model_construct())
    front_page: FrontPage = Field(default_factory=lambda: FrontPage.model_construct())


@dataclass(frozen=True)
class Call:
    """A function that a Python procedure has yielded."""

    function: Callable[[], None]
    """It turns an exception of the user's code into a message with its line."""
    repeat_on_resume: bool


@dataclass(frozen=True)
class WrittenStep:
    step: StepWithRecipe
    document: Document
    place: Place
    call: Call | None = None


@dataclass(frozen=True)
class ScriptContext:
    """What a Python procedure's ``steps(run)`` is given."""

    result: Callable[..., "xr.Dataset"]
    """Returns the present configuration's result so far. It takes the name of a state, if there are several."""
    set: Callable[..., None]
    """Sets controls of the station's equipment, as in ``run.set(beam=3)``. The checking pass only checks them."""
    checking: bool
    """Whether this is the checking pass, in which nothing is measured."""
    simulated: bool
    """Whether the station's instruments are simulated."""


@dataclass(frozen=True)
class ScriptCode:
    """A Python procedure that has been loaded."""

    path: Path
    generator: Callable[..., Any]
    imports: ScriptImports

    def steps(self, context: ScriptContext) -> Generator[WrittenStep, None, None]:
        """Yield the steps. The script advances only when the next one is asked for."""
        failures: list[BaseException] = []

        def so_far(state: str | None = None) -> "xr.Dataset":
            if failures:
                raise failures[0]
            try:
                return context.result(state)
            except BaseException as error:
                # A script that catches this must not carry on as if it had its result.
                failures.append(error)
                raise

        def set_controls(**settings: Any) -> None:
            try:
                context.set(_SETTINGS.validate_python(_python_values(settings)))
            except (InputError, ValidationError) as error:
                problem = error.errors()[0]["msg"] + "." if isinstance(error, ValidationError) else error
                raise InputError(
                    f"{self.path}, line {_last_line(self.path, traceback.extract_stack())}: {problem}"
                ) from None

        given = replace(context, result=so_far, set=set_controls)
        with _running(self.path, self.imports):
            steps = self.generator(*[given][: len(inspect.signature(self.generator).parameters)])
        try:
            for number in count():
                with _running(self.path, self.imports):
                    written = next(steps, _END)
                if failures:
                    raise failures[0]
                if written is _END:
                    return
                step = self._step(written, steps.gi_frame.f_lineno)
                if number == _MAX_STEPS:
                    raise step.document.error(
                        (), f"it yields more than {_MAX_STEPS:,} steps. Give its loop an end."
                    )
                yield step
        finally:
            # The script's own 'finally' clauses run now, while the instruments are still connected.
            with _running(self.path, self.imports):
                steps.close()

    def _step(self, written: Any, line: int) -> WrittenStep:
        document = Document(f"{self.path}, line {line}", _python_values(written), folder=self.path.parent)
        if not (isinstance(written, dict) and "call" in written):
            return WrittenStep(document.validate(StepWithRecipe), document, ())
        function, repeat = written["call"], written.get("repeat_on_resume", True)
        if written.keys() - {"call", "repeat_on_resume"} or not isinstance(repeat, bool):
            raise document.error((), "beside 'call', a step can have only \"repeat_on_resume\": False.")
        if not _takes_no_arguments(function):
            raise document.error(
                (),
                'give an ordinary function that needs no arguments, without calling it: {"call": lambda: set_beam(n)}.',
            )

        def call() -> None:
            with _running(self.path, self.imports, line):
                function()

        name = getattr(getattr(function, "func", function), "__qualname__", type(function).__name__)
        step = StepWithRecipe.model_construct(call=f"{name}, line {line}")
        return WrittenStep(step, document, (), Call(call, repeat))


@dataclass(frozen=True)
class LoadedProcedure:
    procedure: ProcedureFile
    document: Document
    code: ScriptCode | None = None

    @property
    def script(self) -> Path | None:
        return self.code.path if self.code else None

    def steps(self, context: ScriptContext) -> Generator[WrittenStep, None, None]:
        """Yield each step with its place in the file. Only a Python procedure uses ``context``."""
        if self.code:
            yield from self.code.steps(context)
        else:
            yield from (
                WrittenStep(s, self.document, ("steps", n)) for n, s in enumerate(self.procedure.steps)
            )


def _takes_no_arguments(function: Any) -> bool:
    """Return whether ``function()`` would run its body, which that of a generator or a coroutine would not."""
    if (
        not callable(function)
        or inspect.isgeneratorfunction(function)
        or inspect.iscoroutinefunction(function)
    ):
        return False
    try:
        inspect.signature(function).bind()
    except TypeError:
        return False
    except ValueError:
        pass  # A function of a compiled library may have no signature.
    return True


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

    text, imports = read_text(path), ScriptImports(path.parent)
    with _running(path, imports):
        names = runpy.run_path(str(path), run_name="labctl_procedure")
    if not inspect.isgeneratorfunction(names.get("steps")):
        raise InputError(f"{path} has no function 'steps' that yields. Define one, and 'antenna' beside it.")
    given = {key: names[key] for key in ProcedureFile.model_fields if key in names}
    document = Document(str(path), {"name": path.stem} | given | {"steps": []}, text, path.parent)
    return LoadedProcedure(
        document.validate(ProcedureFile), document, ScriptCode(path, names["steps"], imports)
    )


def _last_line(script: Path, frames: traceback.StackSummary) -> int | None:
    return next((frame.lineno for frame in reversed(frames) if frame.filename == str(script)), None)


@contextmanager
def _running(script: Path, imports: ScriptImports, line: int | None = None) -> Iterator[None]:
    """Let the user's code import its modules, and turn its exceptions into messages with a line."""
    try:
        with imports.available():
            yield
    except LabctlError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = _last_line(script, frames) or line or getattr(error, "lineno", None)
        if line is None or any(frame.name == "so_far" for frame in frames):
            raise
        raise InputError(
            f"{script}, line {line}: {type(error).__name__}: {error}. Mend the script."
        ) from error
