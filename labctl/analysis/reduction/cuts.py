"""The cuts of one pattern step as cleaned readings at the planned poses, whether stepped or continuous."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

import numpy as np

from labctl.analysis.reduction.backlash import Backlash, measured_backlash
from labctl.analysis.reduction.paths import Paths
from labctl.analysis.reduction.raw import MeasuredBlock, RawSweeps, channel_of
from labctl.analysis.reduction.scan_sampling import ScanSampling, standing_cuts
from labctl.analysis.workspace import Workspace
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.campaign.plan.blocks import Pose
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.store import well_tracked
from labctl.hookups import Hookup
from labctl.physics.range.continuous_scan import Track, fit_track, resample_scan

# (cable, channel, poses, values[pose, frequency])
Piece = tuple[int, int, list[Pose], ComplexArray]
# (repeat, cabling set-up, cable)
Series = tuple[int, Hookup, int]


class AxisErrors:
    """What a step shows of its axes."""

    def __init__(self, backlash: Backlash | None) -> None:
        self.backlash = backlash
        self.angle_errors: list[float] = []
        """In degrees, for each cut."""


class CutReadings(AxisErrors):
    """The cleaned readings of one step, for up to ``series`` combinations of repeat, set-up and cable."""

    def __init__(
        self,
        poses: dict[str, FloatArray],
        frequencies: int,
        series: int,
        workspace: Workspace,
        sampling: ScanSampling,
    ) -> None:
        super().__init__(None)
        self.poses = poses
        """The angle of each of the antenna's axes at each distinct pose."""
        self.pose_count = len(next(iter(poses.values())))
        self.values: dict[Series, BoolArray] = {}
        """By repeat, set-up and cable, ``[pose, channel]``: where every frequency was measured."""
        self.measured = np.zeros(self.pose_count, dtype=bool)
        """``[pose]``: where anything was measured."""
        self.times: dict[int, list[float]] = defaultdict(list)
        """When each cable was in use."""
        self.sampling = sampling
        self.peaks: dict[int, float] = defaultdict(float)
        """Each cable's strongest reading, as its rms over the sweep."""
        self._first_rows: dict[Series, int] = {}
        self._sweeps = workspace.array((series * 2 * self.pose_count, frequencies), np.complex64)

    def add(self, series: Series, channel: int, poses: IntArray, values: ComplexArray) -> None:
        """Store ``values[pose, frequency]``."""
        if series not in self.values:
            self._first_rows[series] = len(self.values) * 2 * self.pose_count
            self.values[series] = np.zeros((self.pose_count, 2), dtype=bool)
        self._sweeps[self._first_rows[series] + channel * self.pose_count + poses] = values
        levels = np.sqrt(np.mean(np.abs(values) ** 2, axis=1))
        self.values[series][poses, channel] = whole = np.isfinite(levels)
        self.measured[poses if whole.all() else poses[np.isfinite(values).any(axis=1)]] = True
        self.peaks[series[2]] = max(self.peaks[series[2]], float(levels.max(where=whole, initial=0)))

    def at(self, series: Series, poses: slice) -> ComplexArray:
        """Return ``[pose, frequency, channel]``, which is NaN where nothing was measured."""
        rows = self._first_rows[series] + np.arange(poses.start, poses.stop)
        both = self._sweeps[np.concatenate([rows, rows + self.pose_count])]
        return np.moveaxis(both.reshape(2, len(rows), -1), 0, -1)

    def discard_sweeps(self) -> None:
        """Free the scratch file, once :meth:`at` is no longer needed."""
        del self._sweeps

    @property
    def has_holes(self) -> bool:
        """Whether a reading is missing from any series that was begun."""
        return not all(whole.all() for whole in self.values.values())


def _pose_key(pose: Pose) -> tuple[tuple[str, float], ...]:
    return tuple(sorted((name, angle) for name, angle in pose.items() if name != "probe"))


