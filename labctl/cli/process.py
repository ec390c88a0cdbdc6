"""``labctl process``."""

import gc
import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.limits import limits_status
from labctl.errors import InputError
from labctl.files import expand_wildcards

if TYPE_CHECKING:
    from labctl.analysis.batch import Outcome
    from labctl.analysis.process import Processing

_HEALTH = {"fail": "fault", "warn": "caution", "pass": "healthy"}


def process_command(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Runs' folders or data sets.")],
    out: Annotated[Path, typer.Option(help="The result's file, or a folder for several results.")],
    recipe: Annotated[Path | None, typer.Option(help="Default: the one stored in the input, if any.")] = None,
    jobs: Annotated[int, typer.Option(min=1, max=60, help="Inputs to work on at once.")] = 1,
    configuration: Annotated[str | None, typer.Option(help="Which antenna of a campaign.")] = None,
    lenient: Annotated[bool, typer.Option("--lenient", help="Flag data that would be refused.")] = False,
    fail_on_limits: Annotated[
        bool, typer.Option("--fail-on-limits", help="Exit with 1 unless every limit of the recipe passes.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing results.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Turn single-ended data into modes, beams and figures of merit.

    Example: labctl process antenna.nc --recipe quad.yaml --out result.nc
    """
    # The collector would search the libraries for garbage again and again while they load.
    gc.set_threshold(200_000)
    from labctl.analysis.batch import process_batch
    from labctl.analysis.process import Processing
    from labctl.formats.netcdf_stream import check_data_set_name

    sources = [path for pattern in inputs for path in expand_wildcards(pattern)]
    if any(path.is_dir() for path in sources):
        sources = [run for path in sources for run in _runs_in(path)]
    for path in sources:
        if path.suffix.lower() in (".yaml", ".yml"):
            raise InputError(f"{path} is no data set. If it is the recipe, put --recipe before it.")
    if len(sources) == 1:
        check_data_set_name(out)
    with _progress_bar(len(sources)) as advance:
        how = Processing.of(recipe, configuration, lenient)
        outcomes = process_batch(how, sources, out, jobs, overwrite, advance)
    if as_json:
        typer.echo(json.dumps([asdict(outcome) for outcome in outcomes], default=str, indent=2))
    elif len(outcomes) > 1:
        _print_table(outcomes)
    elif not outcomes[0].error:
        _print_summary(outcomes[0])
    for outcome in outcomes:
        if outcome.error:
            named = len(outcomes) == 1 or str(outcome.source) in outcome.error
            typer.echo(f"labctl: {'' if named else f'{outcome.source}: '}{outcome.error}", err=True)
    statuses = {outcome.exit_status for outcome in outcomes} - {0}
    judged = list(outcomes)
    for outcome in outcomes:
        if configuration is None and not outcome.error:
            judged += _other_units(how, outcome, judge=fail_on_limits, err=as_json)
    unmet = (
        fail_on_limits
        and not statuses
        and (any(o.error for o in judged) or limits_status([c for o in judged for c in o.limits]))
    )
    # And once more on the way out.
    gc.freeze()
    raise typer.Exit(min(statuses, default=int(unmet)))


def _runs_in(path: Path) -> list[Path]:
    """Return the latest run of each unit in the folder of ``labctl run --units``, or else the path itself."""
    from labctl.engine.results.unit_folders import holds_units, serial_of_run, unit_runs

    runs = unit_runs(path) if holds_units(path) else []
    return list({serial_of_run(run): run for run in runs}.values()) or [path]


def _other_units(how: "Processing", first: "Outcome", *, judge: bool, err: bool) -> "list[Outcome]":
    """Say so if a run has more results than the one that was written. With ``judge``, return their outcomes."""
    from labctl.analysis.batch import judge_configurations, other_configurations

    if not (names := other_configurations(first.source)):
        return []
    typer.echo(
        f"{first.out} is of {first.unit or 'the first'} alone, one of {len(names) + 1} results in {first.source}. "
        "--configuration chooses another.",
        err=err,
    )
    others = list(judge_configurations(how, first.source, names)) if judge else []
    for outcome in others:
        if outcome.verdict in ("fail", "undecided"):
            why = [f"{c.name}: {c.finding}" for c in outcome.limits if c.verdict != "pass"] or [outcome.error]
            typer.echo(
                "\n  ".join(filter(None, [f"{outcome.unit}: {outcome.verdict.upper()}", *why])), err=err
            )
    return others


@contextmanager
def _progress_bar(count: int) -> Iterator[Callable[[object], None] | None]:
    if count == 1 or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Processing", total=count)
        yield lambda _: bar.advance(task)


def _peak(outcome: "Outcome") -> str:
    return f"{10 * math.log10(outcome.peak_gain):.2f} dBi" if outcome.peak_gain else "-"


def _print_summary(outcome: "Outcome") -> None:
    typer.echo(f"Wrote {outcome.out}")
    if outcome.modes:
        typer.echo(f"  Modes: {', '.join(outcome.modes)}")
    if outcome.sweep_frequencies:
        typer.echo(f"  Frequencies with S-parameters: {outcome.sweep_frequencies}")
    if outcome.pattern_frequencies:
        typer.echo(f"  Frequencies with patterns: {outcome.pattern_frequencies}")
    if outcome.peak_gain:
        typer.echo(f"  Highest gain of a mode: {_peak(outcome)}")
    for note in outcome.notes:
        typer.echo(f"Note: {note}")
    if missing := _missing_figures(outcome):
        typer.echo(f"Missing in whole or in part: {', '.join(missing)}. The report says why.")
    for check in outcome.health:
        if check.verdict in ("warn", "fail"):
            typer.echo(f"{check.verdict.upper()} {check.name}: {check.finding} {check.advice}".rstrip())
    for check in outcome.limits:
        typer.echo(f"{check.verdict.upper()} limit, {check.name}: {check.finding}")


def _missing_figures(outcome: "Outcome") -> list[str]:
    """Return the figures that the data does not support, in words."""
    from labctl.figures import FIGURES

    names = (name.removesuffix("_se").removesuffix("_mm") for name in outcome.withheld)
    return list(dict.fromkeys(FIGURES[name].label for name in names if name in FIGURES))


def _print_table(outcomes: "list[Outcome]") -> None:
    rows = [("Input", "Result", "Modes", "Peak gain", "Health", "Limits")]
    for outcome in outcomes:
        if outcome.error:
            rows.append((str(outcome.source), "FAILED", "-", "-", "-", "-"))
            continue
        verdicts = {check.verdict for check in outcome.health}
        health = next((word for verdict, word in _HEALTH.items() if verdict in verdicts), "-")
        passed = sum(check.verdict == "pass" for check in outcome.limits)
        limits = (
            f"{outcome.verdict.upper()}, {passed} of {len(outcome.limits)} met" if outcome.limits else "-"
        )
        rows.append(
            (str(outcome.source), str(outcome.out), str(len(outcome.modes)), _peak(outcome), health, limits)
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    typer.echo(f"{sum(not outcome.error for outcome in outcomes)} of {len(outcomes)} processed.")
    if any(outcome.limits for outcome in outcomes):
        from labctl.production import UnitOutcome, describe_yield

        units = [
            UnitOutcome(o.unit, o.source, o.limits, o.health, o.finished and not o.error) for o in outcomes
        ]
        typer.echo(describe_yield(units))
