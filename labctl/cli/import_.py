"""``labctl import``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.formats.registry import FORMATS


def option(help_text: str, metavar: str) -> Any:
    """Return an option that takes a value."""
    return typer.Option(help=help_text, metavar=metavar, show_default=False)


def import_command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILES...", help="Files or folders.", show_default=False)
    ],
    out: Annotated[Path, option("The data set to write.", "X.nc")],
    frequency: Annotated[list[str] | None, option("For files that state none: 2.4GHz.", "F")] = None,
    power: Annotated[str | None, option("The incident power behind fields in volts: 1W.", "P")] = None,
    distance: Annotated[str | None, option("The reference distance of a CST ASCII export.", "R")] = None,
    scale: Annotated[str | None, option("realised_gain, gain, directivity or relative.", "NAME")] = None,
    ports: Annotated[str | None, option("The port of each pattern file: 1,3.", "LIST")] = None,
    pairs: Annotated[
        str | None, option("The ports of each two-port file or balanced port: 1-2,3-4.", "LIST")
    ] = None,
    columns: Annotated[
        str | None, option("A table's columns: theta,db,phase or theta=Angle.", "LIST")
    ] = None,
    at: Annotated[
        list[str] | None, option("Fix what a file leaves open: phi=90, pol=V, set=2.", "NAME=VALUE")
    ] = None,
    step: Annotated[str | None, option("Round measured angles to this grid.", "DEGREES")] = None,
    template: Annotated[
        str | None, option("An archive's names: p{port}_az{theta}_{pol}.s2p.", "NAME")
    ] = None,
    parameter: Annotated[
        str | None, option("The archive's transmission, or one per port: S21,S31.", "LIST")
    ] = None,
    reference: Annotated[
        Path | None, option("The reference antenna's sweep; may hold {port} and {pol}.", "FILE")
    ] = None,
    reference_gain: Annotated[Path | None, option("The reference antenna's gain table.", "FILE")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Join other programs' S-parameters and patterns into a data set.

    Reads {formats}, and folders with one sweep per angle.
    Pattern files go to ports in the natural order of their names.

    Example: labctl import antenna.s4p port*.ffs --out antenna.nc
    """
    from labctl.api.io import import_files

    if any("=" not in entry for entry in at or ()):
        raise typer.BadParameter("write NAME=VALUE, as in phi=90", param_hint="--at")
    data = import_files(
        files,
        out,
        frequency=frequency,
        power=power,
        distance=distance,
        scale=scale,
        ports=ports,
        pairs=pairs,
        columns=columns,
        at=dict(entry.split("=", 1) for entry in at or ()),
        step=step,
        template=template,
        parameter=parameter,
        reference=reference,
        reference_gain=reference_gain,
        overwrite=overwrite,
    )
    summary = _import_summary(data, out)
    typer.echo(json.dumps(summary, indent=2) if as_json else "\n".join(_import_report(summary, data)))


_READABLE = ", ".join(entry.help or entry.name for entry in FORMATS if entry.read)
import_command.__doc__ = (import_command.__doc__ or "").format(formats=_READABLE)


def _import_summary(data: Any, out: Path) -> dict[str, Any]:
    from labctl.dataset import record

    return {
        "out": str(out),
        "sizes": dict(data.sizes),
        "scale": data["field_se"].attrs["scale"] if "field_se" in data else None,
        "pattern_files": record(data, "pattern_files"),
        "notes": record(data, "notes"),
    }


def _import_report(summary: dict[str, Any], data: Any) -> list[str]:
    lines = []
    if "s_se" in data:
        ohms = ", ".join(
            dict.fromkeys(f"{z:g}" if z > 0 else "not a real number of" for z in data["z_se"].values)
        )
        lines.append(
            f"S-parameters: {data.sizes['port']}-port, {_describe_sweep(data['sweep_frequency'].values)}, {ohms} ohm"
        )
    if "field_se" in data:
        angles = (
            f"{n} {data[n].values[0]:g}..{data[n].values[-1]:g} ({data.sizes[n]})" for n in ("theta", "phi")
        )
        lines.append(
            f"Patterns: {summary['scale']}, {_describe_sweep(data['frequency'].values)}, {', '.join(angles)}"
        )
    lines += [f"  port {', '.join(map(str, e['ports']))}: {e['file']}" for e in summary["pattern_files"]]
    return [*lines, *(f"Note: {note}" for note in summary["notes"]), f"Wrote {summary['out']}"]


def _describe_sweep(hertz: Any) -> str:
    from labctl.units import format_frequency

    first, last = format_frequency(hertz[0]), format_frequency(hertz[-1])
    return first if len(hertz) == 1 else f"{first} to {last} ({len(hertz)})"
