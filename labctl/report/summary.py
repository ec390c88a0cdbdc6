"""What a result is, whether it can be trusted, and where it came from, in words."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
import yaml

from labctl.arrays import FloatArray
from labctl.dataset import Check, Verdict, checks, recipe_of, record
from labctl.figure_model import Owner
from labctl.figures import figures_of
from labctl.needs import Need
from labctl.report.channels import bands_along, main_channels
from labctl.report.front_page import Cover
from labctl.report.memo import support_of
from labctl.report.setup import in_utc, range_distance, reference_name
from labctl.report.uncertainty_tables import gain_uncertainty
from labctl.units import format_duration, format_frequency, format_span

_MAX_BANDS_NAMED = 4
_OF_BEAMS = {
    *figures_of(Owner.BEAM, Owner.BEAMFORMER, Owner.POLARIMETER),
    *("weights", "weights_to_ports", "excitations_used", "isolation_floor"),
}

VerdictWords = Mapping[Verdict, str]
HEALTH_WORDS: VerdictWords = {
    "pass": "healthy",
    "warn": "caution",
    "fail": "fault",
    "not checked": "not checked",
}
"""A health check is about the measurement, so it has other words than the antenna's "pass" and "fail"."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    word: str
    sentence: str
    checks: Sequence[Check]
    """Those to show with it."""


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else noun + 's'}"


def sum_up_health(result: xr.Dataset) -> Judgement:
    """Sum up whether the measurement can be trusted. What was left unchecked never counts as healthy."""
    health, unfinished = checks(result), not result.attrs.get("finished", 1)
    faults, warnings, sound, skipped = (
        [check for check in health if check.verdict == verdict]
        for verdict in ("fail", "warn", "pass", "not checked")
    )
    said = {
        "The run is unfinished.": unfinished,
        f"{_counted(len(faults), 'health check')} found a fault.": faults,
        f"{_counted(len(warnings), 'health check')} gave a warning.": warnings,
        f"{_counted(len(sound), 'health check')} found nothing wrong.": sound,
        f"{_counted(len(skipped), 'health check')} could not be made.": skipped,
        "No health check applies to this data.": not health,
    }
    verdict: Verdict = "pass" if sound else "not checked"
    verdict = "fail" if faults else "warn" if warnings or unfinished else verdict
    sentence = " ".join(text for text, holds in said.items() if holds)
    return Judgement(verdict, HEALTH_WORDS[verdict], sentence, [*faults, *warnings])


def sum_up_limits(result: xr.Dataset) -> Judgement | None:
    """Sum up whether the antenna meets the recipe's limits, if there are any."""
    if not (limits := checks(result, "limits")):
        return None
    broken = sum(limit.verdict == "fail" for limit in limits)
    open_ = sum(limit.verdict == "not checked" for limit in limits)
    undecided = sum(limit.verdict == "undecided" for limit in limits)
    unfinished = not result.attrs.get("finished", 1)
    said = {
        f"{broken} of {_counted(len(limits), 'limit')} failed.": broken,
        f"{_counted(undecided, 'limit')} {'is' if undecided == 1 else 'are'} undecided.": undecided,
        f"{_counted(open_, 'limit')} could not be checked.": open_,
        f"Every limit is met{' so far' * unfinished}.": not (broken or undecided or open_),
        "The measurement has a fault, so do not rely on this.": sum_up_health(result).verdict == "fail",
    }
    verdict: Verdict = "fail" if broken else "warn" if undecided or open_ or unfinished else "pass"
    sentence = " ".join(text for text, holds in said.items() if holds)
    return Judgement(verdict, "undecided" if verdict == "warn" else verdict, sentence, limits)


def uncertainty_note(result: xr.Dataset) -> str:
    bounds = "A figure with < or > is below the noise, and only that bound is known."
    if any(str(key).endswith("_uncertainty") for key in result):
        return f"Each ±, and each shaded band, is two standard deviations. {bounds}"
    return f"This data states no uncertainty. {bounds}"


def front_facts(result: xr.Dataset, cover: Cover) -> dict[str, str]:
    """Return what the front page says of the antenna and of its measurement."""
    measured = {
        "Distance": range_distance(result),
        "Reference antenna": reference_name(result),
        "Uncertainty of gain": gain_uncertainty(result),
    }
    return {**cover.facts, **{name: text for name, text in measured.items() if text}}


def subtitle(result: xr.Dataset, cover: Cover) -> str:
    """Return the name of the configuration, unless the title ends with it already."""
    name = str(result.attrs.get("configuration", ""))
    return "" if f" {cover.title}".endswith(f" {name}") else name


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


def _frequency_span(result: xr.Dataset, dimension: str) -> str:
    measured = bands_along(result, dimension)
    hertz, bands = measured.frequency, measured.bands
    if len(hertz) == 1:
        return f"at {format_frequency(hertz[0])}"
    if 1 < len(bands) <= _MAX_BANDS_NAMED and len(bands) < len(hertz):
        return f"at {len(hertz):,} frequencies ({' and '.join(map(format_span, bands))})"
    return f"at {len(hertz):,} frequencies from {format_span(hertz)}"


