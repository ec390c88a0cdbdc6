"""``labctl export``."""

import json
import warnings
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.import_ import option
from labctl.errors import InputError
from labctl.formats.registry import export_suffixes

_CAUTIONS = {
    "simulated": "These data are simulated, not measured.",
    "unfinished": "The run is unfinished. What it has not measured is left empty.",
}


def export_command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="A data set, a result or a run's folder.")
    ],
    out: Annotated[Path, option(f"The ending chooses the format: {export_suffixes()}.", "FILE")],
    modal: Annotated[bool, typer.Option("--modal", help="Write the modes rather than the ports.")] = False,
    table: Annotated[
        str | None,
        option(
            "For CSV: patterns, patterns-db (dB and degrees), s, figures, beams, weights or fixed-weights.",
            "NAME",
        ),
    ] = None,
    frequency: Annotated[
        list[str] | None, option("Only these pattern frequencies: 1GHz,1.1GHz.", "LIST")
    ] = None,
    theta: Annotated[list[str] | None, option("Only these values of theta.", "LIST")] = None,
    phi: Annotated[list[str] | None, option("Only these values of phi.", "LIST")] = None,
    all_units: Annotated[
        bool, typer.Option("--all", help="Write the figures of every unit in the inputs as one table.")
    ] = False,
    sweeps: Annotated[
        bool,
        typer.Option(
            "--sweeps", help="Write a run's raw pattern sweeps into the folder --out, a file for each angle."
        ),
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the files written as JSON.")] = False,
) -> None:
    """Write S-parameters, patterns or tables for other programs.

    Example: labctl export result.nc --modal --out modes.s4p
    """
    if sweeps:
        has_others = any((sources[1:], modal, table, frequency, theta, phi, all_units))
        _export_sweeps(sources[0], out, has_others=has_others, overwrite=overwrite, as_json=as_json)
        return
    from labctl.api.io import open_for_export
    from labctl.formats.export import export_data

    selection, choice = (frequency, theta, phi), None
    if all_units:
        from labctl.engine.results.batch_files import export_batch

        files, cautions = export_batch(sources, out, modal, table, selection, overwrite)
    else:
        # A single file needs no choice, and is spared the imports.
        if sources[1:] or not sources[0].is_file():
            from labctl.engine.results.batch import Choice

            choice = Choice.of(sources)
        source = choice.source if choice else sources[0]
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as doubts:
            files, cautions = export_data(open_for_export(source), out, modal, table, selection, overwrite)
        for doubt in doubts or ():
            typer.echo(f"labctl: warning: {doubt.message}", err=True)
    if as_json:
        used = {"unit": choice.name} if choice and choice.note else {}
        typer.echo(
            json.dumps({"files": [str(file) for file in files], **dict.fromkeys(cautions, True), **used})
        )
        return
    if choice and choice.note:
        typer.echo(choice.note)
    for line in (*(_CAUTIONS[name] for name in cautions), *(f"Wrote {file}" for file in files)):
        typer.echo(line)


def _export_sweeps(source: Path, out: Path, *, has_others: bool, overwrite: bool, as_json: bool) -> None:
    if has_others:
        raise InputError(
            "--sweeps writes all the sweeps of one run. Leave out the other inputs and selections."
        )
    from labctl.analysis.reduction.sweep_export import export_sweeps

    archives = export_sweeps(source, out, overwrite=overwrite)
    if as_json:
        typer.echo(json.dumps({"files": [str(file) for archive in archives for file in archive.files]}))
        return
    for archive in archives:
        options = " ".join(
            f'--{key.replace("_", "-")} "{value}"' for key, value in archive.import_options.items()
        )
        typer.echo(f"Wrote {len(archive.files):,} files in {archive.folder}. To read them again:")
        typer.echo(f'  labctl import "{archive.folder}" {options} --out sweeps.nc')
