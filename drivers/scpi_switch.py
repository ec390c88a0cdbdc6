"""Switch drivers that take ROUT:CLOS, such as Keysight's 11713 and L4490A. Not yet run on hardware.

A route is a channel to close, such as 1101. With a minus sign it is a channel to open, which is how a
two-way relay on one channel reaches its other position.
"""

import re
from collections.abc import Sequence

from labctl.bench.link import Framing, Link
from labctl.bench.station import Switch
from labctl.bench.switch import all_routes, refuse_options, rivals
from labctl.errors import InstrumentError

from ._scpi import Refused, Scpi

_DRIVEN = "ROUT:CLOS?"
_INDICATED = "ROUT:CHAN:VER:POS:STAT?"


class ScpiSwitch:
    """The driver ``scpi-switch``."""

    role = "switch"
    framing = Framing()

    def __init__(self, link: Link, settings: Switch) -> None:
        self._link = link
        self._scpi = Scpi(link)
        self._switch = settings
        self._self_opening: set[int] = set()
        self._refused: set[tuple[str, str]] = set()

    @classmethod
    def check_settings(cls, settings: Switch) -> None:
        """Raise ValueError for a station's entry that this driver cannot work with."""
        refuse_options(settings)
        for route in all_routes(settings):
            if not re.fullmatch(r"-?[1-9][0-9]{0,5}", route):
                raise ValueError(f"'{route}' is no route of this switch. Give a channel's number: 1101")
        antenna = {route.lstrip("-") for route in settings.antenna_routes}
        if shared := antenna.intersection(route.lstrip("-") for route in settings.probe_routes or ()):
            raise ValueError(f"channel {shared.pop()} cannot serve both the antenna and the probe")

    def identify(self) -> str:
        return self._scpi.identify()

    def connect(self, route: str) -> None:
        states = self._states(route)
        # Break before make. A box refuses to open a pulsed channel, whose relay opens when another closes.
        for channel, closed in states.items():
            if not closed and channel not in self._self_opening:
                try:
                    self._scpi.do_once([f"ROUT:OPEN (@{channel})"])
                except Refused:
                    self._self_opening.add(channel)
        self._scpi.do_once([*(f"ROUT:CLOS (@{channel})" for channel in states if states[channel]), "*WAI"])

    def connected(self, routes: Sequence[str]) -> bool:
        states = {channel: closed for route in routes for channel, closed in self._states(route).items()}
        driven = self._read(_DRIVEN, list(states))
        if driven == states:
            return True
        # Of a pulsed channel, a box says nothing, or else that it is closed for ever once it has been driven.
        if driven is None or self._self_opening:
            indicated = self._read(_INDICATED, list(states))
            if indicated is not None:
                return indicated == states
        if driven is None:
            raise InstrumentError(
                f"{self._link} cannot say whether {', '.join(routes)} is selected. Check that it has these "
                "channels, and connect the relays' position indicators or pair the channels."
            )
        stale = self._self_opening - {abs(int(route)) for route in routes}
        return all(driven[channel] == closed for channel, closed in states.items() if channel not in stale)

    def _read(self, query: str, channels: Sequence[int]) -> dict[int, bool] | None:
        """Return whether each channel is closed, or None if the box refuses. A refusal is slow, so it is kept."""
        listed = f"(@{','.join(map(str, sorted(channels)))})"
        if (query, listed) in self._refused:
            return None
        try:
            (answer,) = self._scpi.ask(f"{query} {listed}")
        except Refused:
            self._refused.add((query, listed))
            return None
        if len(states := answer.split(",")) != len(channels):
            raise self._link.bad_reply(answer, f"the states of {len(channels)} channels")
        return {c: bool(self._scpi.number(state)) for c, state in zip(sorted(channels), states, strict=True)}

    def _states(self, route: str) -> dict[int, bool]:
        """Return whether each channel that matters to a route is closed when it is made."""
        others = {int(rival): False for rival in rivals(self._switch, route) if int(rival) > 0}
        return others | {abs(int(route)): int(route) > 0}
