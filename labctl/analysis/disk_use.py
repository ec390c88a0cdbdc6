"""How much disk a run's results and their scratch files will take, estimated from its plan."""

from collections.abc import Mapping, Sequence
from math import prod

from labctl.analysis.recipe.model import Recipe
from labctl.analysis.stages.beamforming import BEAMFORMERS, PAIRS, beam_variables
from labctl.analysis.variables import VARIABLES
from labctl.campaign.plan.blocks import Block, PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.states import planned_results

# Bytes of a complex number. The maps that are derived from large patterns have single precision.
_SINGLE, _DOUBLE = 8, 16
_COMPLEX_MAPS = ("field_mm", "field", "weights", "jones", "active_reflection")
# Allowances for the report and the file's own structure, and for all small variables at one frequency and port.
_BYTES_PER_RESULT = 10_000_000
_BYTES_PER_FREQUENCY = 2_000


def processing_bytes(
    planned_steps: Sequence[PlannedStep], blocks: Sequence[Block], recipes: Mapping[str, Recipe]
) -> tuple[int, int]:
    """Return the bytes of all results and reports, and the most that scratch files add to them at any time.

    ``recipes`` has that of each configuration.
    """
    swept = {block.step: block for block in blocks if block.purpose == Purpose.PATTERN}
    with_s = {block.hookup.configuration for block in blocks if block.purpose == Purpose.S_PARAMETERS}
    results = scratch = 0
    for result in planned_results(planned_steps):
        own = [planned_steps[step] for step in result.steps]
        ports, recipe = own[0].ports, recipes[result.configuration]
        size = _BYTES_PER_RESULT + _BYTES_PER_FREQUENCY * ports * sum(
            len(planned_step.frequencies) for planned_step in own
        )
        if patterns := {step: planned_steps[step] for step in result.steps if step in swept}:
            frequencies, theta, phi = (
                len({value for planned_step in patterns.values() for value in getattr(planned_step, axis)})
                for axis in ("frequencies", "theta", "phi")
            )
            directions = int((180 / step + 1) * 360 / step) if (step := recipe.grid_step) else theta * phi
            size += frequencies * directions * _map_bytes(recipe, ports, beams=result.configuration in with_s)
            fields = [
                _field_values(planned_step, len(planned_step.frequencies))
                for planned_step in patterns.values()
            ]
            joined = frequencies * theta * phi * ports * 2 if len(patterns) > 1 else 0
            readings = max(
                _reading_values(planned_step, swept[step], blocks) for step, planned_step in patterns.items()
            )
            # The readings are freed before the result is begun, and the fields once it is whole.
            freed = _SINGLE * (readings + max(fields))
            scratch = max(scratch, _DOUBLE * (sum(fields) + joined) + max(freed - size, 0))
        results += size
    return results, scratch


def _field_values(planned_step: PlannedStep, frequencies: int) -> int:
    return frequencies * planned_step.ports * len(planned_step.theta) * len(planned_step.phi) * 2


def _reading_values(planned_step: PlannedStep, last: Block, blocks: Sequence[Block]) -> int:
    """Return the size of a step's cleaned readings: each repeat, on each cable of each cabling set-up."""
    first = (b for b in blocks if b.repeat == 0 and (b.purpose, b.step) == (Purpose.PATTERN, last.step))
    cables = sum(len(hookup.cables) for hookup in {block.hookup for block in first})
    poses = len(planned_step.theta) * len(planned_step.cuts or planned_step.phi)
    return (
        int(planned_step.written["pattern"]["repeats"]) * cables * poses * len(last.stimulus.frequencies) * 2
    )


def _map_bytes(recipe: Recipe, ports: int, *, beams: bool) -> int:
    """Return the bytes that a result holds for one direction at one frequency."""
    sizes = {
        **dict.fromkeys(("frequency", "theta", "phi"), 1),
        **dict.fromkeys(("port", "mode"), ports),
        **dict.fromkeys(("component", "output", "polarisation"), 2),
        "beamformer": len(BEAMFORMERS) if recipe.receiver else 1,
        "pair": len(PAIRS),
        "subset": len(recipe.subsets or ()),
        "beam": len(recipe.beams or ()),
    }
    names = ["field_mm", *(beam_variables(recipe, ports) if beams else ())]
    names += ["field_se_uncertainty", *(f"{name}_uncertainty" for name in names)]
    maps = {name: VARIABLES[name].dims for name in names if name in VARIABLES}
    return _DOUBLE * ports * 2 + sum(
        prod(sizes[dim] for dim in dims) * (_SINGLE if name.endswith(_COMPLEX_MAPS) else _SINGLE // 2)
        for name, dims in maps.items()
        if "theta" in dims
    )
