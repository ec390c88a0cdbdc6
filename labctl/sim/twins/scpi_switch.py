"""A simulated switch driver that takes ROUT:CLOS."""

import re
from typing import ClassVar

from labctl.bench.station import Switch
from labctl.bench.switch import route_groups
from labctl.sim.relays import TRAVEL_SECONDS, Relays
from labctl.sim.twin import TwinContext
from labctl.sim.twins._scpi import ScpiTwin
from labctl.sim.twins._scpi_syntax import ScpiError
from labctl.sim.twins.variants import Variants


class ScpiSwitchTwin(ScpiTwin):
    """An 11713C drives each channel on its own. An L4490A pulses a multiport relay, which opens its other paths.

    What an L4490A then says of a channel is the variant ``state``: the relay's true position, the state in which
    that channel was last driven, or nothing. Its indicator lines always give the true position.
    """

    variants: ClassVar[Variants] = {
        **ScpiTwin.variants,
        "model": ("L4490A", "11713C"),
        "state": ("tracked", "last-driven", "unknown"),
        "indicators": (True, False),
        "waits_for_relays": (False, True),
        "defect": ("none", "stuck"),
    }

    def __init__(self, context: TwinContext, switch: Switch, relays: Relays) -> None:
        super().__init__(context)
        self.identity = f"Agilent Technologies,{self._plays['model']},TWIN000001,2.49"
        self._relays = relays
        self._channels = {abs(int(route)) for route in relays.routes}
        self._multiport = [
            {int(route) for route in group}
            for group in route_groups(switch)
            if self._plays["model"] == "L4490A" and not any(route.startswith("-") for route in group)
        ]
        self._closed: set[int] = set()
        self._ever_closed: set[int] = set()
        self._drive(set())
        self.on("ROUTe:CLOSe", self._close)
        self.on("ROUTe:OPEN", self._open)
        self.on("ROUTe:CLOSe?", self._driven_states)
        if self._plays["model"] == "L4490A" and self._plays["indicators"]:
            self.on("ROUTe:CHANnel:VERify:POSition:STATe?", lambda text: self._states(text, self._closed))

    def _states(self, text: str, closed: set[int]) -> str:
        return ",".join(str(int(channel in closed)) for channel in self._listed(text))

    def _driven_states(self, text: str) -> str:
        pulsed = set().union(*self._multiport)
        if self._plays["state"] == "unknown" and pulsed.intersection(self._listed(text)):
            raise ScpiError(-221, "Settings conflict; the state of an unpaired channel cannot be queried")
        stale = self._ever_closed & pulsed if self._plays["state"] == "last-driven" else set()
        return self._states(text, self._closed | stale)

    def _listed(self, text: str) -> list[int]:
        if not re.fullmatch(r"\(@\d{1,6}(:\d{1,6})?(,\d{1,6}(:\d{1,6})?)*\)", text, re.ASCII):
            raise ScpiError(-171, "Invalid expression")
        spans = [[int(end) for end in span.split(":")] for span in text[2:-1].split(",")]
        channels = [channel for span in spans for channel in range(span[0], span[-1] + 1)]
        if not self._channels.issuperset(channels):
            raise ScpiError(-222, "Data out of range")
        return channels

    def _close(self, text: str) -> None:
        closed = self._closed
        self._ever_closed.update(self._listed(text))
        for channel in self._listed(text):
            closed = closed.difference(*(relay for relay in self._multiport if channel in relay)) | {channel}
        self._drive(closed)

    def _open(self, text: str) -> None:
        channels = self._listed(text)
        if any(relay.intersection(channels) for relay in self._multiport):
            raise ScpiError(-221, "Settings conflict; close another channel of this switch")
        self._drive(self._closed.difference(channels))

    def _drive(self, closed: set[int]) -> None:
        moves = closed != self._closed and self._plays["defect"] == "none"
        if moves:
            self._closed = closed
        made = [r for r in self._relays.routes if (abs(int(r)) in self._closed) == (int(r) > 0)]
        travel = self._random.uniform(*TRAVEL_SECONDS)
        self._relays.drive(made, travel)
        if moves and self._plays["waits_for_relays"]:
            self.busy = True
            self._scheduler.at(self._scheduler.now() + travel, self.finish)
