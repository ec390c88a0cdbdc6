"""The commands with which a simulated PNA or Rohde & Schwarz analyser calibrates itself."""

import re
from dataclasses import replace

from labctl.sim.twins._analyser import AnalyserTwin
from labctl.sim.twins._channel import Calibration
from labctl.sim.twins._scpi_syntax import ScpiError, choice, string

REGISTER = "CH1_CALREG"
_UNUSED = "Not used"
_CONNECTORS = ("APC 3.5 male", "APC 3.5 female", "Type N (50) male", "Type N (50) female")
_KITS = {"APC 3.5": ("85052D", "85033E"), "Type N": ("85032F",)}
_MODULE = "N4431-60006 ECal"
# A unit steps through its states by itself, and sweeps in each.
_STATES_OF_A_UNIT = 7


class _Collection:
    """A calibration in progress: its connections, and which of them have been measured."""

    def __init__(self, twin: AnalyserTwin, unit_ports: int) -> None:
        self._twin = twin
        self._unit_ports = unit_ports
        self._steps: list[str] = []
        self._ports: list[int] = []
        self._measured: set[int] = set()

    def _connections_of_unit(self) -> list[list[int]]:
        if len(self._ports) <= self._unit_ports:
            return [self._ports]
        return [[self._ports[0], port] for port in self._ports[1:]]

    def _begin(self, steps: list[str]) -> None:
        self._steps, self._measured = steps, set()

    def _step(self, number: int) -> str:
        if not 1 <= number <= len(self._steps):
            raise ScpiError(-222, "Data out of range; the calibration has no such step")
        return self._steps[number - 1]

    def _measure(self, number: int, sweeps: int) -> None:
        self._step(number)
        self._measured.add(number)
        self._twin.occupy(sweeps * self._twin.panel.pass_seconds)

    def _finish(self, name: str) -> Calibration:
        if not self._steps or len(self._measured) < len(self._steps):
            raise ScpiError(-200, "Execution error; additional standards are needed")
        panel = self._twin.panel
        panel.calibration = Calibration(
            name, (panel.start, panel.stop), frozenset(self._ports), panel.powers[0]
        )
        panel.correction = True
        self._begin([])
        return panel.calibration


