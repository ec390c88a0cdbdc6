"""What the calibration of each kind of step is given, and what it returns."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from labctl.analysis.recipe.gate_and_turns import GateSettings
from labctl.analysis.reduction.drift import PathDrift
from labctl.analysis.reduction.paths import Paths
from labctl.analysis.reduction.raw import RawSweeps
from labctl.analysis.reduction.s_parameters import SMatrixSweep, Terminations, s_sweeps
from labctl.analysis.workspace import Workspace
from labctl.corrections import needs_both_polarisations
from labctl.dataset import Check
from labctl.formats.netcdf_stream import Variables

if TYPE_CHECKING:
    from labctl.analysis.survey.room import SurveyedRoom


@dataclass(frozen=True)
class CalibrationContext:
    """The raw data, drift and terminations that all the steps of one antenna share."""

    raw: RawSweeps
    corrections: Collection[str]
    drift: PathDrift
    terminations: Terminations | None
    sweeps: list[SMatrixSweep]
    workspace: Workspace = field(default_factory=Workspace)
    gate: GateSettings | None = None
    """The recipe's gate, which takes the place of the automatic one."""
    room: "SurveyedRoom | None" = None
    """The chamber's field, if a survey is to take it out of the patterns."""

    @classmethod
    def of(cls, raw: RawSweeps, corrections: Collection[str], configuration: str) -> "CalibrationContext":
        terminations = Terminations(raw) if "terminations" in corrections else None
        return cls(raw, corrections, PathDrift(raw), terminations, s_sweeps(raw, configuration, terminations))

    def paths(self, swept: tuple[float, ...], *, both_polarisations: bool = True) -> Paths:
        possible = (
            name for name in self.corrections if both_polarisations or not needs_both_polarisations(name)
        )
        return Paths(self.raw, swept, set(possible), self.drift, self.terminations)


@dataclass(frozen=True)
class StepResults:
    """The calibrated data of all steps of one kind."""

    parts: list[Variables]
    checks: list[Check] = field(default_factory=list)
    corrections: dict[str, str] = field(default_factory=dict)
    """What each applied correction did."""
    notes: list[str] = field(default_factory=list)
