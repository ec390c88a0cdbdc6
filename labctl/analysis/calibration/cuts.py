"""The cuts of one pattern step as cleaned readings at the planned poses, whether stepped or continuous."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from labctl.analysis.calibration.paths import Paths
from labctl.analysis.calibration.raw import MeasuredBlock, RawSweeps, channel_of
from labctl.arrays import ComplexArray, FloatArray
from labctl.campaign.plan.blocks import Pose
from labctl.campaign.store import well_tracked
from labctl.hookups import Hookup
from labctl.physics.continuous_scan import fit_track, resample_scan

# (cable, channel, poses, values[pose, frequency])
Piece = tuple[int, int, list[Pose], ComplexArray]


@dataclass
class CutReadings:
    poses: dict[str, FloatArray]
    """The angle of each of the antenna's axes at each distinct pose."""
    values: dict[tuple[int, Hookup, int], ComplexArray] = field(default_factory=dict)
    """By repeat, hook-up and cable: ``[pose, frequency, channel]``, NaN where not measured.

    A step with one polarisation has zeros for the other, which stay apart from it and never reach the grid.
    """
    times: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    """When each cable was in use."""
    angle_errors: list[float] = field(default_factory=list)
    """In degrees, for each cut."""

    def peaks(self) -> dict[int, float]:
        """Return each cable's strongest reading, as its rms over the sweep."""
        peaks: dict[int, float] = defaultdict(float)
        for (_, _, cable), values in self.values.items():
            powers = np.nan_to_num(np.mean(np.abs(values) ** 2, axis=1))
            peaks[cable] = max(peaks[cable], float(np.sqrt(powers.max())))
        return peaks


def _pose_key(pose: Pose) -> tuple[tuple[str, float], ...]:
    return tuple(sorted((name, angle) for name, angle in pose.items() if name != "probe"))


def read_cuts(raw: RawSweeps, step: int, paths: Paths) -> CutReadings:
    planned = [block for block in raw.blocks if block.purpose == "pattern" and block.step == step]
    places = dict.fromkeys(_pose_key(pose) for block in planned for pose in block.poses)
    index = {place: at for at, place in enumerate(places)}
    readings = CutReadings(
        {name: np.array([dict(place)[name] for place in places]) for name, _ in next(iter(places))}
    )
    shape = (len(places), len(paths.frequencies), 2)
    for taken in raw.taken("pattern", step):
        block = taken.block
        pieces = (
            _scanned(taken, block.scan_axis, paths, readings)
            if block.scan_axis
            else _stepped(taken, paths, readings)
        )
        for cable, channel, poses, values in pieces:
            key = (block.repeat, block.hookup, cable)
            if key not in readings.values:
                readings.values[key] = np.full(shape, np.nan, dtype=np.complex64)
            rows = [index[_pose_key(pose)] for pose in poses]
            readings.values[key][rows, :, channel] = values
            if raw.goals[step].channel is not None:
                readings.values[key][rows, :, 1 - channel] = 0 * values
            readings.times[cable].append(taken.points[len(taken.points) // 2].start)
    return readings


def _stepped(taken: MeasuredBlock, paths: Paths, readings: CutReadings) -> Iterator[Piece]:
    misses = [
        sample.reported[name] - angle for sample in taken.samples for name, angle in sample.pose.items()
    ]
    readings.angle_errors.append(float(np.sqrt(np.mean(np.square(misses)))))
    ordered = sorted(taken.samples, key=lambda sample: (sample.cable, sample.channel))
    for (cable, channel), group in groupby(ordered, key=lambda sample: (sample.cable, sample.channel)):
        samples = list(group)
        times, values = np.array([s.time for s in samples]), np.array([s.sweeps[0] for s in samples])
        yield cable, channel, [sample.pose for sample in samples], paths.clean(cable, channel, times, values)


def _scanned(taken: MeasuredBlock, axis: str, paths: Paths, readings: CutReadings) -> Iterator[Piece]:
    block = taken.block
    angles = _true_angles(taken, axis, readings)
    targets = np.array([pose[axis] for pose in block.poses])
    for number, state in enumerate(block.states):
        mine = [
            at
            for at, point in enumerate(taken.points)
            if point.state == number and np.isfinite(angles[at, 0])
        ]
        if not (mine and state.cables):
            continue
        channel = channel_of(block, number, block.poses[0])
        times = np.array([taken.points[at].start for at in mine])
        values = np.array([taken.points[at].values for at in mine])
        cleaned = [
            paths.clean(cable, channel, times, values[:, :, n]) for n, cable in enumerate(state.cables)
        ]
        on_grid = resample_scan(angles[mine], np.stack(cleaned, axis=-1), targets, block.scan_spacing)
        for column, cable in enumerate(state.cables):
            yield cable, channel, list(block.poses), on_grid[:, :, column]


def _true_angles(taken: MeasuredBlock, axis: str, readings: CutReadings) -> FloatArray:
    """Return ``[point, frequency]``: where the axis was as each frequency of each sweep was measured."""
    count = len(taken.block.stimulus.frequencies)
    through_sweep = (np.arange(count) + 0.5) / count
    parts = []
    for _, group in groupby(taken.points, key=lambda point: point.take):
        points = list(group)
        moving = np.array([point.moving for point in points])
        angles = np.repeat([[point.angles[axis]] for point in points], count, axis=1).astype(float)
        angles[moving] = np.nan
        start, arrived = points[0].angles[axis], not points[-1].moving
        end = (points[-1].angles if points[-1].closes else taken.block.poses[-1])[axis]
        timed = np.array([reading for point in points for reading in point.readings])
        if well_tracked(points) and (track := fit_track(timed, start, end, arrived=arrived)):
            moments = np.array([point.start + point.seconds * through_sweep for point in points])
            angles[moving] = track.angle(moments[moving])
            # Few readings fall in the ramps, and the points taken at rest cover their ends better.
            from_rest = np.minimum(np.abs(angles - start), np.abs(angles - end)).mean(axis=1)
            angles[moving & ~(from_rest >= 0.4 * taken.block.scan_spacing)] = np.nan
            readings.angle_errors.append(track.uncertainty)
        parts.append(angles)
    return np.concatenate(parts)
