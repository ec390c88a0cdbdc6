"""From single-ended data to modes, beams and figures of merit."""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.analysis.batch import Outcome
from labctl.analysis.process import Processing, RecipeSource, Source
from labctl.engine.batch import process_batch
from labctl.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def process(
    source: Source,
    recipe: RecipeSource | None = None,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    configuration: str | None = None,
    lenient: bool = False,
) -> "xr.Dataset":
    """Return the result of a recipe on a data set, its file, or a run's folder.

    ``recipe`` is a file or a mapping. If it is left out, a run or a result uses its own again.
    With ``out``, the work streams to that file in bounded memory, and the maps of a large result are
    read from there when they are used. ``configuration`` chooses one antenna of a campaign.
    With ``lenient``, and always for a run, data that cannot give some part of the result gets a
    failed health check instead of an InputError.
    """
    return Processing.of(recipe, configuration, lenient).result(source, out, overwrite=overwrite)


def process_many(
    sources: Iterable[str | PathLike[str]],
    recipe: RecipeSource | None = None,
    *,
    out: str | PathLike[str],
    jobs: int = 1,
    overwrite: bool = False,
    configuration: str | None = None,
    lenient: bool = False,
    progress: Callable[[Outcome], object] | None = None,
) -> list[Outcome]:
    """Process each input into a file of its own name in the folder ``out``, and say what became of each.

    For a single input, ``out`` may name the file. An input that fails has an ``error`` in its outcome,
    and does not stop the rest. ``progress`` is called as each one ends. ``jobs`` above 1 starts that
    many processes, so a script must then guard its work with ``if __name__ == "__main__":``.
    """
    paths = [Path(sources)] if isinstance(sources, str | PathLike) else [Path(source) for source in sources]
    if not paths or jobs < 1:
        raise InputError("Give at least one input, and at least one job.")
    return process_batch(
        Processing.of(recipe, configuration, lenient), paths, Path(out), jobs, overwrite, progress
    )
