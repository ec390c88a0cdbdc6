"""``labctl import``."""

import json
from collections.abc import Iterator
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
    out: Annotated[Path | None, option("The data set to write.", "X.nc")] = None,
    frequency: Annotated[list[str] | None, option("For files that state none: 2.4GHz.", "F")] = None,
    power: Annotated[str | None, option("The incident power behind fields in volts: 1W.", "P")] = None,
    distance: Annotated[
        str | None, option("The distance between the antennas, or that of a CST ASCII export.", "R")
    ] = None,
    scale: Annotated[str | None, option("realised_gain, gain, directivity or relative.", "NAME")] = None,
    ports: Annotated[str | None, option("The port of each pattern file: 1,3.", "LIST")] = None,
    pairs: Annotated[
        str | None, option("The ports or antennas of each two-port file, or balanced ports: 1-2,3-4.", "LIST")
    ] = None,
    columns: Annotated[
        list[str] | None, option("A table's columns: theta,db,phase or theta=Angle.", "LIST")
    ] = None,
    at: Annotated[
        list[str] | None, option("Fix or choose a value: phi=90, pol=V, set=2, L=28mm.", "NAME=VALUE")
    ] = None,
    step: Annotated[str | None, option("Round measured angles to this grid.", "DEGREES")] = None,
    template: Annotated[
        str | None, option("An archive's names: p{port}_az{theta}_{pol}.s2p.", "NAME")
    ] = None,
    parameter: Annotated[
        str | None, option("A table's or an archive's S-parameters: S11, or S21,S31.", "LIST")
    ] = None,
    reference: Annotated[
        Path | None, option("The reference antenna's sweep; may hold {port} and {pol}.", "FILE")
    ] = None,
    reference_gain: Annotated[Path | None, option("The reference antenna's gain table.", "FILE")] = None,
    reference_distance: Annotated[
        str | None, option("The reference antenna's distance, if it is not --distance.", "R")
    ] = None,
    gain_method: Annotated[
        str | None, option("Find gains with no reference: two-antenna or three-antenna.", "NAME")
    ] = None,
    calibration: Annotated[
        Path | None,
        option("Correct raw sweeps: a standards file, or the folder of 'labctl calibrate'.", "PATH"),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the files are understood, and write nothing.")
    ] = False,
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
    if out is None and not dry_run:
        raise typer.BadParameter("name the data set to write, or give --dry-run", param_hint="--out")
    data = import_files(
        files,
        None if dry_run else out,
        frequency=frequency,
        power=power,
        distance=distance,
        scale=scale,
        ports=ports,
        pairs=pairs,
        columns=_joined_columns(columns or []),
        at=dict(entry.split("=", 1) for entry in at or ()),
        step=step,
        template=template,
        parameter=parameter,
        reference=reference,
        reference_gain=reference_gain,
        calibration=calibration,
        reference_distance=reference_distance,
        gain_method=gain_method,
        overwrite=overwrite,
    )
    summary = _import_summary(data, None if dry_run else out)
    if dry_run or as_json:
        summary |= _extremes(data)
    typer.echo(json.dumps(summary, indent=2) if as_json else "\n".join(_import_report(summary, data)))


_READABLE = ", ".join(entry.help or entry.name for entry in FORMATS if entry.read)
import_command.__doc__ = (import_command.__doc__ or "").format(formats=_READABLE)


def _joined_columns(given: list[str]) -> str:
    """Join repeated ``--columns``. One that begins with an earlier one, as a suggestion does, replaces it."""
    kept = [
        text for n, text in enumerate(given) if not any(later.startswith(text) for later in given[n + 1 :])
    ]
    return ",".join(kept)


def _import_summary(data: Any, out: Path | None) -> dict[str, Any]:
    from labctl.dataset import record

    return {
        "out": out and str(out),
        "sizes": dict(data.sizes),
        "scale": data["field_se"].attrs["scale"] if "field_se" in data else None,
        "polarisation": data["field_se"].attrs.get("polarisation", "theta-phi")
        if "field_se" in data
        else None,
        "formats": list(dict.fromkeys(entry["format"] for entry in record(data, "inputs"))),
        "columns": record(data, "columns"),
        "pattern_files": record(data, "pattern_files"),
        "notes": record(data, "notes"),
    }


def _extremes(data: Any) -> dict[str, Any]:
    return {
        "peaks": list(_peaks(data)) if "field_se" in data else [],
        "best_matches": list(_best_matches(data)) if "s_se" in data else [],
    }


