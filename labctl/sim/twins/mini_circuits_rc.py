"""A simulated Mini-Circuits RC switch box, on its Telnet port."""

import re
from typing import ClassVar

from labctl.bench.station import Switch
from labctl.sim.relays import TRAVEL_SECONDS, Relays
from labctl.sim.twin import Line, TwinContext
from labctl.sim.twins._lan import LanTwin
from labctl.sim.twins.variants import Variants


class MiniCircuitsRcTwin(LanTwin):
    """Two SP4T relays, or eight SPDT relays if the station's routes need more than two."""

    variants: ClassVar[Variants] = {
        "greeting": ("\n", "", "Welcome\r\nReady\r\n"),
        "line_end": ("\r\n", "\n", "\n\r"),
        "firmware": ("E3", "B9"),
        "defect": ("none", "stuck", "unpowered"),
    }

    def __init__(self, context: TwinContext, switch: Switch, relays: Relays) -> None:
        super().__init__(context)
        self._relays = relays
        self._four_way = all(route[0].upper() in "AB" for route in relays.routes)
        self._positions = dict.fromkeys("AB" if self._four_way else "ABCDEFGH", 0 if self._four_way else 1)
        self._move({})

    def connect(self, line: Line) -> None:
        super().connect(line)
        if greeting := str(self._plays["greeting"]):
            line.send(greeting.encode("ascii"))

    def _hear(self, line: Line, message: str) -> None:
        line.send(
            f"{self._answer(message.upper().removeprefix(':'))}{self._plays['line_end']}".encode("ascii")
        )

    def _answer(self, command: str) -> str | int:
        if command == "SWPORT?":
            return self._mask()
        state = re.fullmatch(r"SP4T([AB]):STATE(?:\?|:([0-9]))", command)
        if state and self._four_way and self._plays["firmware"] != "B9":
            if state[2] is None:
                return self._positions[state[1]]
            return self._move({state[1]: int(state[2])}) if int(state[2]) <= 4 else 4
        if mask := re.fullmatch(r"SETP=([0-9]{1,3})", command):
            return self._set_mask(int(mask[1]))
        if (single := re.fullmatch(r"SET([A-H])=([01])", command)) and not self._four_way:
            return self._move({single[1]: int(single[2]) + 1})
        model = "RC-2SP4T-A18" if self._four_way else "RC-8SPDT-A18"
        facts = {"MN?": f"MN={model}", "SN?": "SN=TWIN000001", "FIRMWARE?": str(self._plays["firmware"])}
        return facts.get(command, 0)

    def _mask(self) -> int:
        positions = enumerate(self._positions.values())
        if self._four_way:
            return sum(1 << position - 1 << 4 * relay for relay, position in positions if position)
        return sum(position - 1 << relay for relay, position in positions)

    def _set_mask(self, mask: int) -> int:
        if not self._four_way:
            return self._move({name: (mask >> relay & 1) + 1 for relay, name in enumerate(self._positions)})
        nibbles = {"A": mask & 15, "B": mask >> 4}
        if any(nibble not in (0, 1, 2, 4, 8) for nibble in nibbles.values()):
            return 4
        return self._move({name: nibble.bit_length() for name, nibble in nibbles.items()})

    def _move(self, positions: dict[str, int]) -> int:
        if self._plays["defect"] == "none":
            self._positions |= positions
        made = [r for r in self._relays.routes if str(self._positions.get(r[0].upper())) == r[1:]]
        self._relays.drive(made, self._random.uniform(*TRAVEL_SECONDS))
        return int(self._plays["defect"] != "unpowered")
