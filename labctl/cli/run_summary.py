"""What is printed at the end of a run, for each of its configurations."""

import json
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import typer
import xarray as xr

from labctl.campaign.store import SURVEY_FILE
from labctl.dataset import Check, Verdict, checks, record
from labctl.engine.results.listing import holds_survey
from labctl.engine.results.opening import result_paths
from labctl.engine.run.calibrate import calibration_outcome, holds_calibration_only
from labctl.formats.netcdf import open_detached
from labctl.formats.netcdf_stream import open_contents
from labctl.production import unit_verdict
from labctl.units import format_duration

_GRAVEST_FIRST: dict[Verdict, str] = {"fail": "failed", "warn": "gave a warning"}
_MAX_FILES_NAMED = 8


def summarise(folder: Path, written: list[Path], as_json: bool) -> list[Check]:
    """Print the summary of a finished run, and return the verdicts on all its configurations' limits."""
    if holds_survey(folder):
        _summarise_survey(folder, written, as_json)
        return []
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
        what = (
            f"{len(results)} configurations"
            if len({r.attrs["antenna"] for r in results}) > 1
            else about["antenna"]
        )
        typer.echo(
            f"{'Simulated' if about['simulated'] else 'Measured'} {what}: {about['points']:,} points, "
            f"{format_duration(about['chamber_seconds'])} in the chamber."
        )
        _print_health(results)
        for note in _notes(results):
            typer.echo(f"  note: {note}")
        _print_limits(results)
        _print_files(folder, files, written)
    return [check for result in results for check in checks(result, "limits")]


def _print_files(folder: Path, files: list[str], written: list[Path]) -> None:
    if len(files) <= _MAX_FILES_NAMED:
        for file in files:
            typer.echo(f"Wrote {file}" if Path(file) in written else f"Kept {file} as it was")
        return
    kept = f", and kept {len(files) - len(written)} as they were" if len(written) < len(files) else ""
    typer.echo(f"Wrote {len(written)} results and reports in {folder}{kept}.")
    typer.echo(f'For one report of them all: labctl report "{folder}" --all --out batch.html')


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


def _summarise_survey(folder: Path, written: list[Path], as_json: bool) -> None:
    from labctl.engine.results.survey import CERTIFICATE
    from labctl.report.survey.certificate import Headline

    survey = open_detached(folder / SURVEY_FILE)
    about, files = survey.attrs, [folder / SURVEY_FILE, folder / CERTIFICATE]
    headline = Headline.of(survey, folder.name)
    if as_json:
        columns = {key: survey[f"echo_{key}"].values.tolist() for key in ("azimuth", "elevation", "level")}
        summary = {
            "folder": str(folder),
            "files": sorted(map(str, files)),
            "written": sorted(map(str, written)),
            "simulated": bool(about.get("simulated")),
            "chamber_seconds": float(about.get("chamber_seconds", 0)),
            "advice": headline.advice,
            "echoes": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
            "health": record(survey, "health"),
            "notes": record(survey, "notes"),
        }
        typer.echo(json.dumps(summary, indent=1))
        return
    if "points" in about:
        typer.echo(
            f"{'Simulated the survey of' if about['simulated'] else 'Surveyed'} {about['station']}: "
            f"{about['points']:,} points, {format_duration(about['chamber_seconds'])} in the chamber."
        )
    typer.echo("\n".join([headline.scope, headline.advice, headline.use]))
    _print_health([survey])
    for note in record(survey, "notes"):
        typer.echo(f"  note: {note}")
    for file in files:
        typer.echo(f"Wrote {file}" if file in written else f"Kept {file} as it was")
    typer.echo(f"To use it, add this to 'labctl run': --survey \"{folder}\"")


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


def _label(result: xr.Dataset) -> str:
    serial = json.loads(result.attrs.get("front_page", "{}")).get("serial_number")
    names = dict.fromkeys(filter(None, [serial, result.attrs.get("configuration")]))
    return ", ".join(names) or str(result.attrs.get("antenna"))


def _print_health(results: list[xr.Dataset]) -> None:
    """Print the checks that failed or gave a warning. One that did so in several results is printed once."""
    found: dict[tuple[Verdict, str], list[tuple[str, Check]]] = defaultdict(list)
    for result in results:
        for check in checks(result):
            found[check.verdict, check.name].append((_label(result), check))
    doubtful = [key for kind in _GRAVEST_FIRST for key in found if key[0] == kind]
    passed = {name for verdict, name in found if verdict == "pass"} - {name for _, name in doubtful}
    counts = Counter(verdict for verdict, _ in doubtful)
    others = "".join(f", {counts[kind]} {words}" for kind, words in _GRAVEST_FIRST.items() if counts[kind])
    typer.echo(f"{len(passed)} of {len(passed) + len(doubtful)} health checks passed{others}.")
    for key in doubtful:
        first = found[key][0][0]
        rest = list(dict.fromkeys(label for label, _ in found[key]))[1:]
        where = f"In {first}: " if results[1:] else ""
        for label, check in found[key]:
            if label == first:
                typer.echo(f"  {check.verdict}: {check.name}. {where}{check.finding} {check.advice}".rstrip())
        if rest:
            typer.echo(
                f"    Likewise in {'all the others' if len(rest) + 1 == len(results) else ', '.join(rest)}."
            )


def _print_limits(results: list[xr.Dataset]) -> None:
    """Print each limit of one result. Of several, print those that are not met, and count the rest."""
    passed = 0
    for result in results:
        limits = checks(result, "limits")
        verdict = unit_verdict(limits, checks(result))
        passed += verdict == "pass"
        if limits and (verdict != "pass" or not results[1:]):
            typer.echo(f"{_label(result)}: {verdict.upper()}")
            for check in limits:
                if check.verdict != "pass" or not results[1:]:
                    typer.echo(f"  {check.verdict}: {check.name}. {check.finding} {check.advice}".rstrip())
    if results[1:] and any(record(result, "limits") for result in results):
        typer.echo(f"{passed} of {len(results)} results PASS.")