def _describe_angles(name: str, values: FloatArray) -> str:
    if len(values) <= 4:
        return f"{name} = {', '.join(f'{value:g}°' for value in values)}"
    steps = np.diff(values)
    each = f"in steps of {steps[0]:g}°" if np.ptp(steps) < 1e-3 else f"in {len(values)} uneven steps"
    return f"{name} from {values[0]:g}° to {values[-1]:g}° {each}"


def _has_one_polarisation(result: xr.Dataset) -> bool:
    if "field_se" not in result:
        return False
    if (support := support_of(result)).coverage.is_recorded:
        return not support.has(Need.BOTH_POLARISATIONS)
    known = np.isfinite(result.variables["field_se"].isel(frequency=0).values)
    return bool(known.any() and not known.all(axis=-1).any())


def scope(result: xr.Dataset) -> str:
    """Return a few sentences on what the data holds."""
    channels, said = main_channels(result), []
    if channels:
        names = ", ".join(channel.name for channel in channels[:8]) + (" and more" if channels[8:] else "")
        modes = f", as the modes {names}" if channels[0].dimension == "mode" else ""
        said.append(f"{_counted(len(channels), 'port')}{modes}.")
    if "sweep_frequency" in result.dims:
        kind = "" if support_of(result).has(Need.S_PHASE) else " without phase"
        said.append(f"S-parameters{kind} {_frequency_span(result, 'sweep_frequency')}.")
    if "frequency" in result.dims:
        grid = f"{_describe_angles('θ', result['theta'].values)} and {_describe_angles('φ', result['phi'].values)}"
        is_total = "field_se" in result and result["field_se"].attrs.get("polarisation") == "total"
        kind = " in one polarisation" if _has_one_polarisation(result) else ""
        kind = " of the total, with no polarisation," if is_total else kind
        said.append(f"Patterns{kind} {_frequency_span(result, 'frequency')}, for {grid}.")
    if "gain_frequency" in result.dims:
        span = _frequency_span(result, "gain_frequency")
        said.append(f"Boresight gain of {_counted(result.sizes['antenna'], 'antenna')} {span}.")
    return " ".join(said)


def gaps(result: xr.Dataset, *, of_beams: bool = True) -> dict[str, str]:
    """Return the names of the absent or incomplete variables, grouped by reason; perhaps without those of beams."""
    names: dict[str, dict[str, bool]] = {}
    withheld = record(result, "withheld")
    variables = {entry["variable"] for entry in withheld}
    for entry in withheld:
        # What follows from a figure is missing with it, and needs no mention of its own.
        figure = re.sub(r"_(uncertainty|by_band|by_elevation)$", "", entry["variable"])
        if figure != entry["variable"] and figure in variables:
            continue
        name = re.sub(r"^subset_|_(se|mm)(?=$|_)", "", entry["variable"])
        if name.endswith("_bound") or (not of_beams and name.removesuffix("_uncertainty") in _OF_BEAMS):
            continue
        found, words = names.setdefault(entry["reason"], {}), name.replace("_", " ")
        found[words] = found.get(words, False) or _has_values(result, entry["variable"])
    return {
        reason: ", ".join(f"some values of {words}" if in_part else words for words, in_part in found.items())
        for reason, found in names.items()
    }


def _has_values(result: xr.Dataset, name: str) -> bool:
    """Return whether a variable has any value. A map is too large to search, and counts if it is there."""
    variable = result.variables.get(name)
    return variable is not None and ("theta" in variable.dims or bool(variable.notnull().any()))


def provenance(result: xr.Dataset) -> dict[str, str]:
    attrs = result.attrs
    facts = {
        "Procedure": attrs.get("name"),
        "Configuration": attrs.get("configuration"),
        "Station": attrs.get("station"),
        "Instruments": attrs.get("instruments"),
        "Started": in_utc(attrs.get("started", "")),
        "Time in the chamber": "chamber_seconds" in attrs
        and format_duration(float(attrs["chamber_seconds"])),
        "Sweeps stored": "points" in attrs and f"{int(attrs['points']):,}",
        "Processed by": f"labctl {attrs.get('labctl_version', '')}",
    }
    return {name: str(value) for name, value in facts.items() if value}


def source_files(result: xr.Dataset) -> list[tuple[str, str]]:
    """Return the name and SHA-256 of each file that the result was made from."""
    entries = [*record(result, "processed_from"), *record(result, "inputs")]
    return [(_source_name(entry), entry.get("sha256", "")) for entry in entries]


def _source_name(entry: Mapping[str, str]) -> str:
    name = entry.get("file") or "a data set in memory"
    return f"{name} (its measurement's rows)" if entry.get("of") == "rows" else name


def documents(result: xr.Dataset) -> dict[str, str]:
    """Return the texts from which the result can be made again."""
    recipe = yaml.safe_dump(recipe_of(result), sort_keys=False, allow_unicode=True, default_flow_style=None)
    texts = {
        "Recipe, in base units": recipe,
        "Procedure file": result.attrs.get("procedure_file"),
        "Station file": result.attrs.get("station_file"),
    }
    return {name: str(text) for name, text in texts.items() if text}
