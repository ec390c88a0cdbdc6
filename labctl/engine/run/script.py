"""Measuring a Python procedure, step by step. Its later steps may depend on its earlier results."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from labctl.analysis.located_files import moved_with
from labctl.analysis.process import Processing
from labctl.analysis.recipe.copies import copies_for_run
from labctl.bench.bench import Bench
from labctl.bench.controls import Value
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.states import planned_results
from labctl.campaign.runner import Runner
from labctl.campaign.store_writer import Store
from labctl.engine.dry_run.simulated_antennas import SimulatedAntennas
from labctl.engine.files.procedure import Call, ScriptContext, WrittenStep, load_procedure
from labctl.engine.files.station import LoadedStation
from labctl.engine.planning import Planning
from labctl.errors import InputError, suggest
from labctl.files import read_text
from labctl.plugins import load_plugin, plugin_names


class Script:
    """A run's Python procedure. It is run again from its top on resuming, and must yield the same stored steps.

    The checking pass has stored the steps up to the first ``run.result()``, with one calibration for them all.
    Each later step is planned when it is yielded.
    """

    def __init__(self, store: Store, chamber: LoadedStation, antennas: SimulatedAntennas) -> None:
        self._path = _script_path(store)
        self._store = store
        self._antennas = antennas
        self._planning = Planning(load_procedure(self._path), chamber)
        self._stored = store.planned_steps()
        self._called = {event.detail["step"] for event in store.events("called")}

    def follow(self, bench: Bench, runner: Runner, verify: Callable[[], None]) -> None:
        """Do each step before asking for the next. ``verify`` is called where the measuring is taken up."""
        self._record_any_change()
        waiting = {block.step for block in runner.unfinished().values() if block.purpose != Purpose.PROMPT}

        def set_controls(settings: Mapping[str, Value]) -> None:
            bench.rack.forget()
            bench.rack.set(settings)

        simulated = self._store.simulated()
        context = ScriptContext(self._result, set_controls, checking=False, simulated=simulated)
        with closing(self._planning.loaded.steps(context)) as steps:
            for index, written in enumerate(steps):
                self._plan(index, written)
                if written.call:
                    self._call(bench, index, written.call, waiting)
                    continue
                # Only now has the script put its equipment back into the state of the stored points.
                if index == min(waiting, default=None):
                    verify()
                runner.run(index)
        if len(self._planning.plan.planned_steps) < len(self._stored):
            raise self._other_steps()

    def _call(self, bench: Bench, index: int, call: Call, waiting: set[int]) -> None:
        following = min((step for step in waiting if step > index), default=len(self._stored))
        again = index in self._called
        if not again or (call.repeat_on_resume and not _superseded(self._stored[index:following])):
            call.function()
            self._store.add_event(bench.clock.now(), "called", step=index, again=again)

    def _record_any_change(self) -> None:
        """Store the script again if it was edited: a mistake in a late step must not cost the hours before it."""
        store, text = self._store, self._planning.loaded.document.text
        if text != _stored_text(store):
            store.add_event(store.last_time(), "script", text=text)
            store.add_event(store.last_time(), "note", text="The script was changed before a resumption.")

    def _plan(self, index: int, written: WrittenStep) -> None:
        planning, plan = self._planning, self._planning.plan
        if index < len(self._stored):
            planning.add([written], stored=True)
            if not _same_step(self._stored[index], plan.planned_steps[index], written):
                raise self._other_steps()
            return
        if index == len(self._stored):
            planning.planner.continue_after(self._store.blocks())
        blocks = len(plan.blocks)
        planning.add([written])
        if written.step.measurement:
            self._note_new_steps()
        if (change := written.step.configuration) and change.process:
            self._store.add_files(copies_for_run(change.process))
        self._store.extend_plan(plan.planned_steps[index:], plan.blocks[blocks:], plan.seconds[blocks:])

    def _other_steps(self) -> InputError:
        return InputError(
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

    def _result(self, state: str | None) -> xr.Dataset:
        folder, planned_steps = self._store.path.parent, self._planning.plan.planned_steps
        own = [
            result
            for result in planned_results(planned_steps)
            if result.configuration == planned_steps[-1].configuration
        ]
        if not own:
            raise InputError(
                f"{self._path} asks for a result before it has measured this antenna. Yield a step first."
            )
        names = {result.state.name: result.name for result in own if result.state}
        if state not in names and (state is not None or len(own) > 1):
            cure = suggest(state or "", names) if names else "Leave the name out."
            raise InputError(f"{self._path}: run.result() needs the name of a state that is measured. {cure}")
        name = own[0].name if state is None else names[state]
        return replace(Processing.of(configuration=name), steps=len(planned_steps)).result(folder)


def _script_path(store: Store) -> Path:
    """Return the run's script. If it is gone, the very same text may have moved with the run, or with labctl."""
    path = Path(store.about()["script"])
    if path.is_file():
        return path
    built_in = (Path(load_plugin("procedures", name)) for name in plugin_names("procedures"))
    for moved in (*moved_with(str(path), store.path.parent), *built_in):
        if moved.suffix.lower() == ".py" and read_text(moved) == _stored_text(store):
            return moved
    raise InputError(
        f"{path}, the script of this run, is gone. Put it back, or put it unchanged beside the run."
    )


def _stored_text(store: Store) -> str:
    changes = store.events("script")
    return str(changes[-1].detail["text"] if changes else store.about()["procedure"])


def _superseded(steps: Sequence[PlannedStep]) -> bool:
    """Return whether the first step, a call, is yielded again by the same line after a measurement."""
    measured = next((at for at, step in enumerate(steps) if step.frequencies), len(steps))
    return any(step.written == steps[0].written for step in steps[measured:])


def _same_step(stored: PlannedStep, planned_step: PlannedStep, written: WrittenStep) -> bool:
    """Return whether a step is the stored one, which may lack keys that labctl has gained since."""
    # The stored cuts stand: the run may have added to them, or an earlier release may have chosen others.
    if (
        replace(
            stored,
            written=planned_step.written,
            cuts=planned_step.cuts,
            sampling_limit_db=planned_step.sampling_limit_db,
        )
        != planned_step
    ):
        return False
    chosen = written.step.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_defaults=True)
    # A function may be mended, and so move to another line.
    return bool(written.call) or (
        _within(chosen, stored.written) and _within(stored.written, planned_step.written)
    )


def _within(part: Any, whole: Any) -> bool:
    """Return whether two values are equal, but for keys that only ``whole`` has."""
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(key in whole and _within(value, whole[key]) for key, value in part.items())
    if isinstance(part, list) and isinstance(whole, list):
        return len(part) == len(whole) and all(map(_within, part, whole))
    if (
        isinstance(part, str)
        and isinstance(whole, str)
        and Path(part).is_absolute()
        and Path(whole).is_absolute()
    ):
        # A recipe's files have other folders once the project has been moved.
        return Path(part).name == Path(whole).name
    return bool(part == whole)
