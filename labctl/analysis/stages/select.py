"""Selects and orders the processing stages for a recipe and a data set."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.health.stage import Health
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import ProcessingStage, Values
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.stages.band_figures import BandFigures
from labctl.analysis.stages.beamforming import (
    BEAMFORMERS,
    PAIRS,
    ActiveReflection,
    Beamformers,
    FixedBeams,
    Polarimeter,
    Subsets,
    beam_variables,
)
from labctl.analysis.stages.direction_estimates import ElevationTable
from labctl.analysis.stages.group_delay import GroupDelay
from labctl.analysis.stages.limited_values import WorstDirections
from labctl.analysis.stages.missing_cap import MissingCap
from labctl.analysis.stages.noise_bounds import NoiseBounds
from labctl.analysis.stages.pattern_figures import PatternFigures
from labctl.analysis.stages.pattern_references import PatternReferences, pattern_references, service_axes
from labctl.analysis.stages.patterns import ModePatterns, PortPatterns
from labctl.analysis.stages.receiver import Amplifiers, ReceiverModel, checked_amplifiers, modal_amplifiers
from labctl.analysis.stated_errors import StatedErrors
from labctl.analysis.variables import ELEVATIONS, POLARIMETER
from labctl.arrays import SLICE_VALUES
from labctl.needs import Need
from labctl.physics.pattern.co_polar import PARAMETERS
from labctl.physics.pattern.figures import CUTS
from labctl.physics.pattern.polarisation import BASES
from labctl.physics.pattern.sphere import Grid
from labctl.support import Support

# The stages make thousands of small NumPy calls for each chunk, so large chunks are quicker where memory allows.
_LARGE_CHUNK_VALUES = 1_000_000
# A limit on one of these marks an antenna for satellites, whose report needs the table against elevation.
_OF_SATELLITES = {"handedness", "axial_ratio", "right_hand_gain", "left_hand_gain", "phase_centre_variation"}


@dataclass
class ProcessingPlan:
    """The stages to run on one data set, with the coordinates and attributes of their variables."""

    values: Values
    """The variables that are computed before any pattern is read."""
    labels: dict[str, Any]
    """The coordinates of every dimension that the result may add."""
    grid: Grid | None = None
    stages: list[ProcessingStage] = field(default_factory=list)
    attrs: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Attributes of variables, beyond their units and names."""
    chunk_values: int = SLICE_VALUES
    """The number of field values that the stages take at a time."""


def plan_processing(network: ModalNetwork, recipe: Recipe, findings: Findings) -> ProcessingPlan:
    """Return the processing plan. What the data cannot support is refused through ``findings``."""
    data = network.data
    plan = ProcessingPlan(
        network.sweep_values(recipe.figures.return_loss, findings), _coords(network, recipe)
    )
    if not data.s_has_phase:
        plan.attrs["s_mm"] = {"phase": "absent"}
    errors = StatedErrors.of(data, findings.name)
    if errors.of_s:
        # Imported late, here and below, because most imported data states no errors.
        from labctl.analysis.stages.uncertainty import s_uncertainties

        plan.values |= s_uncertainties(network, errors)
    if recipe.receiver and (reason := data.support.why_not(Need.PASSIVE)):
        findings.withhold(["mode_noise_temperature"], reason)
    elif recipe.receiver and len(data.sweep):
        plan.values |= modal_amplifiers(recipe.amplifiers(data.ports), network, findings)
        if not len(data.frequency):
            checked_amplifiers(network, recipe, findings)
    if not len(data.frequency):
        if recipe.subsets or recipe.beams or recipe.polarimeter or recipe.environment:
            findings.notes.append("There are no patterns, so the recipe's beams are not formed.")
        plan.stages.append(Health(network, errors, recipe.symmetry, data.support))
        return plan
    _add_patterns(plan, network, errors, recipe, findings)
    return plan


def _add_patterns(
    plan: ProcessingPlan, network: ModalNetwork, errors: StatedErrors, recipe: Recipe, findings: Findings
) -> None:
    data, amplifiers = network.data, None
    plan.grid = grid = data.support.coverage.grid
    if recipe.infinite_ground and not grid.infinite_ground:
        findings.notes.append("The patterns go on below the horizon, so 'infinite_ground' is ignored.")
    ports = PortPatterns(network)
    modes = ModePatterns(network, ports.scale)
    of_ports, of_modes = data.support.at_scale(ports.scale), data.support.at_scale(modes.scale)
    has_modes = modes.is_possible(findings)
    references = pattern_references(data, recipe, ports, modes if has_modes else None)
    plan.stages = [ports, PatternFigures(network, of_ports, "se", references["se"])]
    plan.attrs["peak_gain_se"] = {"scale": ports.scale}
    if has_modes:
        plan.stages += [modes, PatternFigures(network, of_modes, "mm", references["mm"])]
        plan.attrs["peak_gain_mm"] = {"scale": modes.scale}
        plan.attrs["field_mm"] = {"scale": modes.scale} | ({} if data.has_phase else {"phase": "absent"})
        if data.polarisation != "theta-phi":
            plan.attrs["field_mm"]["polarisation"] = data.polarisation
        if reason := _why_no_beams(network, of_modes):
            findings.withhold(beam_variables(recipe, data.ports), reason)
            findings.withhold(["weights_to_ports", "excitations_used"], reason)
        else:
            amplifiers = _add_beams(plan, network, recipe, grid, findings)
    _add_asked_for(plan, of_ports, references, errors, recipe, findings)
    if errors.of_patterns and ports.scale == data.scale:
        from labctl.analysis.stages.uncertainty import Uncertainty

        temperature = recipe.environment.antenna if recipe.environment else None
        plan.stages.append(Uncertainty(network, errors, grid, amplifiers, temperature or 0.0))
    elif errors.of_patterns:
        findings.withhold(["field_se_uncertainty", "field_mm_uncertainty"], "The patterns were rescaled.")
    more_maps = (
        recipe.subsets,
        recipe.beams,
        recipe.polarimeter,
        recipe.active_reflection,
        recipe.environment,
    )
    if not (errors.of_patterns or any(more_maps)):
        plan.chunk_values = _LARGE_CHUNK_VALUES
    if reason := of_ports.why_not(Need.PHASE):
        findings.withhold([f"group_delay_{kind}" for kind in references], reason)
    else:
        plan.stages.append(delay := GroupDelay(data, references, recipe))
        plan.attrs |= delay.attrs
    plan.stages += [
        MissingCap(data.frequency),
        NoiseBounds(),
        Health(network, errors, recipe.symmetry, of_ports),
        WorstDirections(recipe, grid, references),
        BandFigures(data),
    ]


