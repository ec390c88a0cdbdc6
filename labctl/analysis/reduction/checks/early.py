"""The health checks on a run's first points, which name a mistake in the chamber and the blocks that it spoils."""

from labctl.analysis.reduction.checks.cabling import cabling_findings
from labctl.analysis.reduction.checks.compression import compression_findings
from labctl.analysis.reduction.checks.reference import reference_findings
from labctl.analysis.reduction.checks.transfer import transfer_findings
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.raw import RawSweeps
from labctl.analysis.setup_check import SetupCheck
from labctl.campaign.store import StoredRun


def diagnose(raw: RawSweeps, configuration: str) -> list[SetupCheck[int]]:
    """Return the checks on the standards, the reference, the cabling and compression, whichever corrections apply."""
    context = CalibrationContext.of(raw, raw.range_parameters.correction_settings.turned_on, configuration)
    return [
        *(raw.calibration.findings() if raw.calibration else ()),
        *reference_findings(raw),
        *transfer_findings(raw),
        *cabling_findings(context, configuration),
        *compression_findings(raw, configuration),
    ]


def early_failures(store: StoredRun) -> list[SetupCheck[int]]:
    """Return the failed checks among those that need no cuts, for the antenna being measured."""
    raw, last = RawSweeps(store), store.last_point()
    configuration = (
        raw.planned_steps[raw.blocks[last.block].step].configuration if last and raw.planned_steps else ""
    )
    return [finding for finding in diagnose(raw, configuration) if finding.check.verdict == "fail"]
