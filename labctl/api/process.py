"""From single-ended data to modes, beams and figures of merit."""

import sys
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Literal

import xarray as xr

from labctl import dataset
from labctl.analysis.batch import Outcome, process_batch
from labctl.analysis.process import Processing, RecipeSource
from labctl.dataset import Check
from labctl.errors import InputError

Source = str | PathLike[str] | xr.Dataset


def process(
    source: Source,
    recipe: RecipeSource | None = None,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    configuration: str | None = None,
    lenient: bool = False,
) -> xr.Dataset:
    """Turn single-ended data into modes, beams and figures of merit.

    Parameters
    ----------
    source : xarray.Dataset, skrf.Network, str or path-like
        A data set, its file, a run's folder, or a network, which goes through `from_network`.
    recipe : Recipe, mapping, str or path-like, optional
        The recipe, or its YAML file. By default a run or a result uses its own again.
    out : str or path-like, optional
        A file to which the work streams in bounded memory. The maps of a large result are then read from it
        when they are used.
    overwrite : bool, default False
        Whether existing files may be replaced.
    configuration : str, optional
        Which antenna of a campaign to use.
    lenient : bool, default False
        Give a failed health check instead of an InputError where the data cannot give some part of the
        result. Runs are always treated so.

    Returns
    -------
    xarray.Dataset
        The result, in the layout of the manual's page on the data set.
    """
    # scikit-rf is slow to import, and whoever has a network has imported it already.
    if "skrf" in sys.modules and isinstance(source, sys.modules["skrf"].Network):
        from labctl.api.array_input import network_data_set

        source = network_data_set(source)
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
    """Process each input into a file of its own name. One that fails does not stop the rest.

    Parameters
    ----------
    sources : iterable of str or path-like
        Data sets' files and runs' folders.
    recipe : Recipe, mapping, str or path-like, optional
        The recipe, or its YAML file. By default a run or a result uses its own again.
    out : str or path-like
        The folder for the results. For a single input it may name the file.
    jobs : int, default 1
        How many processes to use. Above 1, a script must guard its work with ``if __name__ ==
        "__main__":``.
    overwrite : bool, default False
        Whether existing files may be replaced.
    configuration : str, optional
        Which antenna of a campaign to use.
    lenient : bool, default False
        Give a failed health check instead of an InputError where the data cannot give some part of the
        result. Runs are always treated so.
    progress : callable, optional
        Called with each `Outcome` as its input finishes.

    Returns
    -------
    list of Outcome
        In the order of ``sources``. An input that failed has an ``error``.
    """
    paths = [Path(sources)] if isinstance(sources, str | PathLike) else [Path(source) for source in sources]
    if not paths or jobs < 1:
        raise InputError("Give at least one input, and at least one job.")
    return process_batch(
        Processing.of(recipe, configuration, lenient), paths, Path(out), jobs, overwrite, progress
    )


def checks(result: Source, kind: Literal["health", "limits"] = "health") -> list[Check]:
    """Return a result's health checks, or the verdicts on its recipe's limits.

    Parameters
    ----------
    result : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    kind : {"health", "limits"}, default "health"
        Which of the two lists to return.

    Returns
    -------
    list of Check
        Each has a ``name``, a ``verdict`` (pass, warn, fail or not checked), a ``finding`` and ``advice``.
    """
    from labctl.engine.results.opening import as_result

    if kind not in ("health", "limits"):
        raise InputError(f"There are no checks of the kind '{kind}'. Give 'health' or 'limits'.")
    with as_result(result) as data:
        return dataset.checks(data, kind)
