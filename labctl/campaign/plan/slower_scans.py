"""The blocks that take continuous scans again, where their samples proved to be too far apart."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from labctl.bench.station import Station
from labctl.campaign.plan.blocks import Block
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.sampling import FINEST_SPACING
from labctl.campaign.plan.timing import TimeEstimator
from labctl.errors import InputError

# The error of a polynomial through six samples falls with this power of their spacing.
_ERROR_POWER = 6
# The spacing is divided by this much more than that law asks, since a large error is underestimated.
_MARGIN = 1.6


def slower_scans(station: Station, blocks: Sequence[Block], excess: Mapping[int, float]) -> Iterator[Block]:
    """Yield the scans ``blocks[index]``, whose errors were ``excess[index]`` times too large, between drift checks."""
    by_check: dict[int, list[Block]] = defaultdict(list)
    for index in sorted(excess):
        check = next(at for at in range(index, -1, -1) if blocks[at].purpose == Purpose.DRIFT_CHECK)
        by_check[check].append(_slower(station, blocks[index], excess[index]))
    # The set-up that is still connected comes first.
    for at in sorted(by_check, reverse=True):
        yield (drift_check := replace(blocks[at], checkpoint=False, added=True))
        estimator, since = TimeEstimator(station), 0.0
        estimator.time(drift_check)
        for cut in by_check[at]:
            yield cut
            since += estimator.time(cut)
            if cut is by_check[at][-1] or (
                station.corrections.drift and since >= station.corrections.revisit_every
            ):
                yield drift_check
                since = 0.0


def _slower(station: Station, scan: Block, excess: float) -> Block:
    """Return the cut with closer samples, or in steps if that is quicker or the axis cannot scan it so."""
    stepped = replace(scan, scan_axis=None, scan_spacing=0.0, added=True)
    spacing = scan.scan_spacing / (_MARGIN * excess ** (1 / _ERROR_POWER))
    axis = scan.scan_axis or ""
    # A downward scan stops short by the backlash, and interpolation can bridge one spacing of that.
    play = station.axes[axis].backlash * (scan.poses[-1][axis] < scan.poses[0][axis])
    if spacing >= max(FINEST_SPACING, play):
        with suppress(InputError):
            slower = replace(scan, scan_spacing=spacing, added=True)
            return min(stepped, slower, key=lambda block: TimeEstimator(station).time(block))
    return stepped
