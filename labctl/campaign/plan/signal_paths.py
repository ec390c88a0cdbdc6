"""The signal path through which a pattern step reads each port. Without a reference antenna, paths do not compare."""

from collections.abc import Iterable, Sequence

from labctl.campaign.plan.blocks import CHANNELS, Block, PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.config.model import WrongKey

BOTH_ROUTES = -1
_SEPARATE = "or put a 'configuration' step between them, so that each gets a result of its own"


def port_cables(blocks: Iterable[Block], ports: int) -> list[int]:
    """Return the range cable of each port in a step's ``blocks``."""
    cuts = (block for block in blocks if block.purpose == Purpose.PATTERN)
    cables = {port: cable for block in cuts for cable, port in block.hookup.cables}
    return [cables.get(port, 0) for port in range(1, ports + 1)]


def probe_route(planned_step: PlannedStep, *, switched_probe: bool) -> int:
    """Return the route of the switch to the probe that a step uses. A probe that is not switched has only route 0."""
    if not switched_probe:
        return 0
    return BOTH_ROUTES if planned_step.channel is None else planned_step.channel


def check_same_paths(
    earlier: PlannedStep,
    earlier_blocks: Sequence[Block],
    planned_step: PlannedStep,
    blocks: Sequence[Block],
    *,
    switched_probe: bool,
) -> None:
    """Raise WrongKey if two steps of one result read a port at one frequency through different, uncalibrated paths."""
    if not set(earlier.frequencies) & set(planned_step.frequencies):
        return
    before, now = (probe_route(step, switched_probe=switched_probe) for step in (earlier, planned_step))
    if before != now:
        raise WrongKey(
            "polarisation",
            f"an earlier step measures the {CHANNELS[before]} polarisation at the same frequency, and with "
            "'reference: none' nothing calibrates one channel of the switched probe against the other. Give the "
            f"station a 'reference', {_SEPARATE}",
        )
    cables = zip(*(port_cables(own, planned_step.ports) for own in (earlier_blocks, blocks)), strict=True)
    for port, (first, second) in enumerate(cables, 1):
        if first and first != second:
            raise WrongKey(
                "ports",
                f"an earlier step reads port {port} through range cable {first}, and this one would use cable "
                f"{second}. With 'reference: none' the cables are not calibrated, so the two would not fit together. "
                f"Give both steps the same 'ports', {_SEPARATE}",
            )
