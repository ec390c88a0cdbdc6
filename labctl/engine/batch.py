"""Processing a list of inputs into files. This imports no xarray, so that ``labctl process`` starts quickly."""

from collections.abc import Callable
from pathlib import Path

from labctl.analysis.batch import Outcome, output_paths, process_each
from labctl.analysis.process import Processing
from labctl.logs import get_logger

_log = get_logger(__name__)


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
        _log.info("%s: %s", outcome.source, outcome.error or f"processed into {outcome.out}")
        if progress:
            progress(outcome)
    return [outcomes[target] for target in targets]
