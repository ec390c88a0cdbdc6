"""What a result is, whether it can be trusted, and where it came from, in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
import yaml

from labctl.arrays import FloatArray
from labctl.dataset import Check, Verdict, checks, recipe_of, record
from labctl.report.channels import main_channels
from labctl.units import format_duration, format_frequency


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    sentence: str
    concerns: Sequence[Check]
    """The health checks that failed or warned, worst first."""


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else noun + 's'}"


def judge(result: xr.Dataset) -> Judgement:
    """Sum up the health checks and the limits. Nothing that was left unchecked counts as passed."""
    health, limits = checks(result), checks(result, "limits")
    failed, warned, passed, skipped = (
        [check for check in health if check.verdict == verdict]
        for verdict in ("fail", "warn", "pass", "not checked")
    )
    broken, open_ = ([limit for limit in limits if limit.verdict == v] for v in ("fail", "not checked"))
    unfinished = not result.attrs.get("finished", 1)
    said = {
        "The run is unfinished.": unfinished,
        f"{_counted(len(failed), 'health check')} failed.": failed,
        f"{len(broken)} of {_counted(len(limits), 'limit')} failed.": broken,
        f"{_counted(len(open_), 'limit')} could not be checked.": open_,
        f"{_counted(len(warned), 'health check')} gave a warning.": warned,
        f"{_counted(len(passed), 'health check')} passed.": passed,
        f"{_counted(len(skipped), 'health check')} could not be made.": skipped,
        "No health check applies to this data.": not health,
        "Every limit is met.": limits and not broken and not open_,
    }
    verdict: Verdict = "pass" if passed or limits else "not checked"
    verdict = "fail" if failed or broken else "warn" if warned or open_ or unfinished else verdict
    return Judgement(verdict, " ".join(text for text, holds in said.items() if holds), [*failed, *warned])


def tags(result: xr.Dataset) -> list[tuple[str, bool]]:
    """Return the labels beside the title, and whether each is highlighted."""
    attrs = result.attrs
    if "simulated" not in attrs:
        return [("Imported data", False)]
    finished = bool(attrs.get("finished", 1))
    return [
        ("Simulated, not measured", True) if attrs["simulated"] else ("Measured", False),
        ("Finished" if finished else "Unfinished", not finished),
    ]


def _frequency_span(hertz: FloatArray) -> str:
    if len(hertz) == 1:
        return f"at {format_frequency(hertz[0])}"
    return f"at {len(hertz):,} frequencies from {format_frequency(hertz[0])} to {format_frequency(hertz[-1])}"


def _describe_angles(name: str, values: FloatArray) -> str:
    if len(values) <= 4:
        return f"{name} = {', '.join(f'{value:g}°' for value in values)}"
    steps = np.diff(values)
    each = f"in steps of {steps[0]:g}°" if np.ptp(steps) < 1e-3 else f"in {len(values)} uneven steps"
    return f"{name} from {values[0]:g}° to {values[-1]:g}° {each}"


def scope(result: xr.Dataset) -> str:
    """Return a few sentences on what the data holds."""
    channels, said = main_channels(result), []
    if channels:
        names = ", ".join(channel.name for channel in channels[:8]) + (" and more" if channels[8:] else "")
        modes = f", as the modes {names}" if channels[0].dimension == "mode" else ""
        said.append(f"{_counted(len(channels), 'port')}{modes}.")
    if "sweep_frequency" in result.dims:
        kind = " without phase" * ("s_se" in result and result["s_se"].attrs.get("phase") == "absent")
        said.append(f"S-parameters{kind} {_frequency_span(result['sweep_frequency'].values)}.")
    if "frequency" in result.dims:
        grid = f"{_describe_angles('θ', result['theta'].values)} and {_describe_angles('φ', result['phi'].values)}"
        is_total = "field_se" in result and result["field_se"].attrs.get("polarisation") == "total"
        kind = " of the total, with no polarisation," * is_total
        said.append(f"Patterns{kind} {_frequency_span(result['frequency'].values)}, for {grid}.")
    if "gain_frequency" in result.dims:
        span = _frequency_span(result["gain_frequency"].values)
        said.append(f"Boresight gain of {_counted(result.sizes['antenna'], 'antenna')} {span}.")
    return " ".join(said)


def gaps(result: xr.Dataset) -> dict[str, str]:
    """Return the names of the absent or incomplete variables, grouped by reason."""
    names: dict[str, dict[str, None]] = {}
    for entry in record(result, "withheld"):
        name = entry["variable"].removesuffix("_se").removesuffix("_mm").removeprefix("subset_")
        names.setdefault(entry["reason"], {})[name.replace("_", " ")] = None
    return {reason: ", ".join(found) for reason, found in names.items()}


def provenance(result: xr.Dataset) -> dict[str, str]:
    attrs = result.attrs
    facts = {
        "Procedure": attrs.get("name"),
        "Configuration": attrs.get("configuration"),
        "Station": attrs.get("station"),
        "Instruments": attrs.get("instruments"),
        "Started": str(attrs.get("started", "")).replace("T", " ").replace("+00:00", " UTC"),
        "Time in the chamber": "chamber_seconds" in attrs
        and format_duration(float(attrs["chamber_seconds"])),
        "Sweeps stored": "points" in attrs and f"{int(attrs['points']):,}",
        "Processed by": f"labctl {attrs.get('labctl_version', '')}",
    }
    return {name: str(value) for name, value in facts.items() if value}


def source_files(result: xr.Dataset) -> list[tuple[str, str]]:
    """Return the name and SHA-256 of each file that the result was made from."""
    entries = [*record(result, "processed_from"), *record(result, "inputs")]
    return [(entry.get("file") or "a data set in memory", entry.get("sha256", "")) for entry in entries]


def documents(result: xr.Dataset) -> dict[str, str]:
    """Return the texts from which the result can be made again."""
    recipe = yaml.safe_dump(recipe_of(result), sort_keys=False, allow_unicode=True, default_flow_style=None)
    texts = {
        "Recipe, in base units": recipe,
        "Procedure file": result.attrs.get("procedure_file"),
        "Station file": result.attrs.get("station_file"),
    }
    return {name: str(text) for name, text in texts.items() if text}
