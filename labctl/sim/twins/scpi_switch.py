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
    """An 11713C drives each channel on its own. An L4490A knows which channels make one multiport relay."""

    variants: ClassVar[Variants] = {
        **ScpiTwin.variants,
        "model": ("L4490A", "11713C"),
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
        self._drive(set())
        self.on("ROUTe:CLOSe", self._close)
        self.on("ROUTe:OPEN", self._open)
        self.on(
            "ROUTe:CLOSe?", lambda text: ",".join(str(int(c in self._closed)) for c in self._listed(text))
        )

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