def _add_asked_for(
    plan: ProcessingPlan,
    support: Support,
    references: dict[str, PatternReferences],
    errors: StatedErrors,
    recipe: Recipe,
    findings: Findings,
) -> None:
    """Add the co-polarisations, and the stages of the figures that cost too much to be given unasked."""
    limited = {limit.quantity for limit in recipe.limits or ()}
    has_mask = recipe.elevation_mask is not None
    no_polarisation = support.why_not(Need.PHASE | Need.BOTH_POLARISATIONS)
    for kind, own in () if no_polarisation else references.items():
        plan.values[f"co_polar_{kind}"] = np.array([basis.parameters for basis in own.co_polar])
    if recipe.mounting:
        from labctl.analysis.stages.mounted_figures import MountedFigures

        plan.stages.append(MountedFigures(support, references, service_axes(recipe)))
    if has_mask or limited & _OF_SATELLITES:
        plan.stages.append(ElevationTable(support, references))
    if has_mask or recipe.phase_reference == "fitted" or "phase_centre_variation" in limited:
        from labctl.analysis.stages.phase_centres import PhaseCentres

        if no_polarisation:
            findings.withhold([f"phase_centre_variation_{kind}" for kind in references], no_polarisation)
        else:
            plan.stages.append(PhaseCentres(errors.data, references, errors, recipe.elevation_mask))


def _coords(network: ModalNetwork, recipe: Recipe) -> dict[str, Any]:
    return {
        **dict.fromkeys(("mode", "mode_out", "mode_in"), network.modes.names),
        **dict.fromkeys(("port", "port_out", "port_in"), range(1, network.data.ports + 1)),
        **dict.fromkeys(("amplifier_out", "amplifier_in"), (1, 2)),
        **dict.fromkeys(("output", "polarisation"), BASES[recipe.polarimeter or "ludwig3"]),
        "cut": CUTS,
        "xyz": tuple("xyz"),
        "edge": ("start", "stop"),
        "statistic": ("minimum", "mean", "maximum"),
        "elevation": ELEVATIONS,
        "co_polar_parameter": PARAMETERS,
        "pair": PAIRS,
        "beamformer": BEAMFORMERS if recipe.receiver else BEAMFORMERS[:1],
        "subset": tuple(recipe.subsets or ()),
        "beam": tuple(recipe.beams or ()),
    }


def _why_no_beams(network: ModalNetwork, support: Support) -> str:
    if reason := support.why_not(Need.PASSIVE | Need.REALISED_GAIN):
        return reason
    if not np.isfinite(network.s).all(axis=(-2, -1)).any():
        return "A beam needs the whole S-matrix at the patterns' frequencies."
    return support.why_not(Need.PHASE | Need.S_PHASE) if network.data.ports > 1 else ""


def _add_beams(
    plan: ProcessingPlan, network: ModalNetwork, recipe: Recipe, grid: Grid, findings: Findings
) -> Amplifiers | None:
    """Add the stages of the beams, and return the amplifiers that they use."""
    ports = network.data.ports
    receiver = ReceiverModel.of(network, recipe, findings)
    plan.stages.append(receiver)
    plan.stages.append(Beamformers(network, recipe))
    if recipe.subsets:
        groups = {name: recipe.mode_indices(modes, ports) for name, modes in recipe.subsets.items()}
        plan.values["subset_member"] = np.array([np.isin(range(ports), g) for g in groups.values()], np.int8)
        plan.stages.append(Subsets(groups, network.data.support.coverage, recipe.figures))
    if recipe.beams:
        fixed = FixedBeams(recipe.beams, network.data.support.coverage, recipe.figures.scan_angle)
        fixed.check_directions(findings)
        plan.stages.append(fixed)
    if recipe.beams or recipe.active_reflection:
        plan.stages.append(ActiveReflection(network))
    if recipe.polarimeter and ports == 1:
        findings.withhold(POLARIMETER, "A polarimeter needs at least two modes.")
    elif recipe.polarimeter:
        plan.attrs["jones"] = {"basis": recipe.polarimeter}
        plan.stages.append(Polarimeter(recipe.polarimeter, grid))
    return receiver.amplifiers
