"""MSI/Planet (.msi, .pln): keyword lines, then a horizontal and a vertical cut of loss below the gain."""

import re

import numpy as np

from labctl.arrays import FloatArray
from labctl.errors import InputError, suggest
from labctl.formats.common.options import ImportOptions, quantity
from labctl.formats.common.pattern import SavedPattern
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, starts_with_number, to_float
from labctl.formats.planning.cuts import (
    AHEAD,
    Crossing,
    contradiction,
    find_crossing,
    from_cuts,
    nearly_agree,
)
from labctl.formats.table.headers import DIPOLE_DBI
from labctl.units import format_frequency

_CUT = r"^[ \t]*(horizontal|vertical)(?:[ \t,;]+(\d{1,6}))?[ \t,;]*$"
_MIN_MEGAHERTZ = 20
# The θ at which the vertical cut begins. The format has it on the horizon.
_STARTS = {"horizon": 90, "zenith": 0, "nadir": 180}
_USUAL_TILT = 30


def detect(source: Source) -> bool:
    """Detect the format by the line that heads a cut, with a count or under one of the keywords."""
    match = ("horizontal" in source.head or "vertical" in source.head) and re.search(_CUT, source.head, re.M)
    return bool(match and (match[2] or re.search(r"^(?:name|gain)\s", source.head[: match.start()], re.M)))


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return the total gain along both cuts; it is relative if the file states no gain."""
    notes, cuts = source.check_ending(), {}
    for block in source.blocks(_CUT):
        name, *count = re.findall(r"\w+", block.lines[0].lower())
        end = next(
            (n for n, line in enumerate(block.lines) if n and not starts_with_number(line)), len(block.lines)
        )
        if name in cuts:
            raise block.error(0, f"this is a second {name} cut. Save each antenna as a file of its own.")
        # Some files repeat 0° as 360° without counting it.
        if count and end - 1 - int(count[0]) not in (0, 1):
            raise block.error(0, f"{count[0]} rows are announced, but {end - 1} follow. {CUT_SHORT}")
        cuts[name] = block.table(1, end - 1, 2) if end > 1 else np.empty((0, 2))
    for name in {"horizontal", "vertical"} - cuts.keys():
        raise source.error(None, f"it has no {name.upper()} cut. {CUT_SHORT}")
    losses = np.concatenate([cut[:, 1] for cut in cuts.values()])
    is_negated = losses.min(initial=0) < -losses.max(initial=0)
    if is_negated:
        notes.append("its losses are negative, and are taken as levels below the gain.")
    gain = _gain_dbi(source, notes)
    for cut in cuts.values():
        cut[:, 1] = (gain or 0) + cut[:, 1] * (1 if is_negated else -1)
    hertz = _keyword_frequency(source, options, notes)
    vertical, crossing = _placed(source, cuts["horizontal"], cuts["vertical"], options, notes)
    pattern = from_cuts(
        source.path, hertz, cuts["horizontal"], vertical, crossing, "relative" if gain is None else "gain"
    )
    return pattern.with_notes(*notes)


def _placed(
    source: Source, horizontal: FloatArray, vertical: FloatArray, options: ImportOptions, notes: list[str]
) -> tuple[FloatArray, Crossing]:
    """Return the vertical cut with its angles counted from the zenith, and where it crosses the horizontal one."""
    turned = {name: vertical + np.array([start, 0]) for name, start in _STARTS.items()}
    if start := (options.fixed("vertical") or "").lower():
        if start not in _STARTS:
            raise InputError(f"--at vertical cannot be '{start}'. {suggest(start, _STARTS)}")
        return turned[start], find_crossing(horizontal, turned[start]) or AHEAD
    if crossing := find_crossing(horizontal, turned["horizon"], _USUAL_TILT):
        return turned["horizon"], crossing
    crossing = find_crossing(horizontal, vertical, _USUAL_TILT)
    # An antenna that points down has its peak at 90° too, but its cuts would then disagree behind.
    if crossing and _meet_at_peak(horizontal, vertical, crossing):
        notes.append(
            "its cuts agree only if the vertical one begins at the zenith, so it is read that way "
            "(--at vertical=horizon)."
        )
        return vertical, crossing
    if crossing := find_crossing(horizontal, turned["horizon"]):
        return turned["horizon"], crossing
    cure = (
        "Say where the vertical cut begins, with --at vertical=zenith or --at vertical=nadir. "
        "To read it as the format has it, add --at vertical=horizon."
    )
    raise contradiction(source.path, horizontal, turned["horizon"], cure)


def _meet_at_peak(horizontal: FloatArray, vertical: FloatArray, crossing: Crossing) -> bool:
    """Return whether the cuts cross in the main lobe of the vertical one, and also agree behind."""
    level = np.interp(crossing.theta, vertical[:, 0], vertical[:, 1], period=360)
    return level >= vertical[:, 1].max() - 3 and nearly_agree(horizontal, vertical, crossing, behind=True)


def _keyword(source: Source, name: str) -> str:
    match = re.search(rf"(?im)^[ \t]*{name}(?![\w/])([^\n]*)", source.text)
    return match[1].lower()[:200] if match else ""


def _gain_dbi(source: Source, notes: list[str]) -> float | None:
    text = _keyword(source, "gain")
    if not (number := re.search(NUMBER, text.lstrip(" \t,;"))):
        notes.append("it states no gain, so the pattern is relative.")
        return None
    # Of "15 dBd (17.15 dBi)", the first unit goes with the first number.
    unit = re.search(r"db[id]", text)
    if unit is None:
        notes.append("its gain is not marked dBi, and is taken as dBd, as the format has it.")
    return to_float(number[0]) + (0 if unit and unit[0] == "dbi" else DIPOLE_DBI)


def _keyword_frequency(source: Source, options: ImportOptions, notes: list[str]) -> float:
    text = _keyword(source, "frequency")
    numbers = re.findall(r"\d+(?:[.,]\d+)?", text)
    if not numbers or not to_float(numbers[0]) or (len(numbers) > 1 and options.frequency):
        return options.one_frequency(source.path, notes)
    unit = re.search(r"[kmg]?hz", text)
    if not unit and to_float(numbers[0]) < _MIN_MEGAHERTZ:
        if options.frequency:
            return options.one_frequency(source.path, notes)
        raise source.error(
            None,
            f"its FREQUENCY has no unit, and is low for MHz. Give it, as in --frequency {to_float(numbers[0]):g}GHz.",
        )
    ends = [
        quantity(f"{to_float(n)} {unit[0] if unit else 'MHz'}", "frequency", source.path) for n in numbers[:2]
    ]
    if len(numbers) > 1:
        notes.append(
            f"it states a band, and is placed at its middle, {format_frequency(sum(ends) / 2)} (--frequency)."
        )
    return sum(ends) / len(ends)