class GuidedCalibration(_Collection):
    """A PNA's guided calibration. ``unit_ports`` is the number of ports of its ECal module, or 0 for none."""

    def __init__(self, twin: AnalyserTwin, unit_ports: int) -> None:
        super().__init__(twin, unit_ports)
        # It remembers the last calibration's ports, so a client must say which are not used.
        self._connectors = dict.fromkeys(range(1, twin.ports + 1), _CONNECTORS[-1])
        self._kits: dict[int, str] = {}
        root = "SENSe@:CORRection:COLLect:GUIDed"
        twin.other(f"{root}:CHANnel:MODE", "calibrates_active_channel", True)
        twin.on(f"{root}:CONNector:CATalog?", lambda: twin.quoted(", ".join(_CONNECTORS)))
        twin.on(f"{root}:CONNector:PORT#[:SELect]", self._set_connector)
        twin.on(f"{root}:CKIT:CATalog?", lambda name: twin.quoted(", ".join(self._offered(string(name)))))
        twin.on(f"{root}:CKIT:PORT#[:SELect]", self._set_kit)
        twin.on(f"{root}:INITiate[:IMMediate]", self._initiate)
        twin.on(f"{root}:STEPs?", lambda: len(self._steps))
        twin.on(f"{root}:DESCription?", lambda step: twin.quoted(self._step(twin.count(step, 1, 999))))
        twin.on(f"{root}:ACQuire", self._acquire)
        twin.on(f"{root}:SAVE:CSET", self._save)
        twin.on(f"{root}:ABORt", lambda: self._begin([]))
        twin.on("SENSe@:CORRection:CSET:COPY", self._copy)

    def _offered(self, connector: str) -> list[str]:
        if connector not in _CONNECTORS:
            raise ScpiError(-224, "Illegal parameter value; no such connector")
        kits = next(kits for family, kits in _KITS.items() if connector.startswith(family))
        return [*kits, *[_MODULE] * (self._unit_ports > 0 and connector.startswith("APC"))]

    def _set_connector(self, port: int, name: str) -> None:
        if port not in self._connectors or string(name) not in (*_CONNECTORS, _UNUSED):
            raise ScpiError(-224, "Illegal parameter value; no such connector")
        self._connectors[port] = string(name)
        self._kits.pop(port, None)

    def _set_kit(self, port: int, name: str) -> None:
        if string(name) not in self._offered(self._connectors.get(port, _UNUSED)):
            raise ScpiError(-224, "Illegal parameter value; no such kit for the connector")
        self._kits[port] = string(name)

    def _initiate(self) -> None:
        self._ports = [port for port, connector in self._connectors.items() if connector != _UNUSED]
        if not self._ports or set(self._ports) - self._kits.keys():
            raise ScpiError(-221, "Settings conflict; a port has no kit")
        if _MODULE in self._kits.values():
            groups = (" and ".join(map(str, ports)) for ports in self._connections_of_unit())
            self._begin([f"Connect ECal Module to ports {ports}" for ports in groups])
            return
        reflects = [
            f"Connect {self._kits[port]} {standard} to port {port}"
            for port in self._ports
            for standard in ("OPEN", "SHORT", "BROADBAND LOAD")
        ]
        self._begin(reflects + [f"Connect port {self._ports[0]} to port {port}" for port in self._ports[1:]])

    def _acquire(self, standard: str, mode: str = "SYNC") -> None:
        choice(mode, "SYNChronous")
        if not (step := re.fullmatch(r"STAN(\d+)", standard.upper())):
            raise ScpiError(-224, "Illegal parameter value")
        self._measure(
            int(step[1]), _STATES_OF_A_UNIT * len(self._ports) if _MODULE in self._kits.values() else 2
        )

    def _save(self, name: str) -> None:
        made = self._twin.stored[string(name)] = self._finish(string(name))
        self._twin.stored[REGISTER] = replace(made, name=REGISTER)

    def _copy(self, name: str) -> None:
        if (active := self._twin.panel.calibration) is None:
            raise ScpiError(163, "Requested Cal Set was not found")
        self._twin.stored[string(name)] = replace(active, name=string(name))


class AutomaticCalibration(_Collection):
    """A Rohde & Schwarz analyser's calibration with a unit of ``unit_ports`` ports, or with none for 0."""

    def __init__(self, twin: AnalyserTwin, unit_ports: int) -> None:
        super().__init__(twin, unit_ports)
        self._kind = ""
        root = "SENSe@:CORRection:COLLect:AUTO"
        twin.on(f"{root}:CONFigure", self._configure)
        twin.on(f"{root}:ASSignment:DEFine:TPORt:DEFault", self._assign)
        twin.on(f"{root}:ASSignment:COUNt?", lambda: len(self._steps))
        twin.on(f"{root}:ASSignment#:DEFine:TPORt?", self._step)
        twin.on(
            f"{root}:ASSignment#:ACQuire", lambda n: self._measure(n, _STATES_OF_A_UNIT * len(self._ports))
        )
        twin.on(f"{root}:SAVE", self._save)

    def _configure(self, kind: str, characterisation: str) -> None:
        if not self._unit_ports or string(characterisation):
            raise ScpiError(-200, "Execution error; no such calibration unit is connected")
        self._kind = choice(kind, "FNPort", "FOPort")
        self._begin([])

    def _assign(self, *ports: str) -> None:
        if not self._kind or (self._kind == "FNP" and len(ports) < 2):
            raise ScpiError(-221, "Settings conflict")
        self._ports = [self._twin.count(port, 1, self._twin.ports) for port in ports]
        self._begin([",".join(map(str, group)) for group in self._connections_of_unit()])

    def _save(self) -> None:
        self._finish("")
