"""What an antenna with an amplifier, or one that transmits, changes in a step's blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from labctl.bench.analyser_profile import analyser_profile
from labctl.bench.station import Vna
from labctl.campaign.plan.blocks import Block, PlannedStep, Pose
from labctl.campaign.plan.purposes import Purpose
from labctl.config.model import WrongKey
from labctl.hookups import AUT

# The compression check measures the same directions again with this much less power.
_BACK_OFF_DB = 10.0
_COMPRESSION_SWEEPS = 4


def reversed_block(block: Block) -> Block:
    """Return the block with the range cables transmitting to the probe. One on test-port cables is unchanged."""
    if block.hookup.leads:
        return block
    states = (
        replace(state, parameters=tuple((source, receiver) for receiver, source in state.parameters))
        for state in block.states
    )
    return replace(block, states=tuple(states))


def compression_blocks(vna: Vna, template: Block, poses: Sequence[Pose]) -> Iterator[Block]:
    """Yield sweeps at the template's power, and then at less, in each of the poses; none if there is no less."""
    power_dbm = template.stimulus.power_dbm
    lower_dbm = power_dbm - _BACK_OFF_DB
    if profile := analyser_profile(vna.driver):
        lower_dbm = min(profile.powers, key=lambda offered: abs(offered - (power_dbm - _BACK_OFF_DB)))
    if power_dbm - lower_dbm < _BACK_OFF_DB / 2:
        return
    full = replace(template, purpose=Purpose.COMPRESSION, sweeps=_COMPRESSION_SWEEPS)
    lower = replace(full.stimulus, power_dbm=lower_dbm)
    for number, pose in enumerate(poses, 1):
        yield replace(full, poses=(pose,))
        yield replace(full, poses=(pose,), stimulus=lower, checkpoint=number == len(poses))


def within_power_limit(block: Block, planned_step: PlannedStep) -> Block:
    """Return the block with no more power than the antenna may take, if it drives the antenna's ports.

    Loads and cable ends are measured at that power too, since an analyser's calibration holds at one.
    """
    driven = block.hookup.leads or (block.hookup.antenna == AUT and planned_step.transmits)
    if (
        driven
        and planned_step.max_power_dbm is not None
        and block.stimulus.power_dbm > planned_step.max_power_dbm
    ):
        return replace(block, stimulus=replace(block.stimulus, power_dbm=planned_step.max_power_dbm))
    return block


def while_recabling(block: Block, limit_dbm: float) -> Block:
    """Return the block with a sweep that may stay on while cables are moved on an antenna with this limit."""
    if block.stimulus.power_dbm <= limit_dbm:
        return block
    return replace(block, stimulus=replace(block.stimulus, power_dbm=limit_dbm, corrected=False))


def check_power(asked_dbm: float | None, planned_step: PlannedStep) -> None:
    """Raise WrongKey if a step that drives the antenna's ports asks for more than they may take."""
    if (
        asked_dbm is not None
        and planned_step.max_power_dbm is not None
        and asked_dbm > planned_step.max_power_dbm
    ):
        where = (
            f"amplifier's {'input' if planned_step.transmits else 'output'}"
            if planned_step.active
            else "antenna"
        )
        raise WrongKey(
            "power",
            f"{asked_dbm:g} dBm would go into the {where}, which may take {planned_step.max_power_dbm:g} dBm. "
            "Lower it, or give 'antenna' the 'max_power' that its data sheet allows",
        )


def check_direction(earlier: Sequence[PlannedStep], planned_step: PlannedStep) -> None:
    """Raise WrongKey if a pattern would be measured in the other direction than an earlier one."""
    if planned_step.theta and any(
        step.theta and step.transmits != planned_step.transmits for step in earlier
    ):
        raise WrongKey(
            "frequencies",
            "a run's range is calibrated in one direction, so its antennas must all transmit or all receive. "
            "Measure this one in a run of its own",
        )
