"""Batch processing of many inputs, optionally in parallel. An input that fails does not stop the others."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl.analysis.process import RAW_FILES, Processing, log_processed
from labctl.analysis.provenance import stored_json
from labctl.analysis.result import ResultSummary
from labctl.dataset import Check
from labctl.errors import InputError, LabctlError
from labctl.logs import get_logger
from labctl.own_process import tune_process
from labctl.production import UnitVerdict, unit_verdict

_log = get_logger(__name__)
_DIED = "its worker process died. Process it alone, to see why."


@dataclass(frozen=True)
class Outcome:
    """The outcome of processing one input of a batch: a summary of its result, or its error.

    Attributes
    ----------
    source, out : Path
        The input, and the path of its result. A failed input leaves ``out`` untouched.
    error : str
        Why processing failed; empty if it succeeded.
    exit_status : int
        0 for success, 2 for invalid input, and 1 for any other failure.
    modes : tuple of str
        The names of the result's modes.
    sweep_frequencies, pattern_frequencies : int
        The number of frequencies of the S-parameters, and of the patterns.
    peak_gain : float or None
        The maximum realised gain of any mode at any frequency, as a linear ratio; None if unknown.
    notes : tuple of str
        Remarks on the data and on how it was processed.
    health, limits : tuple of Check
        The verdicts of the health checks, and of the recipe's limits.
    withheld : dict of str to str
        The reason for each variable that is absent or partly NaN, by the variable's name.
    unit : str
        The antenna's serial number, or else the name of its configuration, if it has either.
    finished : bool
        False for a run that has not measured everything.
    """

    source: Path
    out: Path
    error: str = ""
    exit_status: int = 0
    modes: tuple[str, ...] = ()
    sweep_frequencies: int = 0
    pattern_frequencies: int = 0
    peak_gain: float | None = None
    notes: tuple[str, ...] = ()
    health: tuple[Check, ...] = ()
    limits: tuple[Check, ...] = ()
    withheld: dict[str, str] = field(default_factory=dict)
    unit: str = ""
    finished: bool = True

    @property
    def verdict(self) -> UnitVerdict:
        """``pass``, ``fail``, ``undecided``, or ``not checked`` if the recipe has no limits."""
        return unit_verdict(self.limits, self.health, finished=self.finished and not self.error)


def output_paths(sources: Sequence[Path], out: Path) -> list[Path]:
    """Return each input's result path: ``out`` if it names a file, else a unique name in that folder."""
    if len(sources) == 1 and out.suffix and not out.is_dir():
        return [out]
    if out.is_file() or (out.suffix.lower() == ".nc" and not out.is_dir()):
        raise InputError(f"{out} cannot hold {len(sources)} results. Name a folder with --out.")
    whole = [source.resolve() for source in sources]
    names = [path.name if path.is_dir() else path.stem for path in whole]
    # Letter case is ignored throughout, as Windows ignores it.
    counts = Counter(name.casefold() for name in names)
    names = [
        f"{p.parent.name}-{n}" if counts[n.casefold()] > 1 else n for p, n in zip(whole, names, strict=True)
    ]
    taken: set[str] = set()
    paths = []
    for name in names:
        free, number = name, 1
        while free.casefold() in taken:
            number += 1
            free = f"{name}-{number}"
        taken.add(free.casefold())
        paths.append(out / f"{free}.nc")
    if len(sources) > 1 and (clash := {path.resolve() for path in paths} & set(whole)):
        raise InputError(f"{min(clash)} is both an input and an output. Name another folder with --out.")
    return paths


def process_each(
    processing: Processing, pairs: Sequence[tuple[Path, Path]], *, overwrite: bool, jobs: int
) -> Iterator[Outcome]:
    """Yield the outcome of each (input, output) as it finishes."""
    jobs = min(jobs, len(pairs))
    for outcome in _outcomes(processing, pairs, overwrite, jobs):
        if outcome.error:
            _log.warning("Could not process %s: %s", outcome.source, outcome.error)
        elif jobs > 1:
            # What a worker process logs does not reach this process's handlers.
            log_processed(str(outcome.source), [asdict(check) for check in outcome.health])
            _log.info("Wrote the result %s", outcome.out)
        yield outcome


