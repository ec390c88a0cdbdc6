"""The blocks and steps of a plan. They are stored with a run, and are all that processing knows of the chamber."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

from labctl.campaign.plan.purposes import Purpose
from labctl.hookups import Hookup

Pose = dict[str, float]

# The polarisation of each channel of the probe.
CHANNELS = ("horizontal", "vertical")
# The position readings that a continuous scan needs, to show how its axis moved.
MIN_READINGS = 16
# At each place, a backlash block stops one run-up below an angle, at it and above it, and then comes down to it.
BACKLASH_STOPS = (-1, 0, 1, 0)
# Steps of this size follow the phase of a path with up to 200 ns of delay, which is 40 m of cable.
_TRANSFER_STEP = 5.001e6


@dataclass(frozen=True)
class Stimulus:
    frequencies: tuple[float, ...]
    power_dbm: float
    if_bandwidth: float
    averages: int
    corrected: bool = False
    """Whether the analyser's own calibration is applied."""


@dataclass(frozen=True)
class EquipmentState:
    """One of a step's ``states``: a value for each of some controls of the station's other equipment."""

    name: str
    settings: tuple[tuple[str, bool | int | float | str | tuple[int | float, ...]], ...]

    @property
    def values(self) -> dict[str, Any]:
        return dict(self.settings)


@dataclass(frozen=True)
class State:
    """One setting of the switch and the other equipment, and what a sweep reads in it."""

    parameters: tuple[tuple[int, int], ...]
    """(receiving, source) analyser ports."""
    routes: tuple[str, ...] = ()
    cables: tuple[int, ...] = ()
    """The range cable behind each parameter; for terminations, the cable that the switch selects."""
    channel: int | None = None
    """The probe's channel: 0 is horizontal, 1 vertical. None for a rotating probe."""
    equipment: EquipmentState | None = None


@dataclass(frozen=True)
class Block:
    """Points taken with one cabling set-up, such as a cut. A point is one sweep, in one state, at one pose."""

    purpose: Purpose
    step: int
    """The index of the procedure's step that needs it."""
    hookup: Hookup
    stimulus: Stimulus
    states: tuple[State, ...] = ()
    poses: tuple[Pose, ...] = field(default_factory=lambda: ({},))
    sweeps: int = 1
    """At each pose, in each state."""
    scan_axis: str | None = None
    """If set, this axis turns without stopping from the first pose to the last."""
    scan_spacing: float = 0.0
    """The most degrees that it may turn between two sweeps in one state."""
    repeat: int = 0
    checkpoint: bool = False
    """Whether the health checks that can fail early are due after it."""
    text: str = ""
    origin: str = ""
    """For an earlier run's drift check, a label of the run and step that it came from."""
    sensors: tuple[str, ...] = ()
    """The sensors that are read with each point."""
    added: bool = False
    """Whether the run added it to its step, and so stored it after the blocks of later steps."""

    def stops(self) -> Iterator[tuple[int, int]]:
        """Yield the index of the pose and of the state for each point of a stepped block, in order."""
        for pose, state, _ in product(range(len(self.poses)), range(len(self.states)), range(self.sweeps)):
            yield pose, state

    @property
    def size(self) -> int:
        """The number of points, if it is stepped."""
        return len(self.poses) * len(self.states) * self.sweeps


def backlash_axis(block: Block) -> str:
    """Return the axis that a backlash block measures."""
    return next(name for name, angle in block.poses[0].items() if angle != block.poses[1][name])


def resolves_cables(swept: Sequence[float], needed: Sequence[float]) -> bool:
    """Return whether a sweep has the needed frequencies, or is fine enough to interpolate a long cable."""
    spans = swept[0] <= needed[0] and needed[-1] <= swept[-1]
    return set(needed) <= set(swept) or (spans and all(b - a <= _TRANSFER_STEP for a, b in pairwise(swept)))


def measuring_order(blocks: Sequence[Block]) -> list[int]:
    """Return the indices of a run's blocks in the order in which they are taken."""
    ends = {b.step: at for at, b in enumerate(blocks) if b.purpose.is_scanning and not b.added}
    return sorted(range(len(blocks)), key=lambda at: (ends[blocks[at].step] if blocks[at].added else at, at))


@dataclass(frozen=True)
class PlannedStep:
    """One step of the procedure, with the frequencies and directions that its result will have."""

    kind: str
    configuration: str
    antenna: str
    ports: int
    written: dict[str, Any]
    """The step as the procedure gave it."""
    frequencies: tuple[float, ...] = ()
    theta: tuple[float, ...] = ()
    phi: tuple[float, ...] = ()
    cuts: tuple[float, ...] = ()
    """The values of φ that are measured, where the grid is to be rebuilt from fewer."""
    sampling_limit_db: float | None = None
    """The error between those cuts above which the run takes more. With None, it never does."""
    accuracy_db: float | None = None
    radius: float | None = None
    states: tuple[EquipmentState, ...] = ()
    sensors: tuple[tuple[str, str], ...] = ()
    """The name and unit of each sensor that is read with its points."""
    channel: int | None = None
    """The probe's channel, if the step measures only one polarisation."""
    active: bool = False
    transmits: bool = False
    max_power_dbm: float | None = None
    """The most that may be sent into the antenna's ports."""
    surveyed: bool = False
    """Whether a survey is to remove its echoes, so that nothing is measured for the corrections that it replaces."""
