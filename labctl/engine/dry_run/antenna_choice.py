"""Choosing the simulated antenna that suits a number of ports and a band, and completing its settings."""

from collections.abc import Mapping, Sequence
from math import isqrt, sqrt
from pathlib import Path
from typing import Any

from labctl.campaign.plan.blocks import PlannedStep
from labctl.config.stand_in import BUILT_IN, StandIn, read_stand_in
from labctl.sim.antenna.model import BUILT_IN_BAND, BUILT_IN_FREQUENCY

_USUAL = {1: "single-port", 2: "dual-mode", 4: "quad-mode"}
# Hertz. Below this a patch would be too large to be likely.
_LOWEST_PATCH = 500e6
# A resonant antenna is taken if the patterns span no more than this ratio, and all steps lie within the next of them.
_NARROW_PATTERNS = 1.25
_NARROW_SWEEP = 5.0
_LONGEST_ROW = 8


def locate(antenna: str | StandIn, folder: Path = Path()) -> str:
    """Return a built-in name as it is, a file's absolute path, or the text of a kind's settings."""
    if isinstance(antenna, StandIn):
        return antenna.text
    if antenna in BUILT_IN:
        return antenna
    path = folder / antenna
    # Settings in braces may be too long to ask the file system about.
    is_file = not antenna.startswith("{") and (path.is_file() or (path / "result.nc").is_file())
    if not is_file and (settings := read_stand_in(antenna)):
        return settings.text
    return str(path.resolve()) if path.exists() else antenna


def completed(source: str, steps: Sequence[PlannedStep]) -> str:
    """Return ``source`` with the ports and frequency of the ``steps``, where it is a kind that leaves them open."""
    if not (settings := read_stand_in(source)):
        return source
    open_keys: dict[str, Any] = {"frequency": _tuning(settings.kind, settings.element, steps)}
    if settings.kind == "array":
        open_keys["ports"] = steps[0].ports
    given = settings.model_dump(exclude_defaults=True)
    if settings.amplifier:
        given["amplifier"] = {"transmits": steps[0].transmits} | given["amplifier"]
    return _stand_in_text(open_keys | given)


def suitable(steps: Sequence[PlannedStep], *, steered: bool = False) -> str:
    """Return an antenna on which all of these steps can be simulated. ``steered`` asks for one with beams."""
    ports, (low, high) = steps[0].ports, _span(steps)
    steered = ports == 1 and (steered or any(step.states for step in steps))
    if not steered and ports in _USUAL and BUILT_IN_BAND[0] <= low and high <= BUILT_IN_BAND[1]:
        return _USUAL[ports]
    first, last = _pattern_span(steps)
    narrow = (
        last <= _NARROW_PATTERNS * first and last / _NARROW_SWEEP <= low and high <= _NARROW_SWEEP * first
    )
    settings: dict[str, Any]
    if ports == 1 and not steered:
        settings = {"kind": "horn" if not narrow else "dipole" if first < _LOWEST_PATCH else "patch"}
    elif not steered and ports in _USUAL and high / low <= BUILT_IN_BAND[1] / BUILT_IN_BAND[0]:
        settings = {"kind": _USUAL[ports]}
    else:
        rows = isqrt(ports) if ports > _LONGEST_ROW or (ports > 3 and first < _LOWEST_PATCH) else 1
        settings = {"kind": "array", "rows": rows, "element": "patch" if narrow else "vivaldi"}
    return completed(_stand_in_text(settings), steps)


def _stand_in_text(settings: Mapping[str, Any]) -> str:
    checked = read_stand_in(settings)
    assert checked
    return checked.text


def _tuning(kind: str, element: str, steps: Sequence[PlannedStep]) -> float:
    (low, high), (first, last) = _span(steps), _pattern_span(steps)
    if kind == "horn":
        return float(f"{sqrt(low * high):.3g}")
    if element == "vivaldi":
        # Its elements are then half a wavelength apart at the top of the band, and closer below.
        return high
    middle = (first + last) / 2
    if kind not in BUILT_IN:
        return middle
    lowest, highest = (edge / BUILT_IN_FREQUENCY for edge in BUILT_IN_BAND)
    return min(max(middle, high / highest), low / lowest)


def _span(steps: Sequence[PlannedStep]) -> tuple[float, float]:
    frequencies = [frequency for step in steps for frequency in step.frequencies]
    return min(frequencies), max(frequencies)


def _pattern_span(steps: Sequence[PlannedStep]) -> tuple[float, float]:
    return _span([step for step in steps if step.theta] or steps)
