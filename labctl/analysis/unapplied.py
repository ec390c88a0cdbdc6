"""Reporting where a result's corrections are not those that its recipe asks for, in runs and archives alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from labctl.analysis.diagnostics import Findings
from labctl.analysis.lasting_records import applied_corrections
from labctl.corrections import CORRECTIONS, replaced_by
from labctl.dataset import Check

_OF_A_RUN = "The other health checks say why. Mend that, or take it out of the recipe's 'corrections'."
_OF_A_DATA_SET = "A correction cannot be undone. Process the original data, or the run's folder, instead."


def report_unapplied(
    asked: str | Sequence[str], attrs: Mapping[str, Any], findings: Findings, *, is_run: bool
) -> None:
    """Warn if the record in ``attrs`` lacks a correction that was ``asked`` for, or holds one that was left out."""
    if asked == "auto":
        return
    wanted = () if isinstance(asked, str) else asked
    applied = applied_corrections(attrs, findings.name)
    sentences = []
    if missing := [
        name for name in CORRECTIONS if name in wanted and name not in (*applied, *replaced_by(applied))
    ]:
        sentences.append(
            f"The recipe asks for these corrections, but they were not applied: {', '.join(missing)}."
        )
    # A data set's own keys 'near_field' and 'survey' ask for those corrections, whatever 'corrections' says.
    if kept := [
        name for name in CORRECTIONS if name in applied and name not in (*wanted, "near_field", "survey")
    ]:
        sentences.append(
            f"The recipe leaves out these corrections, but the data has had them: {', '.join(kept)}."
        )
    if sentences:
        advice = _OF_A_RUN if is_run or not kept else _OF_A_DATA_SET
        findings.health.append(Check("corrections", "warn", " ".join(sentences), advice))
