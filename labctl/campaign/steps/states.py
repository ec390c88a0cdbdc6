"""The keys ``states`` and ``sensors`` of a step, which use the station's other equipment."""

from dataclasses import replace
from itertools import product
from math import prod
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Field, Tag

from labctl.bench.controls import ControlValue, Name, Value, describe_settings
from labctl.bench.equipment import check_settings
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import EquipmentState, PlannedStep
from labctl.campaign.steps.base import MeasuringStep, PlanContext
from labctl.campaign.steps.spans import NumberSpan
from labctl.config.model import OneOrMore, WrongKey
from labctl.errors import InputError, suggest

MAX_STATES = 1024

_Values = Annotated[
    Annotated[NumberSpan, Tag("(span)")]
    | Annotated[list[ControlValue], Field(min_length=1), OneOrMore, Tag("(list)")],
    Discriminator(lambda value: "(span)" if isinstance(value, dict | NumberSpan) else "(list)"),
]


def _check_form(given: Any) -> Any:
    groups = given if isinstance(given, list) else [given]
    if given is not None and not (groups and all(isinstance(group, dict) and group for group in groups)):
        raise ValueError("name the control too: {beam: [0, 1, 2]}, or [{name: left, beam: 0}, ...]")
    for group in groups if given else ():
        if len({str(key).strip().lower() for key in group}) < len(group):
            raise ValueError("a control is given twice. Keep one")
    return given


States = Annotated[
    Annotated[dict[Name, _Values], Tag("(combinations)")]
    | Annotated[list[dict[Name, ControlValue]], Tag("(list)")],
    Discriminator(lambda value: "(combinations)" if isinstance(value, dict) else "(list)"),
]


class StepWithEquipment(MeasuringStep):
    """A measurement of the antenna under test, which may set the station's controls and read its sensors."""

    states: Annotated[States | None, BeforeValidator(_check_form)] = None
    """The values of the station's controls, each set in turn at every angle. Each state gets its own result."""
    sensors: Annotated[list[Name], OneOrMore] | None = None
    """The sensors to read with each point. By default, all that the station has."""

    def planned(self, context: PlanContext, planned_step: PlannedStep) -> PlannedStep:
        station = context.station
        states = tuple(self._states())
        try:
            for state in states:
                check_settings(station, state.values)
        except InputError as error:
            raise WrongKey("states", str(error).rstrip(".")) from None
        return replace(super().planned(context, planned_step), states=states, sensors=self._sensors(station))

    def _states(self) -> list[EquipmentState]:
        if isinstance(self.states, dict):
            choices = [_listed_values(given) for given in self.states.values()]
            _check_state_count(prod(map(len, choices)))
            groups = [dict(zip(self.states, values, strict=True)) for values in product(*choices)]
        else:
            groups = [dict(group) for group in self.states or ()]
            _check_state_count(len(groups))
        states = [_named_state(group) for group in groups]
        if any(not state.values or state.values.keys() != states[0].values.keys() for state in states):
            raise WrongKey(
                "states", "every state must set the same controls, and at least one. Add those missing"
            )
        if len({state.name.casefold() for state in states}) < len(states):
            raise WrongKey("states", "two states have the same name or values. Give each its own 'name'")
        return states

    def _sensors(self, station: Station) -> tuple[tuple[str, str], ...]:
        known = station.sensors
        for name in self.sensors or ():
            if name not in known:
                cure = (
                    suggest(name, known) if known else "List its instrument under 'equipment' in the station"
                )
                raise WrongKey("sensors", f"station '{station.name}' has no sensor '{name}'. {cure}")
        return tuple(
            (name, s.unit) for name, s in known.items() if self.sensors is None or name in self.sensors
        )


def _listed_values(given: NumberSpan | list[Value]) -> list[Value]:
    if isinstance(given, list):
        return given
    return [int(value) if value.is_integer() else value for value in given.values()]


def _check_state_count(count: int) -> None:
    if count > MAX_STATES:
        raise WrongKey("states", f"these are {count:,} states, and a step takes {MAX_STATES:,}. Use fewer")


def _named_state(group: dict[str, Value]) -> EquipmentState:
    name = str(group.pop("name", "")).strip() or describe_settings(group)
    return EquipmentState(name, tuple(group.items()))
