"""The blocks that calibrate the paths, and those that the station's corrections need."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import asin, degrees, hypot

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT
from labctl.bench.station import GEOMETRY_AXES, Station
from labctl.campaign.plan.blocks import Block, Pose, State, Stimulus, resolves_cables
from labctl.campaign.plan.cabling import range_states
from labctl.campaign.plan.cuts import within_limits
from labctl.campaign.plan.purposes import Purpose
from labctl.config.model import WrongKey
from labctl.corrections import CORRECTIONS
from labctl.hookups import REFERENCE, End, Hookup

# A calibration's noise enters every direction, so it is averaged well below a single point's.
_SWEEPS = 8
_LARGEST_TILT = 10.0
# Reflections through long cables turn quickly with frequency.
_REFLECTION_STEP = 2e6
_MAX_REFLECTION_POINTS = 1601


def boresight(station: Station, **angles: float) -> Pose | None:
    """Return boresight, changed by those of ``angles`` that the station has; None if it is out of reach."""
    return within_limits(station, {name: angles.get(name, 0.0) for name in station.axes})


def vertical(station: Station) -> float:
    """Return the angle at which a rotating probe is vertical."""
    return -90.0 if within_limits(station, {"probe": 90.0}) is None else 90.0


def reachable_boresight(station: Station) -> Pose:
    """Return boresight, or raise WrongKey unless it is within the limits in both polarisations."""
    if (pose := boresight(station)) is None or boresight(station, probe=vertical(station)) is None:
        raise WrongKey(
            "frequencies",
            f"calibration needs every axis at 0°, and the probe at 90° too, but the limits of station "
            f"'{station.name}' do not allow that. An axis with backlash needs 1° more than that below zero",
        )
    return pose


def first_lacking(earlier: Iterable[Block], needed: Iterable[Block]) -> Block | None:
    """Return the first of the ``needed`` calibrations that the ``earlier`` ones do not hold."""
    held = {part for _, parts in _calibrated(list(earlier)) for part in parts}
    return next(
        (b for b, parts in _calibrated(list(needed)) if b.purpose != Purpose.AXIS_DIRECTION and parts - held),
        None,
    )


def _calibrated(blocks: Sequence[Block]) -> Iterator[tuple[Block, set[tuple[object, ...]]]]:
    """Yield what each block calibrates. A cable transfer stands for the reference antenna on each of its cables."""
    references = [b for b in blocks if b.purpose == Purpose.REFERENCE and b.hookup.cables == ((1, 1),)]
    for block in blocks:
        equals = [block]
        if block.purpose == Purpose.CABLE_TRANSFER:
            equals = [
                replace(one, poses=one.poses[:1], states=(replace(one.states[0], cables=state.cables),))
                for one, state in product(references, block.states)
                if resolves_cables(block.stimulus.frequencies, one.stimulus.frequencies)
            ]
        yield block, {part for one in equals for part in _calibrated_parts(one)}


def _calibrated_parts(block: Block) -> Iterator[tuple[object, ...]]:
    # A path is calibrated in one direction, which the parameter gives.
    paths = {path for state in block.states for path in zip(state.cables, state.parameters, strict=False)}
    ends: Iterable[object] = [
        end for _, end in block.hookup.leads if block.purpose != Purpose.REFERENCE
    ] or paths
    for end, pose in product(ends, block.poses):
        yield block.purpose, block.stimulus.frequencies, block.hookup.turn, end, *sorted(pose.items())


def quietest(stimuli: Iterable[Stimulus]) -> list[Stimulus]:
    """Return, for each set of frequencies, the stimulus with the least noise. All steps there share it."""
    best: dict[tuple[float, ...], Stimulus] = {}
    for stimulus in stimuli:
        best[stimulus.frequencies] = min(
            best.get(stimulus.frequencies, stimulus), stimulus, key=_relative_noise
        )
    return list(best.values())


def _relative_noise(stimulus: Stimulus) -> float:
    return float(stimulus.if_bandwidth / stimulus.averages / 10 ** (stimulus.power_dbm / 10))


def path_blocks(
    station: Station, step: int, ends: Sequence[End], stimuli: Sequence[Stimulus]
) -> Iterator[Block]:
    """Yield the whole calibration of the range cables and loads in ``ends``."""
    yield from correction_blocks(station, step, ends, stimuli)
    # The reference comes last, to leave drift the least time before the antenna's first revisit.
    if station.has_reference:
        yield from reference_blocks(station, step, _last_cable(ends), stimuli)


def correction_blocks(
    station: Station, step: int, ends: Sequence[End], stimuli: Sequence[Stimulus], apart_from: str = ""
) -> Iterator[Block]:
    """Yield the blocks of each correction that is turned on and has blocks of its own."""
    builders = {"terminations": _path_terminations, "leakage": _leakage_blocks}
    for name in station.corrections.turned_on:
        if CORRECTIONS[name].blocks and name != apart_from:
            yield from builders[name](station, step, ends, stimuli)


def _last_cable(ends: Sequence[End]) -> int:
    return max(number for kind, number in ends if kind == "cable")


def reference_blocks(station: Station, step: int, cables: int, stimuli: Sequence[Stimulus]) -> list[Block]:
    """Return the reference antenna on each range cable. Cable 1 also calibrates the probe's second channel."""
    blocks = []
    for hookup, poses in _reference_poses(station, cables):
        states = range_states(station, [hookup.cables[0][0]])
        for stimulus in stimuli:
            blocks.append(Block(Purpose.REFERENCE, step, hookup, stimulus, states, poses, _SWEEPS))
        if len(blocks) == len(stimuli) and (tilts := _tilts(station, stimuli[0], station.reference.offset)):
            blocks.append(Block(Purpose.AXIS_DIRECTION, step, hookup, stimuli[0], states, tilts))
    return [*blocks[:-1], replace(blocks[-1], checkpoint=True)]