def _peaks(data: Any) -> Iterator[dict[str, float]]:
    """Yield each port's highest total level, with its direction and frequency."""
    import numpy as np

    for port, field in enumerate(data["field_se"].values.swapaxes(0, 1), 1):
        power = np.nan_to_num(np.abs(field[..., 0])) ** 2 + np.nan_to_num(np.abs(field[..., 1])) ** 2
        if 0 < power.max() < np.inf:
            places = zip(
                ("frequency", "theta", "phi"), np.unravel_index(power.argmax(), power.shape), strict=True
            )
            where = {axis: float(data[axis].values[place]) for axis, place in places}
            yield {"port": port, "level_db": float(10 * np.log10(power.max())), **where}


def _best_matches(data: Any) -> Iterator[dict[str, float]]:
    """Yield each port's highest return loss, with its frequency."""
    import numpy as np

    for port, sizes in enumerate(np.abs(np.diagonal(data["s_se"].values, axis1=1, axis2=2)).T, 1):
        if not np.isnan(sizes).all():
            loss = float(-20 * np.log10(max(np.nanmin(sizes), 1e-15)))
            hertz = float(data["sweep_frequency"].values[np.nanargmin(sizes)])
            yield {"port": port, "return_loss_db": loss, "frequency": hertz}


def _column_lines(summary: dict[str, Any]) -> Iterator[str]:
    yield f"Read as: {', '.join(summary['formats'])}"
    for table in summary["columns"]:
        yield f"Columns of {table['file']}:"
        width = max(len(column["title"]) for column in table["columns"])
        for number, column in enumerate(table["columns"], 1):
            yield f"  {number:2}  {column['title']:{width}}  {column['meaning']}"
        if more := table["count"] - len(table["columns"]):
            yield f"  and {more} more"


def _extreme_lines(summary: dict[str, Any]) -> Iterator[str]:
    from labctl.units import format_frequency

    for best in summary["best_matches"]:
        where = format_frequency(best["frequency"])
        yield f"Best return loss of port {best['port']}: {best['return_loss_db']:z.2f} dB at {where}"
    for peak in summary["peaks"]:
        level = f"{peak['level_db']:z.3f} {'dB' if summary['scale'] == 'relative' else 'dBi'}"
        where = f"theta {peak['theta']:g}, phi {peak['phi']:g}, {format_frequency(peak['frequency'])}"
        yield f"Peak of port {peak['port']}: {level} at {where}"


def _import_report(summary: dict[str, Any], data: Any) -> list[str]:
    is_dry = summary["out"] is None
    lines = list(_column_lines(summary)) if is_dry else []
    if "s_se" in data:
        ohms = ", ".join(
            dict.fromkeys(f"{z:g}" if z > 0 else "not a real number of" for z in data["z_se"].values)
        )
        lines.append(
            f"S-parameters: {data.sizes['port']}-port, {_describe_sweep(data['sweep_frequency'].values)}, {ohms} ohm"
            + ", without phase" * (data["s_se"].attrs.get("phase") == "absent")
        )
    if "field_se" in data:
        angles = (
            f"{n} {data[n].values[0]:g}..{data[n].values[-1]:g} ({data.sizes[n]})" for n in ("theta", "phi")
        )
        kind = summary["scale"] + f", {summary['polarisation']}" * (summary["polarisation"] != "theta-phi")
        lines.append(f"Patterns: {kind}, {_describe_sweep(data['frequency'].values)}, {', '.join(angles)}")
    lines += _curve_lines(data)
    lines += [f"  port {', '.join(map(str, e['ports']))}: {e['file']}" for e in summary["pattern_files"]]
    lines += _extreme_lines(summary) if is_dry else ()
    lines += [f"Note: {note}" for note in summary["notes"]]
    return [*lines, "Nothing was written." if is_dry else f"Wrote {summary['out']}"]


def _curve_lines(data: Any) -> Iterator[str]:
    """Yield the range of each antenna's gain and of each port's stated efficiency."""
    from labctl.decibels import power_db
    from labctl.formats.readings.efficiency import STATED_EFFICIENCIES

    curves = [("antenna_gain", "Gain of antenna", "dBi")]
    curves += [(name, f"{label.capitalize()} of port", "dB") for name, label in STATED_EFFICIENCIES.items()]
    for name, words, unit in (curve for curve in curves if curve[0] in data):
        along, owner = sorted(data[name].dims, key=lambda dim: "frequency" not in dim)
        for label in data[owner].values:
            curve = data[name].sel({owner: label}).dropna(along)
            if curve.size:
                ends = dict.fromkeys(f"{power_db(float(end)):z.2f}" for end in (curve.min(), curve.max()))
                yield f"{words} {label}: {' to '.join(ends)} {unit}, {_describe_sweep(curve[along].values)}"


def _describe_sweep(hertz: Any) -> str:
    from labctl.units import format_frequency

    first, last = format_frequency(hertz[0]), format_frequency(hertz[-1])
    return first if len(hertz) == 1 else f"{first} to {last} ({len(hertz)})"