def _outcomes(
    processing: Processing, pairs: Sequence[tuple[Path, Path]], overwrite: bool, jobs: int
) -> Iterator[Outcome]:
    if jobs == 1:
        yield from (_process_one(processing, source, out, overwrite) for source, out in pairs)
        return
    processing = replace(processing, threads=max(processing.threads // jobs, 1))
    lost: list[tuple[Path, Path]] = []
    yield from _in_processes(processing, pairs, overwrite, jobs, lost)
    # A worker that dies takes the whole pool with it. Alone, only the input that killed it fails.
    for source, out in lost:
        alone = list(_in_processes(processing, [(source, out)], overwrite, 1, []))
        yield alone[0] if alone else Outcome(source, out, f"{source}: {_DIED}", 1)


def _in_processes(
    processing: Processing,
    pairs: Sequence[tuple[Path, Path]],
    overwrite: bool,
    jobs: int,
    lost: list[tuple[Path, Path]],
) -> Iterator[Outcome]:
    # Only a batch pays for importing these.
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

    pool = ProcessPoolExecutor(
        jobs, mp_context=multiprocessing.get_context("spawn"), initializer=tune_process
    )
    try:
        futures = {pool.submit(_process_one, processing, *pair, overwrite): pair for pair in pairs}
        for future in as_completed(futures):
            if isinstance(future.exception(), BrokenExecutor):
                lost.append(futures[future])
            else:
                yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _process_one(processing: Processing, source: Path, out: Path, overwrite: bool) -> Outcome:
    try:
        return _summarise(source, out, processing.to_file(source, out, overwrite=overwrite))
    except LabctlError as error:
        return Outcome(source, out, str(error), error.exit_status)
    except Exception as error:
        return Outcome(source, out, f"{source} could not be processed: {type(error).__name__}: {error}", 1)


def _summarise(source: Path, out: Path, summary: ResultSummary) -> Outcome:
    def record(key: str) -> list[Any]:
        return list(stored_json(summary.attrs, key, [], str(out)))

    page = stored_json(summary.attrs, "front_page", {}, str(out))
    peaks = summary.values.get("peak_gain_mm")
    return Outcome(
        source,
        out,
        modes=summary.modes,
        sweep_frequencies=len(summary.data.sweep),
        pattern_frequencies=len(summary.data.frequency),
        peak_gain=None if peaks is None else float(np.nanmax(peaks)),
        notes=tuple(map(str, record("notes"))),
        health=tuple(Check(**entry) for entry in record("health")),
        limits=tuple(Check(**entry) for entry in record("limits")),
        withheld={entry["variable"]: entry["reason"] for entry in record("withheld")},
        unit=str(page.get("serial_number") or summary.attrs.get("configuration") or ""),
        finished=bool(summary.attrs.get("finished", 1)),
    )


def other_configurations(source: Path) -> list[str]:
    """Return the names of a run's results after the first; none for any other input."""
    if not (source / RAW_FILES[0]).is_file():
        return []
    from labctl.analysis.reduction.run import configurations
    from labctl.campaign.store import StoredRun

    with StoredRun(source) as store:
        return configurations(store.planned_steps())[1:]


def judge_configurations(how: Processing, source: Path, names: Sequence[str]) -> Iterator[Outcome]:
    """Yield the outcome of each of these configurations of a run, without keeping its result."""
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as scratch:
        for name in names:
            outcome = _process_one(replace(how, configuration=name), source, Path(scratch, "result.nc"), True)
            yield replace(outcome, unit=outcome.unit or name)


def process_batch(
    how: Processing,
    paths: list[Path],
    out: Path,
    jobs: int,
    overwrite: bool,
    progress: Callable[[Outcome], object] | None,
) -> list[Outcome]:
    """Return the outcomes in the order of ``paths``, and call ``progress`` as each input finishes."""
    targets = output_paths(paths, out)
    outcomes = {}
    for outcome in process_each(how, list(zip(paths, targets, strict=True)), overwrite=overwrite, jobs=jobs):
        outcomes[outcome.out] = outcome
        if progress:
            progress(outcome)
    return [outcomes[target] for target in targets]
