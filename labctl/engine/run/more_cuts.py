"""Adding cuts to a band-limited pattern step whose highest orders show that it has too few."""

from labctl.analysis.reduction.accuracy import sampling_error_db
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import Block
from labctl.campaign.plan.timing import TimeEstimator
from labctl.campaign.steps.pattern import Pattern
from labctl.campaign.store_writer import Store
from labctl.config.model import WrongKey
from labctl.errors import InputError
from labctl.units import format_duration


def review_cuts(station: Station, store: Store, now: float) -> bool:
    """Judge each step whose cuts are all measured and not yet judged, and return whether the plan has grown.

    Each verdict is stored together with the blocks that it adds, so a resumed run neither loses nor repeats it.
    """
    judged = {event.detail["step"] for event in store.events("cuts") if not event.detail["added"]}
    pending = {
        step: planned_step
        for step, planned_step in enumerate(store.planned_steps())
        if planned_step.sampling_limit_db is not None and step not in judged
    }
    if not pending:
        return False
    blocks, done, grown = store.blocks(), store.done(), False
    unfinished = {b.step for at, b in enumerate(blocks) if at not in done and b.purpose.is_scanning}
    for step, planned_step in pending.items():
        if step in unfinished:
            continue
        error_db = sampling_error_db(store, step) if len(planned_step.cuts) < len(planned_step.phi) else None
        between: tuple[float, ...] = ()
        more: list[Block] = []
        note = ""
        if error_db is not None and error_db > (planned_step.sampling_limit_db or 0):
            note = f"The first {len(planned_step.cuts)} cuts would have left an error of {error_db:.0f} dB between them"
            halfway = tuple(round(cut + 180 / len(planned_step.cuts), 9) for cut in planned_step.cuts)
            own = [block for block in blocks if block.step == step and block.purpose.is_scanning]
            try:
                settings = Pattern.model_validate(planned_step.written["pattern"])
                more, between = settings.more_cuts(station, planned_step, own, halfway), halfway
            except (WrongKey, InputError) as error:
                note += f", but no more could be taken: {str(error).rstrip('.')}."
        estimator = TimeEstimator(station)
        if more:
            estimator.time(own[-1])
        seconds = [estimator.time(block) for block in more]
        if more:
            note += f", so as many again were added, for {format_duration(sum(seconds))}."
        store.add_cuts(now, step, between, more, seconds, note)
        grown |= bool(more)
    return grown
