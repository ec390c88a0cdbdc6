"""What is printed at the end of a run, for each of its configurations."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import typer
import xarray as xr

from labctl.dataset import Check, Verdict, checks, record
from labctl.engine.results.opening import result_paths
from labctl.engine.run.calibrate import calibration_outcome, holds_calibration_only
from labctl.formats.netcdf_stream import open_contents
from labctl.units import format_duration

_GRAVEST_FIRST: dict[Verdict, str] = {
    "fail": "failed",
    "warn": "gave a warning",
    "not checked": "could not be made",
}


def summarise(folder: Path, written: list[Path], as_json: bool) -> list[Check]:
    """Print the summary of a finished run, and return the verdicts on all its configurations' limits."""
    if holds_calibration_only(folder):
        _summarise_calibration(calibration_outcome(folder), as_json)
        return []
    pairs = result_paths(folder).values()
    results = [_result_attributes(result) for result, _ in pairs]
    about = results[0].attrs
    files = sorted(str(path) for pair in pairs for path in pair)
    if as_json:
        summary = {
            "folder": str(folder),
            "files": files,
            "written": sorted(map(str, written)),
            "simulated": bool(about["simulated"]),
            "chamber_seconds": float(about["chamber_seconds"]),
            "points": int(about["points"]),
            "health": _entries(results, "health"),
            "limits": _entries(results, "limits"),
            "notes": _notes(results),
        }
        typer.echo(json.dumps(summary, indent=1))
    else:
        typer.echo(
            f"{'Simulated' if about['simulated'] else 'Measured'} {about['antenna']}: {about['points']:,} points, "
            f"{format_duration(about['chamber_seconds'])} in the chamber."
        )
        for result in results:
            name = result.attrs["configuration"] or result.attrs["antenna"]
            _print_checks(result, f"{name}: " if results[1:] else "")
        for note in _notes(results):
            typer.echo(f"  note: {note}")
        for file in files:
            typer.echo(f"Wrote {file}" if Path(file) in written else f"Kept {file} as it was")
    return [check for result in results for check in checks(result, "limits")]


def _summarise_calibration(outcome: xr.Dataset, as_json: bool) -> None:
    about, ports = outcome.attrs, outcome["port"].values.tolist()
    if as_json:
        summary = {key: about.get(key) for key in ("folder", "method", "kit", "stored_as", "s_uncertainty")}
        summary |= {
            "ports": ports,
            "simulated": bool(about["simulated"]),
            "health": record(outcome, "health"),
        }
        typer.echo(json.dumps(summary, indent=1))
        return
    how = (
        f"stored on the analyser as '{about['stored_as']}'" if about["stored_as"] else f"kit '{about['kit']}'"
    )
    kind = "Simulated the calibration of" if about["simulated"] else "Calibrated"
    typer.echo(f"{kind} port{'s' * (len(ports) > 1)} {', '.join(map(str, ports))}: {about['method']}, {how}.")
    for check in checks(outcome):
        typer.echo(f"  {check.verdict}: {check.name}. {check.finding} {check.advice}".rstrip())
    typer.echo(f"To use it, add this to 'labctl run': --calibration \"{about['folder']}\"")


def _result_attributes(path: Path) -> xr.Dataset:
    with open_contents(path, attributes_only=True) as result:
        return xr.Dataset(attrs=result.attrs)


def _entries(results: list[xr.Dataset], name: str) -> list[dict[str, Any]]:
    return [
        entry | {"configuration": result.attrs["configuration"]}
        for result in results
        for entry in record(result, name)
    ]


def _notes(results: list[xr.Dataset]) -> list[str]:
    return list(dict.fromkeys(note for result in results for note in record(result, "notes")))


def _print_checks(result: xr.Dataset, heading: str) -> None:
    health = checks(result)
    counts = Counter(check.verdict for check in health)
    others = "".join(f", {counts[kind]} {words}" for kind, words in _GRAVEST_FIRST.items() if counts[kind])
    typer.echo(f"{heading}{counts['pass']} of {len(health)} health checks passed{others}.")
    doubtful = [check for kind in _GRAVEST_FIRST for check in health if check.verdict == kind]
    for check in (*doubtful, *checks(result, "limits")):
        typer.echo(f"  {check.verdict}: {check.name}. {check.finding} {check.advice}".rstrip())
