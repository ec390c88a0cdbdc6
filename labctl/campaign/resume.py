"""The checks that are made before an interrupted run is resumed."""

from collections.abc import Sequence
from itertools import groupby, islice, takewhile

import numpy as np

from labctl.bench.bench import Bench
from labctl.bench.motion.axis import nearest_turn
from labctl.bench.operator import Request
from labctl.bench.positioner import has_slip_rings
from labctl.campaign.plan.blocks import Block, measuring_order
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.runner import Runner
from labctl.campaign.store import Point
from labctl.campaign.store_writer import Store
from labctl.errors import InstrumentError, LabctlError
from labctl.physics.ratios import noise_margin

# Change between two takes of the same points, relative to the strongest. Drift that is tracked may be larger.
_ALLOWED_DB = -30.0
_ALLOWED_WITH_DRIFT_DB = -15.0
_POSITION_MARGIN = 2.0


def check_instruments(bench: Bench, store: Store) -> None:
    """Raise unless every instrument in use calls itself what it did when the run began."""
    unused = () if bench.mount.identities else bench.station.controllers
    for role, before in store.instruments().items():
        if role not in unused and (identity := bench.identities.get(role)) != before:
            raise InstrumentError(
                f"the {role} is now '{identity}', but this run was calibrated with '{before}'. Put that one "
                "back, or start a new run with a calibration of its own."
            )


def verify_resume(bench: Bench, store: Store, runner: Runner, *, keep_going: bool) -> None:
    """Check the axes' positions, and measure stored points again to show that nothing has shifted."""
    blocks, done, last = store.blocks(), store.done(), store.last_point()
    waiting = [
        at for at in measuring_order(blocks) if at not in done and blocks[at].purpose != Purpose.PROMPT
    ]
    if last is None or not waiting:
        return
    _check_position(bench, last, blocks[waiting[0]])
    if (witness := _witness(store, blocks, waiting[0])) is None:
        return
    block, again = blocks[witness], _take_again(store, runner, witness, blocks[witness])
    _check_repeats(bench, store, block, again, keep_going=keep_going)
    # Drift tracking needs a revisit on this side of the pause too, unless the plan has one next.
    if block.purpose == Purpose.DRIFT_CHECK and blocks[waiting[0]].purpose in (
        Purpose.PATTERN,
        Purpose.BACKLASH,
    ):
        for point in again:
            store.add_point(point)


def _witness(store: Store, blocks: Sequence[Block], following: int) -> int | None:
    """Return a short block to measure again: the latest with points in the next set-up, and finished if possible."""
    order = measuring_order(blocks)
    back = order[order.index(following) :: -1]
    unmoved = takewhile(lambda at: blocks[at].hookup == blocks[following].hookup, back)
    if store.about()["script"]:
        # Between two steps, a script may change the antenna in ways of its own.
        unmoved = takewhile(lambda at: blocks[at].step == blocks[following].step, unmoved)
    short = (at for at in unmoved if blocks[at].purpose.can_show_a_shift and store.points(at))
    candidates, done = list(islice(short, 2)), store.done()
    return min(candidates, key=lambda at: at not in done, default=None)


def _fullest_take(store: Store, index: int) -> list[Point]:
    """Return the take with the most points; the latest if several tie."""
    takes = [list(points) for _, points in groupby(store.points(index), key=lambda point: point.take)]
    return max(reversed(takes), key=len)


def _take_again(store: Store, runner: Runner, index: int, block: Block) -> list[Point]:
    """Return as many points as are stored, and at least one whole stop, which shows the noise."""
    count = max(len(_fullest_take(store, index)), block.sweeps)
    return list(islice(runner.prepare(index, block).stepped(store.points(index)[-1].take + 1), count))


def _check_repeats(
    bench: Bench, store: Store, block: Block, again: Sequence[Point], *, keep_going: bool
) -> None:
    index = again[0].block
    change_db, noise_db = _change(block, _fullest_take(store, index), again)
    allowed = _ALLOWED_WITH_DRIFT_DB if bench.station.corrections.drift else _ALLOWED_DB
    shifted = change_db > max(allowed, noise_db)
    detail = {"block": index, "change_db": change_db, "shifted": shifted, "accepted": keep_going}
    store.add_event(bench.clock.now(), "re-measured", **detail)
    if shifted and not keep_going:
        raise LabctlError(
            f"a stored point now differs by {change_db:.0f} dB of its level, and {allowed:.0f} dB is allowed: "
            "the antenna, a cable or an axis's zero has shifted. Put it back and resume again, or add "
            "--keep-going to go on and have the result say so."
        )


def _change(block: Block, stored: Sequence[Point], again: Sequence[Point]) -> tuple[float, float]:
    """Return the rms change between takes, and the maximum that noise explains, in dB of the rms level."""
    before, after = (np.array([point.values for point in points], complex) for points in (stored, again))
    level = np.mean(np.abs(before) ** 2) + 1e-30
    change = np.mean(np.abs(after[: len(before)] - before) ** 2)
    successive = np.diff(after, axis=0)[np.arange(1, len(after)) % block.sweeps != 0]
    noise = np.mean(np.abs(successive) ** 2) * noise_margin(before.size, (successive.size + 1) // 2)
    return float(10 * np.log10(change / level + 1e-12)), float(10 * np.log10(noise / level + 1e-12))


def _check_position(bench: Bench, last: Point, following: Block) -> None:
    """Ask the operator to home an axis that reads an angle at which it cannot have been left.

    A controller that counts steps forgets its zero with the power, and its limits would then be wrong.
    """
    station, now = bench.station, bench.mount.where()
    upcoming = (last.number + 1) // (len(following.states) * following.sweeps)
    ahead = following.poses if following.scan_axis else following.poses[:1] + following.poses[upcoming:][:1]
    for name, axis in station.axes.items():
        if (
            name not in last.angles.keys() & now.keys()
            or station.controllers[axis.controller].driver == "manual"
        ):
            continue
        if has_slip_rings(axis):
            now[name] = nearest_turn(now[name], last.angles[name])
        span = [last.angles[name], *(pose[name] for pose in ahead if name in pose)]
        margin = _POSITION_MARGIN + axis.backlash
        zeroed = abs(axis.to_controller(now[name])) < 1e-9 and abs(now[name] - last.angles[name]) > margin
        if zeroed or not min(span) - margin <= now[name] <= max(span) + margin:
            bench.operator.ask(
                Request(
                    f"The {name} axis reads {now[name]:.1f}°, but was last seen at {last.angles[name]:.1f}°.\n"
                    "If its controller lost power or was reset, home it, so that it reads its true angle."
                )
            )
