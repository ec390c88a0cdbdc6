"""From a procedure's steps to blocks, checked against the station before anything moves."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import combinations, product

import numpy as np

from labctl.bench.positioner import positioner_driver
from labctl.bench.station import Station
from labctl.campaign.plan import cabling, calibration_blocks, sampling
from labctl.campaign.plan.blocks import CALIBRATION, Block, PlannedStep, State, Stimulus
from labctl.campaign.plan.cuts import Direction
from labctl.campaign.plan.pattern_blocks import PatternBlocks
from labctl.campaign.plan.timing import Stopwatch
from labctl.campaign.procedure import AntennaUnderTest, Gain, Pattern, Step, Sweeping, values
from labctl.config.model import WrongKey
from labctl.errors import InputError
from labctl.hookups import THROUGH, End, Hookup
from labctl.units import format_frequency

Band = tuple[float, float]
MOST_DIRECTIONS = 1_100_000
_NO_SWEEP = Stimulus((), 0.0, 1.0, 1)


class StepError(InputError):
    """A step that the station cannot take. Whoever has the file adds the line."""

    def __init__(self, index: int, place: tuple[str, ...], problem: str) -> None:
        super().__init__(problem)
        self.index = index
        self.place = place


@dataclass
class Plan:
    """The blocks in order, the seconds that each should take, and what each step is to yield."""

    goals: list[PlannedStep] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class _Task:
    index: int
    step: Step
    antenna: AntennaUnderTest
    configuration: str


class Planner:
    """Builds a plan, batch by batch: a scripted procedure may not know its later steps at first.

    A calibration that the ``earlier`` blocks hold is left out.
    """

    def __init__(
        self, station: Station, antenna: AntennaUnderTest, reference_band: Band, earlier: Sequence[Block] = ()
    ) -> None:
        self.plan = Plan()
        self.stopwatch = Stopwatch(station)
        self._station = station
        self._reference_band = reference_band
        self._earlier = earlier
        self._start = _Task(-1, Step(note=""), antenna, "")
        self._tasks: list[_Task] = []
        self._calibrated: set[tuple[tuple[float, ...], End]] = set()

    def add(self, steps: Sequence[Step]) -> None:
        """Plan ``steps`` after those already added. All their calibrations share one set of hook-ups."""
        first = len(self._tasks)
        for step in steps:
            self._tasks.append(self._task(step))
        batch = self._tasks[first:]
        for task in batch:
            with _blaming(task):
                self.plan.goals.append(self._goal(task))
        for task in batch:
            with _blaming(task):
                for block in self._less_earlier(list(self._blocks(task))):
                    self.plan.blocks.append(block)
                    self.plan.seconds.append(self.stopwatch.time(block))

    def _less_earlier(self, blocks: list[Block]) -> list[Block]:
        needed = [block for block in blocks if block.purpose in CALIBRATION]
        if calibration_blocks.first_lacking(self._earlier, needed):
            return blocks
        return [block for block in blocks if block.purpose not in CALIBRATION]

    def _task(self, step: Step) -> _Task:
        task = replace(self._tasks[-1] if self._tasks else self._start, index=len(self._tasks), step=step)
        if not (change := step.configuration):
            return task
        if any(change.name.casefold() == earlier.configuration.casefold() for earlier in self._tasks):
            raise StepError(
                task.index, ("configuration", "name"), f"'{change.name}' is taken. Choose another name"
            )
        return replace(task, antenna=change.antenna or task.antenna, configuration=change.name)

    def _goal(self, task: _Task) -> PlannedStep:
        step, antenna = task.step, task.antenna
        written = step.model_dump(mode="json", by_alias=True, exclude_none=True)
        goal = PlannedStep(
            step.kind, task.configuration, antenna.name, antenna.ports, written, radius=antenna.radius
        )
        if sweeping := step.s_parameters or step.pattern or step.gain:
            goal = replace(goal, frequencies=self._stimulus(sweeping).frequencies)
        if not step.pattern:
            return goal
        theta, phi = (
            tuple(sorted(set(angles))) for angles in zip(*self._directions(step.pattern), strict=True)
        )
        goal = replace(goal, theta=theta, phi=phi)
        if step.pattern.sampling == "grid":
            return goal
        if antenna.radius is None:
            raise WrongKey(
                "sampling", "band-limited sampling needs the antenna's size. Add 'radius' to 'antenna'"
            )
        return replace(goal, cuts=sampling.fewest_cuts(antenna.radius, goal.frequencies[-1], phi))

    def _directions(self, step: Pattern) -> list[Direction]:
        theta, phi = values(step.theta), values(step.phi)
        if abs(widest := max(theta, key=abs)) > 180:
            low, high = self._station.axes["azimuth"].limits
            raise WrongKey(
                "theta",
                f"theta runs to {widest:g}°, but it lies within ±180°, and station '{self._station.name}' "
                f"limits azimuth to {low:g}..{high:g}°",
            )
        if abs(widest := max(phi, key=abs)) > 360:
            raise WrongKey("phi", f"phi runs to {widest:g}°. Keep it within ±360°")
        if len(theta) * len(phi) > MOST_DIRECTIONS:
            raise WrongKey("theta", f"the grid has more than {MOST_DIRECTIONS:,} directions. Use wider steps")
        return sampling.directions(theta, phi)

    def _bands(self, step: Sweeping) -> dict[str, Band]:
        bands = {"the analyser": self._station.vna.band}
        if isinstance(step, Pattern):
            bands["the reference antenna's gain table"] = self._reference_band
            bands["the probe"] = self._station.probe.band or self._station.vna.band
        return bands

    def _stimulus(self, step: Sweeping) -> Stimulus:
        vna, frequencies = self._station.vna, values(step.frequencies)
        for name, (low, high) in self._bands(step).items():
            if outside := [f for f in (frequencies[0], frequencies[-1]) if not low <= f <= high]:
                raise WrongKey(
                    "frequencies",
                    f"{format_frequency(outside[0])} is out of range: on station '{self._station.name}', {name} "
                    f"covers {format_frequency(low)} to {format_frequency(high)}",
                )
        power = vna.power if step.power is None else step.power
        if power > vna.max_power:
            raise WrongKey("power", f"{power:g} dBm is above the station's max_power, {vna.max_power:g} dBm")
        bandwidth, averages = step.if_bandwidth or vna.if_bandwidth, step.averages or vna.averages
        if isinstance(step, Pattern) and step.scan == "continuous":
            # Averaged sweeps would smear the angle. A narrower IF gives the same noise in one.
            bandwidth, averages = bandwidth / averages, 1
        return Stimulus(frequencies, power, bandwidth, averages)

    def _blocks(self, task: _Task) -> Iterator[Block]:
        step = task.step
        if step.s_parameters:
            stimulus = replace(self._stimulus(step.s_parameters), corrected=True)
            yield from self._s_parameters(task, stimulus, step.s_parameters.repeats)
        elif step.pattern:
            yield from self._pattern(task, step.pattern)
        elif step.gain:
            yield from self._gain(task, step.gain)
        elif step.prompt is not None:
            yield Block("prompt", task.index, Hookup(), _NO_SWEEP, text=step.prompt)

    def _s_parameters(self, task: _Task, stimulus: Stimulus, repeats: int = 1) -> Iterator[Block]:
        hookups = cabling.lead_hookups(self._station, task.antenna.ports, task.configuration)
        if self._station.corrections.terminations:
            loads: list[End] = [("load", port) for port in sorted({p for h in hookups for p in h.loads})]
            yield from calibration_blocks.termination_blocks(self._station, task.index, loads, stimulus)
        for hookup in hookups:
            leads = [lead for lead, _ in hookup.leads]
            state = State(tuple(product(leads, leads)))
            yield Block("s-parameters", task.index, hookup, stimulus, (state,), sweeps=max(repeats, 2))

    def _gain(self, task: _Task, step: Gain) -> Iterator[Block]:
        self._check_boresight()
        states = cabling.range_states(self._station, [1])[:1]
        poses = (calibration_blocks.boresight(self._station) or {},)
        pairs = [Hookup(b, source=a, cables=((1, 1),)) for a, b in combinations(step.antennas, 2)]
        for hookup in [Hookup(source=THROUGH, pad_db=step.pad), *pairs]:
            yield Block("gain", task.index, hookup, self._stimulus(step), states, poses, 4 * step.repeats)

    def _check_boresight(self) -> None:
        station = self._station
        if not all(
            calibration_blocks.boresight(station, probe=at)
            for at in (0, calibration_blocks.vertical(station))
        ):
            raise WrongKey(
                "frequencies",
                f"calibration needs every axis at 0°, and the probe at 90° too, but the limits of station "
                f"'{station.name}' do not allow that. An axis with backlash needs 1° more than that below zero",
            )

    def _pattern(self, task: _Task, step: Pattern) -> Iterator[Block]:
        self._check_boresight()
        goal, stimulus = self.plan.goals[task.index], self._swept(task, step)
        visit = list(product(goal.theta, goal.cuts)) if goal.cuts else self._directions(step)
        cuts = PatternBlocks(self._station, task.index, step, goal, stimulus, visit)
        for name, axis in self._station.axes.items():
            driver = self._station.controllers[axis.controller].driver
            if name == cuts.scan_axis and not positioner_driver(driver).scans:
                raise WrongKey(
                    "scan", f"'{driver}' cannot turn {name} at a steady speed. Use 'scan: stepped'"
                )
        if self._station.corrections.terminations and not self._has_s(task, stimulus.frequencies):
            yield from self._s_parameters(task, calibration_blocks.reflection_stimulus([stimulus]))
        yield from self._calibration(task)
        yield from cuts.blocks(self._hookups(task, step))

    def _hookups(self, task: _Task, step: Pattern) -> list[Hookup]:
        together = step.ports == "together"
        return cabling.pattern_hookups(self._station, task.antenna.ports, task.configuration, together)

    def _s_sweeps(self, task: _Task) -> list[tuple[float, ...]]:
        goals = [goal for goal in self.plan.goals if goal.configuration == task.configuration]
        return [goal.frequencies for goal in goals if goal.kind == "s_parameters"]

    def _has_s(self, task: _Task, needed: tuple[float, ...]) -> bool:
        """Whether an S-parameter step has these frequencies, or is fine enough to interpolate."""
        return any(
            set(needed) <= set(swept)
            or (
                swept[0] <= needed[0] and needed[-1] <= swept[-1] and max(np.diff(swept)) <= 0.015 * needed[0]
            )
            for swept in self._s_sweeps(task)
        )

    def _swept(self, task: _Task, step: Pattern) -> Stimulus:
        """Return the step's stimulus, widened for time gating inside the band of every antenna."""
        stimulus = self._stimulus(step)
        if not self._station.corrections.gating:
            return stimulus
        wanted, sweeps = stimulus.frequencies, self._s_sweeps(task)
        known = [f for swept in (wanted, *sweeps) for f in swept]
        band = task.antenna.band or ((min(known), max(known)) if sweeps else sampling.likely_band(wanted))
        lows, highs = zip(band, *self._bands(step).values(), strict=True)
        widened = sampling.gating_frequencies(self._station, wanted, (max(lows), min(highs)))
        return replace(stimulus, frequencies=widened)

    def _calibration(self, task: _Task) -> Iterator[Block]:
        """Yield what this and the later known pattern steps need and do not yet have."""
        stimuli: list[Stimulus] = []
        ends: dict[End, None] = {}
        for later in self._tasks[task.index :]:
            if step := later.step.pattern:
                stimulus, needs = self._swept(later, step), _ends(self._hookups(later, step))
                if any((stimulus.frequencies, end) not in self._calibrated for end in needs):
                    stimuli.append(stimulus)
                    ends |= dict.fromkeys(needs)
        if not stimuli:
            return
        station, sweeps = self._station, calibration_blocks.quietest(stimuli)
        self._calibrated |= set(product((sweep.frequencies for sweep in sweeps), ends))
        cables = max(number for kind, number in ends if kind == "cable")
        if station.corrections.terminations:
            stimulus = calibration_blocks.reflection_stimulus(sweeps)
            yield from calibration_blocks.termination_blocks(station, task.index, list(ends), stimulus)
        if station.corrections.leakage:
            yield from calibration_blocks.leakage_blocks(station, task.index, cables, sweeps)
        # The reference comes last, to leave drift the least time before the antenna's first revisit.
        yield from calibration_blocks.reference_blocks(station, task.index, cables, sweeps)


def _ends(hookups: Sequence[Hookup]) -> list[End]:
    ends: list[End] = [("cable", cable) for hookup in hookups for cable, _ in hookup.cables]
    ends += [("load", port) for hookup in hookups for port in hookup.loads]
    return [*ends, ("reference", 1)]


@contextmanager
def _blaming(task: _Task) -> Iterator[None]:
    try:
        yield
    except WrongKey as wrong:
        raise StepError(task.index, (task.step.kind, wrong.key), str(wrong)) from None
    except InputError as error:
        raise StepError(task.index, (task.step.kind,), str(error).rstrip(".")) from None
