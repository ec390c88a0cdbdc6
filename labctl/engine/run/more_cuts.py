"""Adding to a pattern step whose data shows that it is sampled too coarsely: slower scans, and further cuts."""

from collections.abc import Sequence

from labctl.analysis.reduction.accuracy import sampling_error_db
from labctl.analysis.reduction.cuts import judge_scans
from labctl.analysis.reduction.raw import RawSweeps
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import Block, PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.slower_scans import slower_scans
from labctl.campaign.plan.timing import TimeEstimator
from labctl.campaign.steps.pattern import Pattern
from labctl.campaign.store_writer import Store
from labctl.config.model import WrongKey
from labctl.decibels import amplitude_db
from labctl.errors import InputError
from labctl.units import format_duration


def review_cuts(station: Station, store: Store, now: float) -> bool:
    """Judge each step whose cuts are all measured, and return whether the plan has grown.

    A step with added blocks is unfinished, and is judged again after them. So a resumed run neither loses nor
    repeats a verdict.
    """
    judged = {event.detail["step"] for event in store.events("cuts") if not event.detail["added"]}
    blocks, done, grown = store.blocks(), store.done(), False
    unfinished = {b.step for at, b in enumerate(blocks) if at not in done and b.purpose.is_scanning}
    # Once a later step has begun, the antenna may have been changed.
    begun = [blocks[at].step for at in done if blocks[at].purpose == Purpose.PROMPT]
    current = max([*begun, blocks[last.block].step]) if (last := store.last_point()) else None
    for step, planned_step in enumerate(store.planned_steps()):
        own = [block for block in blocks if block.step == step and block.purpose.is_scanning]
        if step in unfinished or step in judged:
            continue
        if step == current and any(b.scan_axis for b in own) and _scan_again(station, store, now, own[-1]):
            grown = True
        elif planned_step.sampling_limit_db is not None:
            grown |= _add_cuts(station, store, now, planned_step, own)
    return grown


def _scan_again(station: Station, store: Store, now: float, last: Block) -> bool:
    """Add the scans of the step that ends with ``last`` whose samples were too far apart, if there are any."""
    raw = RawSweeps(store)
    sampling = judge_scans(raw, last.step)
    errors = {index: error for index, error in sampling.by_block().items() if error > sampling.limit}
    if not errors:
        return False
    more = list(
        slower_scans(station, raw.blocks, {at: error / sampling.limit for at, error in errors.items()})
    )
    seconds = _seconds(station, last, more)
    store.extend_plan([], more, seconds)
    note = (
        f"The samples of {len(errors)} of the continuous scans were too far apart, and would have left an error of "
        f"{amplitude_db(max(errors.values())):.0f} dB. Those cuts were taken again more slowly, for "
        f"{format_duration(sum(seconds))}."
    )
    store.add_event(now, "note", text=note)
    return True


def _add_cuts(
    station: Station, store: Store, now: float, planned_step: PlannedStep, own: list[Block]
) -> bool:
    """Store the verdict on a band-limited step's number of cuts, together with the blocks that it adds."""
    step = own[0].step
    error_db = sampling_error_db(store, step) if len(planned_step.cuts) < len(planned_step.phi) else None
    between: tuple[float, ...] = ()
    more: list[Block] = []
    note = ""
    if error_db is not None and error_db > (planned_step.sampling_limit_db or 0):
        note = f"The first {len(planned_step.cuts)} cuts would have left an error of {error_db:.0f} dB between them"
        halfway = tuple(round(cut + 180 / len(planned_step.cuts), 9) for cut in planned_step.cuts)
        try:
            settings = Pattern.model_validate(planned_step.written["pattern"])
            more, between = settings.more_cuts(station, planned_step, own, halfway), halfway
        except (WrongKey, InputError) as error:
            note += f", but no more could be taken: {str(error).rstrip('.')}."
    seconds = _seconds(station, own[-1], more)
    if more:
        note += f", so as many again were added, for {format_duration(sum(seconds))}."
    store.add_cuts(now, step, between, more, seconds, note)
    return bool(more)


def _seconds(station: Station, last: Block, more: Sequence[Block]) -> list[float]:
    estimator = TimeEstimator(station)
    return [estimator.time(block) for block in (last, *more)][1:]