def mounting_check_blocks(station: Station, step: int, hookup: Hookup, stimulus: Stimulus) -> list[Block]:
    """Return the reference antenna in a survey's mounting, as the checks of the probe and the axes' senses need it."""
    rolls = (0.0, _quarter_roll(station) or 0.0)
    poses = _distinct([boresight(station, roll=r, probe=p) for r in rolls for p in (0.0, vertical(station))])
    states = range_states(station, [1])
    blocks = [Block(Purpose.REFERENCE, step, hookup, stimulus, states, poses, _SWEEPS)]
    if tilts := _tilts(station, stimulus, hookup.offset, crossed=bool(hookup.turn)):
        blocks.append(Block(Purpose.AXIS_DIRECTION, step, hookup, stimulus, states, tilts))
    return [*blocks[:-1], replace(blocks[-1], checkpoint=True)]


def _reference_poses(station: Station, cables: int) -> Iterator[tuple[Hookup, tuple[Pose, ...]]]:
    upright = vertical(station)
    full = station.corrections.polarisation
    roll = _quarter_roll(station)
    hookup = Hookup(REFERENCE, cables=((1, 1),))
    straight = [boresight(station), boresight(station, probe=upright)]
    if station.fixed_polarisation:
        hookup = replace(hookup, turn=90.0 if station.fixed_polarisation == "vertical" else 0.0)
        yield hookup, _distinct(straight)
    elif roll is not None:
        rolled = [boresight(station, roll=roll, probe=upright), boresight(station, roll=roll)]
        yield hookup, _distinct([*straight, *rolled] if full else [straight[0], rolled[0]])
    else:
        yield hookup, _distinct(straight)
        if full or station.probe_routes:
            yield replace(hookup, turn=90.0), _distinct(straight[::-1])
    for cable in range(2, cables + 1):
        yield replace(hookup, cables=((cable, 1),)), _distinct(straight[:1])


def _quarter_roll(station: Station) -> float | None:
    return next(
        (roll for roll in (90.0, -90.0) if "roll" in station.axes and boresight(station, roll=roll)), None
    )


def _distinct(poses: Sequence[Pose | None]) -> tuple[Pose, ...]:
    return tuple({tuple(found.values()): found for found in poses if found}.values())


