"""The exit status for ``--fail-on-limits``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from labctl.dataset import Check


def limits_status(limits: "Sequence[Check]") -> int:
    """Return the exit status: 1 unless every limit passes."""
    if not limits:
        typer.echo("labctl: the recipe has no 'limits', so --fail-on-limits checked nothing.", err=True)
    return int(any(check.verdict != "pass" for check in limits))
