"""The states of the other equipment in a plan: the blocks that set them, and the results that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from labctl.campaign.plan.blocks import Block, EquipmentState, PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.config.model import WrongKey

# In one state alone, the directions of a drift check may all lie in nulls. More than these add only time.
_DRIFT_STATES = 4


def in_states(block: Block, states: Sequence[EquipmentState]) -> Block:
    """Return a block that takes all its sweeps once in each state, at every pose."""
    if not states:
        return block
    # Every other state takes the switch's routes backwards, which saves it a change. Processing needs those of a
    # drift check in one order, and a continuous scan is paced by sweeps that all take the same time.
    step = -1 if block.purpose == Purpose.PATTERN and not block.scan_axis else 1
    own = (
        replace(one, equipment=state) for n, state in enumerate(states) for one in block.states[:: step**n]
    )
    return replace(block, states=tuple(own))


def drift_states(states: Sequence[EquipmentState]) -> list[EquipmentState]:
    """Return the few states, evenly spread, in which a step's drift checks are made."""
    count = min(len(states), _DRIFT_STATES)
    return [states[(2 * n + 1) * len(states) // (2 * count)] for n in range(count)]


@dataclass(frozen=True)
class PlannedResult:
    """One result of a run: a configuration, in one state if its steps have states."""

    configuration: str
    state: EquipmentState | None
    steps: tuple[int, ...]
    """The measuring steps that it holds."""

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.configuration, self.state.name if self.state else ""]))


def planned_results(planned_steps: Sequence[PlannedStep]) -> list[PlannedResult]:
    """Return a run's results in the order measured. The first is its main one.

    S-parameters that are measured without states serve each result of their configuration that has none.
    """
    results: dict[tuple[str, EquipmentState | None], list[int]] = {}
    shared: dict[str, list[int]] = {
        planned_step.configuration: [] for planned_step in planned_steps if planned_step.states
    }
    for index, planned_step in enumerate(planned_steps):
        if (
            planned_step.kind == "s_parameters"
            and not planned_step.states
            and planned_step.configuration in shared
        ):
            shared[planned_step.configuration].append(index)
        elif planned_step.frequencies:
            for state in planned_step.states or (None,):
                results.setdefault((planned_step.configuration, state), []).append(index)
    for (configuration, state), steps in results.items():
        if state is None or not any(planned_steps[step].kind == "s_parameters" for step in steps):
            steps += shared.get(configuration, [])
    return [PlannedResult(*key, tuple(sorted(steps))) for key, steps in results.items()]


def check_states(earlier: Sequence[PlannedStep], planned_step: PlannedStep) -> None:
    """Raise WrongKey if a step on the antenna leaves a control to chance, or gives two results one name."""
    own = planned_step.states[0].values if planned_step.states else {}
    for before in reversed(earlier):
        if left := [name for state in before.states[:1] for name in state.values if name not in own]:
            raise WrongKey(
                "states",
                f"an earlier step changes {left[0]}, so this one must say what it is to be. Give it in 'states', "
                "or put this step first",
            )
        if before.states or "antenna" in before.written.get("configuration", ()):
            break
    if any(step.states for step in (*earlier, planned_step)):
        seen: set[str] = set()
        for result in planned_results([*earlier, planned_step]):
            if result.name.casefold() in seen:
                raise WrongKey("states", f"two different results would be called '{result.name}'. Rename one")
            seen.add(result.name.casefold())
