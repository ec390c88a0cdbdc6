"""The ``s_parameters`` step."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from labctl.bench.station import Station
from labctl.campaign.plan import cabling, calibration_blocks
from labctl.campaign.plan.active_antenna import check_power
from labctl.campaign.plan.blocks import Block, PlannedStep, State, Stimulus
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.states import in_states
from labctl.campaign.steps.base import PendingStep, PlanContext
from labctl.campaign.steps.states import StepWithEquipment
from labctl.hookups import End


class SParameters(StepWithEquipment):
    """The antenna's S-matrix, measured on the analyser's calibrated test-port cables."""

    def blocks(self, context: PlanContext, step: PendingStep, planned_step: PlannedStep) -> Iterator[Block]:
        check_power(self.power, planned_step)
        stimulus = replace(self.stimulus(context), corrected=True)
        return s_matrix_blocks(context.station, step, planned_step, stimulus, self.repeats)


def s_matrix_blocks(
    station: Station, step: PendingStep, planned_step: PlannedStep, stimulus: Stimulus, repeats: int = 1
) -> Iterator[Block]:
    """Yield the sweeps of every pair of ports, after those of the loads if the station corrects for them."""
    hookups = cabling.lead_hookups(station, step.antenna.ports, step.configuration)
    if station.corrections.terminations:
        loads: list[End] = [("load", port) for port in sorted({p for h in hookups for p in h.loads})]
        yield from calibration_blocks.termination_blocks(station, step.index, loads, stimulus)
    for hookup in hookups:
        leads = [lead for lead, _ in hookup.leads]
        state = State(tuple(product(leads, leads[:1] if station.vna.one_path else leads)))
        block = Block(Purpose.S_PARAMETERS, step.index, hookup, stimulus, (state,), sweeps=max(repeats, 2))
        yield in_states(replace(block, sensors=tuple(dict(planned_step.sensors))), planned_step.states)
