"""Measuring and storing the blocks of a plan that are not finished."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from labctl.bench.bench import Bench
from labctl.bench.clock import Clock
from labctl.bench.operator import Operator, Request
from labctl.campaign.acquire import Measurer
from labctl.campaign.operator_actions import hand_turns_with_cabling
from labctl.campaign.own_calibration import calibrate_in_analyser
from labctl.campaign.plan.active_antenna import while_recabling
from labctl.campaign.plan.blocks import Block, measuring_order
from labctl.campaign.plan.cabling import cabling_request
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.store import Point
from labctl.campaign.store_writer import Store
from labctl.hookups import AUT, Hookup
from labctl.logs import get_logger

_log = get_logger(__name__)


@dataclass(frozen=True)
class Progress:
    """How far a run has got, in seconds of planned chamber time."""

    activity: str
    """What is being measured, such as ``pattern`` or ``reference``."""
    seconds_done: float
    seconds_left: float


@dataclass
class RecordedOperator:
    """An operator whose prompts are recorded in the store, where a live view can see them."""

    operator: Operator
    store: Store
    clock: Clock
    whole_setup: str = ""

    def ask(self, request: Request) -> None:
        self.whole_setup = request.whole_setup or self.whole_setup
        request = replace(request, whole_setup=self.whole_setup)
        self.store.add_event(self.clock.now(), "asked", text=request.text, whole_setup=request.whole_setup)
        self.operator.ask(request)
        self.store.add_event(self.clock.now(), "answered")


class Runner:
    """Measures a stored plan. ``checkpoint`` is called after the blocks that ask for it, and may raise.

    ``review`` is called after each step's last block, and returns whether it has added to the plan.
    """

    def __init__(
        self,
        bench: Bench,
        store: Store,
        progress: Callable[[Progress], None],
        checkpoint: Callable[[], None],
        review: Callable[[], bool],
    ) -> None:
        self._bench = bench
        self._store = store
        self._progress = progress
        self._checkpoint = checkpoint
        self._review = review
        self._hookup: Hookup | None = None
        self._recorded: tuple[dict[str, Any], str] | None = None
        self._limit_dbm: float | None = None
        """The maximum power for the antenna that is connected."""
        self._blocks: list[Block] = []

    def unfinished(self) -> dict[int, Block]:
        """Return the blocks of the stored plan that are not done, by index, in the order of measuring."""
        self._blocks += self._store.blocks(len(self._blocks))
        done = self._store.done()
        return {index: self._blocks[index] for index in measuring_order(self._blocks) if index not in done}

    def run(self, step: int | None = None) -> None:
        """Take every block of the stored plan that is not done, or those of one step."""
        while self._run_until_extended(step):
            _log.info("The plan has been extended.")

    def _run_until_extended(self, step: int | None) -> bool:
        seconds, done = self._store.planned_seconds(), self._store.done()
        total, behind = sum(seconds), sum(seconds[index] for index in done)
        waiting = self.unfinished()
        last = {block.step: index for index, block in waiting.items() if block.purpose.is_scanning}
        for index, block in waiting.items():
            if step not in (None, block.step):
                continue
            _log.info("Block %d of %d: %s.", index + 1, len(seconds), block.purpose)
            self._progress(Progress(block.purpose, behind, total - behind))
            if block.purpose == Purpose.PROMPT:
                self._bench.operator.ask(Request(block.text))
                self._store.add_event(self._bench.clock.now(), "done", block=index)
            elif block.purpose == Purpose.IN_ANALYSER:
                calibrate_in_analyser(self._bench, self._store, block)
                self._store.add_event(self._bench.clock.now(), "done", block=index)
            else:
                # Closed at once if storing fails, since a scan's axis is turning meanwhile.
                with closing(self._points(index, block)) as points:
                    for point in points:
                        self._store.add_point(point)
                        so_far = behind + seconds[index] * point.share_of(block)
                        self._progress(Progress(block.purpose, so_far, total - so_far))
            behind += seconds[index]
            if block.checkpoint:
                self._checkpoint()
            if index == last.get(block.step) and self._review():
                return True
        return False

    def prepare(self, index: int, block: Block) -> Measurer:
        """Ask the operator for the block's cabling set-up, and configure the analyser."""
        if block.hookup != self._hookup:
            self._recable(index, block)
        self._bench.rack.forget()
        measurer = Measurer(self._bench, index, block)
        # A sweep that has fallen back to raw data is recorded, even after a raw one with the same settings.
        settings = measurer.settings, block.purpose if block.stimulus.corrected else ""
        if settings != self._recorded:
            self._recorded = settings
            self._store.add_event(
                self._bench.clock.now(),
                "settings",
                block=index,
                corrected=block.stimulus.corrected,
                purpose=block.purpose,
                analyser=measurer.settings,
            )
        return measurer

    def _recable(self, index: int, block: Block) -> None:
        bench, planned_step = self._bench, self._store.planned_steps()[block.step]
        limit_dbm = planned_step.max_power_dbm if block.hookup.antenna == AUT else None
        if limits := [limit for limit in (self._limit_dbm, limit_dbm) if limit is not None]:
            # The source stays on while cables are moved, so it is made harmless before they reach the antenna.
            bench.analyser.keep_settings = True
            driven = planned_step.transmits or block.hookup.leads or (self._hookup and self._hookup.leads)
            Measurer(bench, index, while_recabling(block, min(limits)) if driven else block)
        request = cabling_request(bench.station, block.hookup, planned_step.antenna, self._hookup)
        bench.mount.ask_with_turns(request, hand_turns_with_cabling(bench.station, block))
        self._hookup, self._limit_dbm = block.hookup, limit_dbm
        bench.analyser.keep_settings = limit_dbm is not None

    def _points(self, index: int, block: Block) -> Generator[Point, None, None]:
        measurer = self.prepare(index, block)
        take, last = self._store.first_valid_take(index), self._store.last_point(index)
        if last is None or last.take < take:
            return measurer.scanned(block.scan_axis, take) if block.scan_axis else measurer.stepped(take)
        if block.scan_axis:
            return measurer.scanned(block.scan_axis, last.take + 1, self._store.points(index))
        if block.purpose in (Purpose.DRIFT_CHECK, Purpose.BACKLASH):
            # It stands for one moment, so it cannot straddle a pause.
            return measurer.stepped(last.take + 1)
        return measurer.stepped(last.take, last.number + 1)