def _tilts(
    station: Station, stimulus: Stimulus, place: Sequence[float] | None, *, crossed: bool = False
) -> tuple[Pose, ...]:
    """Return pairs of opposite tilts, between which an offset reference's phase changes by up to 90°.

    A ``crossed`` reference is polarised along y.
    """
    offset = hypot(*(place or (0, 0))[:2])
    if not offset:
        return ()
    quarter = SPEED_OF_LIGHT / stimulus.frequencies[-1] / (8 * offset)
    tilt = round(min(degrees(asin(min(quarter, 1))), _LARGEST_TILT), 1)
    along_x, along_y = (vertical(station), 0.0) if crossed else (0.0, vertical(station))
    bases: list[tuple[str, dict[str, float]]] = [("azimuth", {"probe": along_x})]
    if (roll := _quarter_roll(station)) is not None and not station.fixed_polarisation:
        bases.insert(0, ("azimuth", {"roll": roll, "probe": along_y}))
    if "elevation" in GEOMETRY_AXES[station.geometry]:
        bases.append(("elevation", {}))
    pairs = [[boresight(station, **base, **{axis: sign * tilt}) for sign in (-1, 1)] for axis, base in bases]
    return tuple(found for pair in pairs if all(pair) for found in pair if found)


def _leakage_blocks(
    station: Station, step: int, ends: Sequence[End], stimuli: Sequence[Stimulus]
) -> list[Block]:
    """Return sweeps with a load on every range cable, so that only what bypasses the antennas arrives."""
    states = range_states(station, list(range(1, _last_cable(ends) + 1)))
    poses = _distinct([reachable_boresight(station), boresight(station, probe=vertical(station))])
    return [Block(Purpose.LEAKAGE, step, Hookup(), stimulus, states, poses, _SWEEPS) for stimulus in stimuli]


def reflection_stimulus(stimuli: Sequence[Stimulus]) -> Stimulus:
    """Return a corrected sweep across all of ``stimuli``. It is linear, since a list can lose a calibration."""
    low = min(stimulus.frequencies[0] for stimulus in stimuli)
    high = max(stimulus.frequencies[-1] for stimulus in stimuli)
    points = min(int(np.ceil((high - low) / _REFLECTION_STEP)) + 1, _MAX_REFLECTION_POINTS)
    return replace(stimuli[0], frequencies=tuple(np.linspace(low, high, points).tolist()), corrected=True)


def _path_terminations(
    station: Station, step: int, ends: Sequence[End], stimuli: Sequence[Stimulus]
) -> list[Block]:
    ends = [end for end in ends if station.has_reference or end[0] != "reference"]
    return termination_blocks(station, step, ends, reflection_stimulus(stimuli))


def termination_blocks(station: Station, step: int, ends: Sequence[End], stimulus: Stimulus) -> list[Block]:
    """Return the reflection of each of ``ends``; of a switched cable, in every position of the switch."""
    waiting = sorted(ends, key=lambda end: end[0] != "cable")
    cables = [number for kind, number in ends if kind == "cable"]
    blocks = []
    while waiting:
        # A range cable's own analyser port stays on it, because that is what terminates it.
        busy = station.cable_ports if waiting[0][0] == "cable" else ()
        free = [port for port in range(1, station.vna.ports + 1) if port not in busy]
        free = [1] if station.vna.one_path else free
        leads, waiting = tuple(zip(free, waiting, strict=False)), waiting[len(free) :]
        blocks.append(termination_block(station, step, Hookup(leads=leads), cables, stimulus))
    return blocks


def termination_block(
    station: Station, step: int, hookup: Hookup, cables: Sequence[int], stimulus: Stimulus
) -> Block:
    """Return the reflections on the leads of one set-up, with the switch on each of ``cables`` if that matters."""
    parameters = tuple((port, port) for port, _ in hookup.leads)
    states = [State(parameters)]
    if station.antenna_routes and any(kind == "cable" for _, (kind, _) in hookup.leads):
        states = [State(parameters, (station.antenna_routes[c - 1],), (c,)) for c in cables]
    return Block(Purpose.TERMINATIONS, step, hookup, stimulus, tuple(states))
