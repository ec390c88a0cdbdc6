"""A simulated instrument that knows exactly the commands that its entry in the station file gives."""

import re
from collections.abc import Callable
from functools import partial
from math import sin, tau
from typing import ClassVar

from labctl.bench.controls import PLACEHOLDER, Control, Sensor, command_text, same_value
from labctl.bench.station import Equipment
from labctl.sim.twin import TwinContext
from labctl.sim.twins._scpi import ScpiTwin, Step
from labctl.sim.twins._scpi_syntax import ScpiError
from labctl.sim.twins.variants import Variants

Changed = Callable[[str, str], None]
"""Tells the simulated chamber that a control has taken a value, given as text."""

# A change takes effect this far into the control's settling time.
_SETTLED = 0.8
# Every sensor reads like a room's temperature: a mean, a slow swing about it, and noise.
_MEAN, _SWING, _PERIOD_SECONDS, _NOISE = 23.0, 0.5, 3600.0, 0.01


class ScpiEquipmentTwin(ScpiTwin):
    """It refuses any other command, and any value outside a control's ``values`` or ``limits``."""

    variants: ClassVar[Variants] = {
        **ScpiTwin.variants,
        "controls": ("sound", "stuck", "refusing"),
        "sensors": ("sound", "silent", "overloaded"),
    }

    def __init__(self, context: TwinContext, settings: Equipment, changed: Changed) -> None:
        super().__init__(context)
        self.identity = "labctl,Simulated equipment,TWIN000001,1.0"
        self._controls = settings.controls
        self._changed = changed
        self._values = {
            name: command_text((c.values or c.limits or [0])[0]) for name, c in settings.controls.items()
        }
        self._queries: dict[str | None, Step] = {
            sensor.query: self._read for sensor in settings.sensors.values()
        }
        self._queries |= {c.query: partial(self._values.get, name) for name, c in settings.controls.items()}
        self._commands = {
            name: _command_pattern(str(control.set)) for name, control in settings.controls.items()
        }
        if settings.options.get("plain"):
            self._table.clear()

    def _compile(self, message: str) -> tuple[tuple[Step, bool], ...]:
        if message in self._queries:
            return ((self._queries[message], True),)
        found = [
            (name, match[1])
            for name, command in self._commands.items()
            if (match := command.fullmatch(message))
        ]
        # Of 'SET {value}' and 'SET 2,{value}', the one that leaves less to the value is meant.
        if found and not re.fullmatch(r"\*\w+\??|SYST:ERR\?", message):
            return ((partial(self._set, *min(found, key=lambda item: len(item[1]))), False),)
        return super()._compile(message)

    def _set(self, name: str, text: str) -> None:
        control = self._controls[name]
        if self._plays["controls"] == "refusing":
            raise ScpiError(-221, "Settings conflict")
        if control.values and not any(same_value(text, value) for value in control.values):
            raise ScpiError(-224, "Illegal parameter value")
        if control.limits and not all(_in_limits(part, control.limits) for part in text.split(",")):
            raise ScpiError(-222, "Data out of range")
        if self._plays["controls"] == "sound":
            self._values[name] = text
            due = self._scheduler.now() + _SETTLED * control.settle
            self._scheduler.at(due, partial(self._changed, name, text))

    def _read(self) -> float | None:
        if self._plays["sensors"] != "sound":
            return None if self._plays["sensors"] == "silent" else 9.9e37
        swing = _SWING * sin(tau * self._scheduler.now() / _PERIOD_SECONDS)
        return _MEAN + swing + self._random.gauss(0, _NOISE)


def _command_pattern(template: str) -> re.Pattern[str]:
    first, *rest = map(re.escape, template.split(PLACEHOLDER))
    return re.compile(first + "([^;]*)" + r"(?:\1)".join(rest))


def _in_limits(text: str, limits: tuple[float, float]) -> bool:
    try:
        return limits[0] <= float({"ON": "1", "OFF": "0"}.get(text.upper(), text)) <= limits[1]
    except ValueError:
        return False


def scpi_stand_in(settings: Equipment) -> Equipment:
    """Return a SCPI instrument with the same controls and sensors, for a plug-in that has no twin of its own."""

    def control(name: str, own: Control) -> Control:
        return own.model_copy(update={"set": f'CONTROL {name},"{PLACEHOLDER}"', "query": f"CONTROL? {name}"})

    return settings.model_copy(
        update={
            "driver": "scpi",
            "options": {},
            "controls": {name: control(name, own) for name, own in settings.controls.items()},
            "sensors": {
                name: Sensor(query=f"SENSOR? {name}", unit=s.unit) for name, s in settings.sensors.items()
            },
        }
    )