def read_cuts(raw: RawSweeps, step: int, paths: Paths, workspace: Workspace) -> CutReadings:
    planned = [block for block in raw.blocks if block.purpose == Purpose.PATTERN and block.step == step]
    places = dict.fromkeys(_pose_key(pose) for block in planned for pose in block.poses)
    index = {place: at for at, place in enumerate(places)}
    angles = {name: np.array([dict(place)[name] for place in places]) for name, _ in next(iter(places))}
    series = {(block.repeat, block.hookup, cable) for block in planned for cable, _ in block.hookup.cables}
    readings = CutReadings(angles, len(paths.frequencies), len(series), workspace, ScanSampling(raw, step))
    readings.backlash = measured_backlash(raw, step)
    standing, scans = standing_cuts(raw.blocks, raw.done, step), any(block.scan_axis for block in planned)
    for measured in (cut for cut in raw.measured(Purpose.PATTERN, step) if cut.index in standing):
        block = measured.block
        if axis := block.scan_axis:
            true = _true_angles(measured, axis, readings)
            readings.sampling.add(measured, true)
            pieces = _scanned(measured, axis, true, paths)
        else:
            if scans:
                readings.sampling.add(measured, None)
            pieces = _stepped(measured, paths, readings)
        for cable, channel, poses, values in pieces:
            at = np.array([index[_pose_key(pose)] for pose in poses])
            readings.add((block.repeat, block.hookup, cable), channel, at, values)
            if raw.planned_steps[step].channel is not None:
                # Zeros stand for the polarisation that is not measured. They never reach the grid.
                readings.add((block.repeat, block.hookup, cable), 1 - channel, at, 0 * values)
            readings.times[cable].append(measured.points[len(measured.points) // 2].start)
    return readings


def judge_scans(raw: RawSweeps, step: int) -> ScanSampling:
    """Return how well a step's continuous scans are sampled, in all of its states."""
    sampling, errors = ScanSampling(raw, step), AxisErrors(measured_backlash(raw, step))
    for index in standing_cuts(raw.blocks, raw.done, step):
        measured = MeasuredBlock(index, raw.blocks[index], raw.store.points(index))
        axis = measured.block.scan_axis
        sampling.add(measured, _true_angles(measured, axis, errors) if axis else None)
    return sampling


def _stepped(measured: MeasuredBlock, paths: Paths, readings: CutReadings) -> Iterator[Piece]:
    misses = [
        sample.reported[name] - angle for sample in measured.samples for name, angle in sample.pose.items()
    ]
    readings.angle_errors.append(float(np.sqrt(np.mean(np.square(misses)))))
    ordered = sorted(measured.samples, key=lambda sample: (sample.cable, sample.channel))
    for (cable, channel), group in groupby(ordered, key=lambda sample: (sample.cable, sample.channel)):
        samples = list(group)
        times, values = np.array([s.time for s in samples]), np.array([s.sweeps[0] for s in samples])
        yield cable, channel, [sample.pose for sample in samples], paths.clean(cable, channel, times, values)


def _scanned(measured: MeasuredBlock, axis: str, angles: FloatArray, paths: Paths) -> Iterator[Piece]:
    block = measured.block
    targets = np.array([pose[axis] for pose in block.poses])
    for number, state in enumerate(block.states):
        mine = [
            at
            for at, point in enumerate(measured.points)
            if point.state == number and np.isfinite(angles[at, 0])
        ]
        if not (mine and state.cables):
            continue
        channel = channel_of(block, number, block.poses[0])
        times = np.array([measured.points[at].start for at in mine])
        values = np.array([measured.points[at].values for at in mine])
        cleaned = [
            paths.clean(cable, channel, times, values[:, :, n]) for n, cable in enumerate(state.cables)
        ]
        on_grid = resample_scan(angles[mine], np.stack(cleaned, axis=-1), targets, block.scan_spacing)
        for column, cable in enumerate(state.cables):
            yield cable, channel, list(block.poses), on_grid[:, :, column]


# The review of a step and the result of each of its states all need the same tracks.
@lru_cache(maxsize=256)
def _track(
    readings: tuple[tuple[float, float, float], ...], start: float, end: float, arrived: bool
) -> Track | None:
    return fit_track(np.array(readings), start, end, arrived=arrived)


def _true_angles(measured: MeasuredBlock, axis: str, errors: AxisErrors) -> FloatArray:
    """Return ``[point, frequency]``, where the axis was as each value was measured. Its error joins ``errors``."""
    count = len(measured.block.stimulus.frequencies)
    through_sweep = (np.arange(count) + 0.5) / count
    parts = []
    for _, group in groupby(measured.points, key=lambda point: point.take):
        points = list(group)
        moving = np.array([point.moving for point in points])
        angles = np.repeat([[point.angles[axis]] for point in points], count, axis=1).astype(float)
        angles[moving] = np.nan
        start, arrived = points[0].angles[axis], not points[-1].moving
        end = (points[-1].angles if points[-1].closes else measured.block.poses[-1])[axis]
        timed = tuple(reading for point in points for reading in point.readings)
        if well_tracked(points) and (track := _track(timed, start, end, arrived)):
            moments = np.array([point.start + point.seconds * through_sweep for point in points])
            angles[moving] = track.angle(moments[moving])
            # Few readings fall in the ramps, and the points taken at rest cover their ends better.
            from_rest = np.minimum(np.abs(angles - start), np.abs(angles - end)).mean(axis=1)
            uncertainty = track.uncertainty
            if end < start and (play := errors.backlash):
                # The antenna waits until the gear has crossed its play. Every point at rest was reached from below.
                angles[moving] += play.degrees
                from_rest = np.minimum(from_rest, start - angles.mean(axis=1))
                uncertainty = float(np.hypot(uncertainty, play.uncertainty))
            angles[moving & ~(from_rest >= 0.4 * measured.block.scan_spacing)] = np.nan
            errors.angle_errors.append(uncertainty)
        parts.append(angles)
    return np.concatenate(parts)
