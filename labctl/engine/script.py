"""Measuring a Python procedure, whose later steps may depend on its earlier results."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from labctl.analysis.calibration.run import calibrate_run, stored_recipe
from labctl.analysis.process import Processing
from labctl.campaign.runner import Runner
from labctl.campaign.store_writer import Store
from labctl.engine.calibration_reuse import reused_blocks
from labctl.engine.planning import Planning
from labctl.engine.procedure_file import WrittenStep, load_procedure
from labctl.engine.simulated_antennas import SimulatedAntennas
from labctl.engine.station_file import LoadedStation
from labctl.errors import InputError


class Script:
    """A run's Python procedure. It is run again from its top on resuming, and must yield the same stored steps."""

    def __init__(self, store: Store, chamber: LoadedStation, antennas: SimulatedAntennas) -> None:
        self._path = Path(store.about()["script"])
        self._store = store
        self._antennas = antennas
        self._planning = Planning(load_procedure(self._path), chamber, reused_blocks(store))

    def follow(self, runner: Runner) -> None:
        self._record_any_change()

        def take(batch: Sequence[WrittenStep]) -> None:
            # Steps added since the batch was stored are planned on their own, with their own calibration.
            known = max(len(self._store.goals()) - len(self._planning.plan.goals), 0)
            for part in filter(None, (batch[:known], batch[known:])):
                self._plan(part)
            runner.run()

        self._planning.loaded.follow(take, self._result)

    def _record_any_change(self) -> None:
        """Store the script again if it was edited: a mistake in a late step must not cost the hours before it."""
        store, text = self._store, self._planning.loaded.document.text
        changes = store.events("script")
        if text != (changes[-1].detail["text"] if changes else store.about()["procedure"]):
            store.add_event(store.last_time(), "script", text=text)
            store.add_event(store.last_time(), "note", text="The script was changed before a resumption.")

    def _plan(self, batch: Sequence[WrittenStep]) -> None:
        plan, store = self._planning.plan, self._store
        goals, blocks = len(plan.goals), len(plan.blocks)
        self._planning.add(batch)
        stored = store.goals()
        if len(stored) == goals:
            self._note_new_steps()
            store.extend_plan(plan.goals[goals:], plan.blocks[blocks:], plan.seconds[blocks:])
        elif stored[: len(plan.goals)] != plan.goals:
            raise InputError(
                f"{self._path} yields other steps than those that this run has stored. Put those back, "
                "and let them depend only on results."
            )

    def _note_new_steps(self) -> None:
        store, station = self._store, self._planning.station.station
        now, known = store.last_time(), store.notes()
        if station.simulated:
            self._antennas.choose(self._planning)
            store.add_event(now, "stand-ins", sources=self._antennas.sources)
        for text in [*self._planning.plan.warnings, *self._antennas.assumptions()]:
            if text not in known:
                store.add_event(now, "note", text=text)

    def _result(self) -> xr.Dataset:
        folder, goals = self._store.path.parent, self._planning.plan.goals
        name = goals[-1].configuration if goals else ""
        if not any(goal.frequencies for goal in goals if goal.configuration == name):
            raise InputError(
                f"{self._path} asks for a result before it has measured this antenna. Yield a step first."
            )
        recipe = stored_recipe(folder, name)
        data = calibrate_run(folder, recipe.get("corrections", "auto"), name, len(goals))
        return Processing.of(recipe, lenient=True).result(data)
