"""The table of corrections, and the station's section that turns them on.

The recipe's keys, the planner's refusals and its estimate of the accuracy, the uncertainty budget and the record in a
result all read this table. It knows nothing of instruments or stored points, so archives can use it too.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from labctl.config.model import Duration, Settings, WrongKey
from labctl.config.tolerances import TYPICAL_S, Tolerances
from labctl.decibels import amplitude
from labctl.needs import Need


class Corrections(Settings):
    """The error corrections to apply. The planner adds the measurements that each one needs."""

    gating: bool = False
    longest_echo: Annotated[Duration, Field(gt=0)] = 40e-9
    """The maximum delay of a significant echo, relative to the direct wave."""
    drift: bool = False
    revisit_every: Annotated[Duration, Field(gt=0)] = 600.0
    terminations: bool = False
    polarisation: bool = False
    leakage: bool = False

    @property
    def turned_on(self) -> tuple[str, ...]:
        """The names of the corrections for which the station measures."""
        return tuple(name for name in CORRECTIONS if getattr(self, name, False))

    @property
    def available(self) -> tuple[str, ...]:
        """The names of those that a run can have: those turned on, and those that need no key or survey."""
        return tuple(name for name in CORRECTIONS if getattr(self, name, name != "survey"))


def _no_error(_: Tolerances) -> float:
    return 0.0


@dataclass(frozen=True)
class Correction:
    """One entry of the table. Its errors are rms shares of the peak field, as far as the tolerances tell them."""

    fault: str
    """What it removes, as a noun phrase."""
    effect: str
    """The sentence in a result's record, unless the correction has a more exact one for the data."""
    needs: Need = Need.NOTHING
    blocks: str = ""
    """What its own blocks measure during the path calibration, if it has any. Their purpose has its name."""
    uncorrected: Callable[[Tolerances], float] = _no_error
    """The error without the correction. It is zero where only the measurement can tell."""
    remaining: Callable[[Tolerances], float] = _no_error
    """The error that the correction leaves."""
    remainder: str = ""
    """What causes the remaining error, as a noun phrase."""
    budget_source: str | None = None
    """The source under which the budget adds that error to every direction. None if the budget has its own model."""
    replaces: tuple[str, ...] = ()
    """The corrections whose work it does, and which are not made beside it."""

    def error(self, tolerances: Tolerances, *, applied: bool) -> float:
        """Return the error that a pattern has, with or without this correction."""
        return (self.remaining if applied else self.uncorrected)(tolerances)


CORRECTIONS = {
    "gating": Correction(
        fault="echoes",
        effect="Echoes are removed by a time gate.",
        needs=Need.REALISED_GAIN,
        uncorrected=lambda tolerances: amplitude(tolerances.reflectivity),
        remaining=lambda tolerances: amplitude(min(tolerances.reflectivity, tolerances.early_echoes)),
        remainder="echoes that come too soon to gate",
    ),
    "drift": Correction(
        fault="the paths' drift",
        effect="Each path is followed through its revisits.",
    ),
    "terminations": Correction(
        fault="mismatch",
        effect="Loads, idle switch ports and cable ends are replaced by matched ones.",
        needs=Need.COMMON_SCALE,
        blocks="Loads, cable ends and the reference antenna, on calibrated test-port cables.",
        uncorrected=lambda tolerances: TYPICAL_S * amplitude(-tolerances.cable_return_loss),
    ),
    "polarisation": Correction(
        fault="the probe's cross-polarisation",
        effect="The probe's cross-polarisation is removed.",
        needs=Need.REALISED_GAIN | Need.BOTH_POLARISATIONS,
        uncorrected=lambda tolerances: amplitude(tolerances.probe_cross_polar),
    ),
    "leakage": Correction(
        fault="leakage",
        effect="What bypasses the antennas is subtracted.",
        blocks="Loads in place of the antenna, so that only what bypasses the antennas arrives.",
        uncorrected=lambda tolerances: amplitude(tolerances.leakage),
        budget_source="leakage",
    ),
    "survey": Correction(
        fault="the surveyed room",
        effect="The surveyed room's echoes, its probe and distance, and the miss between the axes are removed.",
        needs=Need.BOTH_POLARISATIONS,
        replaces=("gating", "polarisation", "near_field"),
    ),
    "near_field": Correction(
        fault="the range's finite length",
        effect="The patterns are transformed to the far field.",
    ),
}


def needs_both_polarisations(name: str) -> bool:
    """Return whether a pattern that was measured in one polarisation can never have this correction."""
    return Need.BOTH_POLARISATIONS in CORRECTIONS[name].needs


def replaced_by(names: Collection[object]) -> set[str]:
    """Return the corrections whose work one of these does."""
    return {other for name, entry in CORRECTIONS.items() if name in names for other in entry.replaces}


def chosen_corrections(
    asked: str | Sequence[str], available: Collection[str], *, has_gate: bool = False
) -> tuple[str, ...]:
    """Return the corrections that a recipe's ``corrections`` stands for. Raise WrongKey if one is not available."""
    if has_gate and "gating" not in available:
        raise WrongKey(
            "gate",
            "the recipe has a 'gate', but the station sweeps no band for gating. Leave it out, or turn on 'gating' "
            "under the station's 'corrections' and measure with that",
        )
    if isinstance(asked, str):
        return tuple(available) if asked == "auto" else ()
    if missing := [name for name in asked if name not in available]:
        raise WrongKey(
            "corrections",
            f"the recipe asks to correct {missing[0]}, but the station measures nothing for {missing[0]}. Use "
            "'corrections: auto', or turn it on under the station's 'corrections' and measure with that",
        )
    return tuple(asked)


def effects(applied: Collection[str], described: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return the sentence of each correction that was ``applied``, or that is ``described`` more exactly."""
    sentences = {name: CORRECTIONS[name].effect for name in applied} | dict(described or {})
    return {name: sentences[name] for name in CORRECTIONS if name in sentences}
