"""Mini-Circuits RC boxes of SPDT or SP4T relays, over Telnet. Not yet run on hardware.

A route is a relay's letter and a position, such as A3. Every command has a reply, a setting too.
"""

import re
from collections.abc import Sequence
from functools import partial

from labctl.bench.link import Framing, Link
from labctl.bench.station import Switch
from labctl.bench.switch import all_routes, refuse_options, route_groups
from labctl.errors import InstrumentError

_GREETING_SECONDS = 1.0
_LONGEST_GREETING = 8
_FIRST_FIRMWARE_WITH_STATE = "C8"


def _parse(route: str) -> tuple[int, int]:
    """Return the relay, from 0, and its position, from 1."""
    if not re.fullmatch(r"[A-Ha-h][1-4]", route):
        raise ValueError(f"'{route}' is no route of this switch. Give a relay's letter and a position: A1")
    return ord(route[0].upper()) - ord("A"), int(route[1])


class MiniCircuitsRc:
    """The driver ``mini-circuits-rc``."""

    role = "switch"
    framing = Framing(write_end=b"\r\n", read_ends=b"\r\n")

    def __init__(self, link: Link, settings: Switch) -> None:
        self._link = link
        self._routes = all_routes(settings)
        self._four_way = self._by_mask = False
        link.greet = self._greet

    @classmethod
    def check_settings(cls, settings: Switch) -> None:
        """Raise ValueError for a station's entry that this driver cannot work with."""
        refuse_options(settings)
        groups = route_groups(settings)
        relays = [{_parse(route)[0] for route in group} for group in groups]
        if any(len(used) > 1 for used in relays) or len(set().union(*relays)) < len(groups):
            raise ValueError("put all antenna routes on one relay, and both probe routes on another")
        if any(len(set(map(_parse, group))) < len(group) for group in groups):
            raise ValueError("a route is named twice. Give each cable its own")

    def identify(self) -> str:
        model, serial, firmware = (
            self._link.confirmed(partial(self._link.query, query)).rpartition("=")[2]
            for query in ("MN?", "SN?", "FIRMWARE?")
        )
        kind = re.search(r"-(\d)(SPDT|SP4T)", model)
        if kind is None:
            raise InstrumentError(f"{self._link} is a '{model}'. This driver is for SPDT and SP4T boxes.")
        self._four_way = kind[2] == "SP4T"
        self._by_mask = firmware.upper() < _FIRST_FIRMWARE_WITH_STATE
        for route in self._routes:
            relay, position = _parse(route)
            if relay >= int(kind[1]) or position > (4 if self._four_way else 2):
                raise InstrumentError(f"{self._link} is a {model}, which has no {route}. Correct the routes.")
        return f"Mini-Circuits,{model},{serial},{firmware}"

    def connect(self, route: str) -> None:
        letter, position = route[0].upper(), int(route[1])
        if not self._four_way:
            command = f"SET{letter}={position - 1}"
        elif self._by_mask:
            field, bits = self._bits(route)
            command = f"SETP={self._link.confirmed(self._mask) & ~field | bits}"
        else:
            command = f"SP4T{letter}:STATE:{position}"
        if (reply := self._link.query(command)) != "1":
            raise self._link.bad_reply(reply, "1, for done (0 can mean that the relays have no power),")

    def connected(self, routes: Sequence[str]) -> bool:
        mask = self._mask()
        return all(mask & field == bits for field, bits in map(self._bits, routes))

    def _bits(self, route: str) -> tuple[int, int]:
        """Return the bits of the mask that belong to a route's relay, and those set when it is made."""
        relay, position = _parse(route)
        if self._four_way:
            return 15 << 4 * relay, 1 << 4 * relay + position - 1
        return 1 << relay, position - 1 << relay

    def _mask(self) -> int:
        reply = self._link.query("SWPORT?")
        if not re.fullmatch(r"[0-9]{1,3}", reply):
            raise self._link.bad_reply(reply, "a number")
        return int(reply)

    def _greet(self) -> None:
        """Read past the greeting, whatever it is, up to a reply that is known."""
        self._link.listen(b"\n", _GREETING_SECONDS)
        self._link.write("MN?")
        for _ in range(_LONGEST_GREETING):
            if "MN=" in (reply := self._link.read_line()):
                return
        raise self._link.bad_reply(reply, "a model name")
