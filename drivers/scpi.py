"""Any instrument whose commands the station file gives as text. Not yet run on hardware.

With the option ``plain: true`` it is sent nothing but those commands, for a device that knows no SCPI.
"""

import re

from labctl.bench.controls import Value
from labctl.bench.link import Framing, Link
from labctl.bench.station import Equipment

from ._scpi import Scpi, unquote

# Some instruments put the unit after the number.
_READING = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*[A-Za-z%°]*", re.ASCII)
# SCPI answers an open thermocouple or an overload with 9.9E37.
_OVERLOAD = 1e30


class ScpiEquipment:
    """The driver ``scpi``."""

    role = "equipment"
    framing = Framing()

    def __init__(self, link: Link, settings: Equipment) -> None:
        self._link = link
        self._settings = settings
        self._scpi = None if settings.options.get("plain") else Scpi(link)

    @classmethod
    def check_settings(cls, settings: Equipment) -> None:
        """Raise ValueError for a station's entry that this driver cannot work with."""
        for option, value in settings.options.items():
            if option != "plain" or not isinstance(value, bool):
                raise ValueError(f"the only option of scpi is 'plain: true'. Remove or correct '{option}'")
        for name, control in settings.controls.items():
            if control.set is None:
                raise ValueError(f"the control '{name}' needs its command. Add one: set: \"BEAM {{value}}\"")
            if settings.options.get("plain") and control.query is None:
                raise ValueError(
                    f"a plain instrument reports no errors, so '{name}' must be read back. Add its 'query'"
                )
        for name, sensor in settings.sensors.items():
            if sensor.query is None:
                raise ValueError(f"the sensor '{name}' needs its command. Add one: query: \"MEAS:TEMP?\"")

    def identify(self) -> str:
        if self._scpi:
            return self._scpi.identify()
        queries = [control.query for control in self._settings.controls.values()]
        queries += [sensor.query for sensor in self._settings.sensors.values()]
        self._link.retry(lambda: self._ask(str(queries[0])))
        return "an instrument that gives no name"

    def set(self, control: str, value: Value) -> None:
        command = self._settings.controls[control].command(value)
        if self._scpi:
            self._scpi.do_once([command, "*WAI"])
        else:
            self._link.write(command)

    def get(self, control: str) -> Value | None:
        query = self._settings.controls[control].query
        return None if query is None else unquote(self._ask(query))

    def read(self, sensor: str) -> float:
        answer = self._ask(str(self._settings.sensors[sensor].query))
        number = _READING.fullmatch(answer)
        if number is None or not abs(float(number[1])) < _OVERLOAD:
            raise self._link.bad_reply(answer, "a reading")
        return float(number[1])

    def _ask(self, query: str) -> str:
        # Not twice, as other drivers ask: two readings of a sensor need not agree.
        if self._scpi:
            return self._scpi.exchange(query, 1)[0].decode("latin-1")
        return self._link.query(query)
