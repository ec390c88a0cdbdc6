"""A simulated Rohde & Schwarz ZNB, ZNA or ZVA."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

from labctl.sim.twins._calibrating import AutomaticCalibration
from labctl.sim.twins._channel import Segment, driven
from labctl.sim.twins._named_traces import NamedTraceTwin
from labctl.sim.twins._processing import PROCESSING
from labctl.sim.twins._scpi_syntax import ScpiError, boolean, choice, number, string
from labctl.sim.twins.variants import Variants

_OVERLOAD = 8
_HARDWARE_DEFECTS = {"excess-power": 16384, "internal-fault": 64}
_PREPARATION_SECONDS = 0.03
_GROUP = "Ch1_SG_"


class RohdeSchwarzTwin(NamedTraceTwin):
    """A simulated ZNB, ZNA or ZVA. Outside the calibration, correction lapses but still reads as on."""

    variants: ClassVar[Variants] = {
        **NamedTraceTwin.variants,
        "no_error": ('0,"No error"', '0,"NO ERROR"', '0,""'),
        "model": ("ZNB8", "ZNA26", "ZVA8"),
        "labels": ("Cal,Cal int,Cal Off", "Cal,Cai,Cal Off", "CAL,CAI,CAL OFF"),
        "time_covers_all_sources": (True, False),
        "generation": ("STEP", "ANAL"),
        "calibration": (*NamedTraceTwin.variants["calibration"], "doubtful"),
        "user_sweep": (*NamedTraceTwin.variants["user_sweep"], "cw"),
        "defect": (*NamedTraceTwin.variants["defect"], *_HARDWARE_DEFECTS),
        "names_in_capitals": (False, True),
        "calibration_unit": (4, 2, 0),
    }
    signed = False
    quotes = "'"
    missing = 9.91e37
    first_trace = "Trc1"
    switch_term = "A{0}D{1}/B{0}D{1}"

    def corrected_ports(self) -> frozenset[int]:
        same_kind = self.panel.others["generation"] == self._plays["generation"]
        return super().corrected_ports() if same_kind and self.panel.within_calibration else frozenset()

    def is_doubtful(self) -> bool:
        calibration = self.panel.calibration
        return (
            self._plays["calibration"] == "doubtful"
            and calibration is not None
            and calibration.name != self._sound
        )

    def processing(self) -> set[str]:
        return {name.partition(" ")[0] for name, on in self.panel.others.items() if on} & set(PROCESSING)

    def _add_processing(self) -> None:
        """Add a switch for each virtual network. Offsets, impedances and logical ports can only be read."""
        left_on, others = self._plays["processing"], self.panel.others
        others.update({kind: left_on == kind for kind in ("port-extension", "impedance", "balanced")})
        self.on("SENSe@:CORRection:OFFSet@:STATe?", lambda: self.panel.others["port-extension"])
        self.on("SENSe@:PORT#:ZREFerence?", lambda port: "75,0" if self.panel.others["impedance"] else "50,0")
        self.on("SOURce@:LPORt#?", self._physical_ports)
        for kind, node in (("de-embedding", "DEEMbedding"), ("embedding", "EMBedding")):
            for network, count in (("SENDed", self.ports), ("PPAir", self.ports // 2), ("GLOop", 1)):
                others.update({f"{kind} {network} {n}": False for n in range(1, count + 1)})
                header = f"CALCulate@:TRANsform:VNETworks:{network}:{node}#[:STATe]"
                self.on(header, partial(self._network, f"{kind} {network}"))
                self.on(f"{header}?", partial(self._network, f"{kind} {network}"))
            others[f"{kind} SENDed 2"] = left_on == kind

    def _network(self, kind: str, index: int, on: str = "") -> bool:
        if (name := f"{kind} {index}") not in self.panel.others:
            raise ScpiError(-114, "Header suffix out of range")
        if on:
            self.panel.others[name] = boolean(on)
        return bool(self.panel.others[name])

    def _physical_ports(self, logical: int) -> str:
        if not self.panel.others["balanced"]:
            return str(self._port(logical) + 1)
        return "1,2" if logical == 1 else str(self._port(logical + 1) + 1)

    def _span_end(self, name: str) -> float:
        if self.panel.sweep_type == "CW":
            raise ScpiError(-221, "Settings conflict; the sweep has no span")
        return float(getattr(self.panel, name))

    def _start(self, argument: str) -> float:
        self._span_end("start")
        return super()._start(argument)

    def _same_name(self, first: str, second: str) -> bool:
        return first.upper() == second.upper()

    def _add_command_set(self) -> None:
        super()._add_command_set()
        model = str(self._plays["model"])
        self._old = model.startswith("ZVA")
        self.identity = f"Rohde{'&' if self._old else '-'}Schwarz,{model}-{self.ports}Port,TWIN000001,2.82"
        self.points_range = (1, 60_001 if self._old else 100_001)
        self.panel.byte_order = "SWAP"
        self._latched = 0
        (self._sound,) = self.stored
        self._prepared = False
        self._add_system()
        self._add_sweeping()
        self._add_traces()
        self.on("MMEMory:LOAD:CORRection", self._load_calibration)
        self.on("MMEMory:LOAD:CORRection?", lambda channel: self._calibration_name())
        self.on("MMEMory:STORe:CORRection", self._store_calibration)
        self.on("SENSe@:CORRection:SSTate?", self._label)
        AutomaticCalibration(self, int(self._plays["calibration_unit"]))

    def _add_system(self) -> None:
        self.on("*OPT?", lambda: "0")
        self.on("INSTrument:PORT:COUNt?", lambda: self.ports)
        self.on("INSTrument:NSELect?", lambda: 1)
        self.on("SYSTem:FREQuency?", lambda end: self.band[choice(end, "MINimum", "MAXimum") == "MAX"])
        self.on("SYSTem:LANGuage?", lambda: self.quoted("SCPI"))
        self.on("SYSTem:ERRor:ALL?", self._all_errors)
        self.on("STATus:QUEStionable:INTegrity:HARDware[:EVENt]?", self._take_latched)
        self.on("FORMat[:DATA]?", lambda: f"REAL,{self.panel.bits}" if self.panel.bits else "ASC,0")
        self.other("SYSTem:DISPlay:UPDate", "display", False)
        self.other("DISPlay:LAYout", "layout", "TILE", "TILE", "GRID")
        self.on("DISPlay:LAYout:GRID", lambda rows, columns: (number(rows), number(columns)))
        self.other("CONFigure:CHANnel@:MEASure[:STATe]", "measured", True)

    def _add_sweeping(self) -> None:
        self.other("TRIGger@[:SEQuence]:SOURce", "trigger", "IMM", "IMMediate", "EXTernal", "MANual")
        self.other(
            "SENSe@:SWEep:GENeration", "generation", str(self._plays["generation"]), "STEPped", "ANALog"
        )
        self.other("SENSe@:SWEep:COUNt", "sweeps", 1)
        self.other("SENSe@:SWEep:TIME:AUTO", "fastest", True)
        self.other("INITiate@[:IMMediate]:SCOPe", "scope", "ALL", "ALL", "SINGle")
        self.setting("INITiate@:CONTinuous", "continuous", boolean)
        self.on("INITiate@[:IMMediate]", self._initiate)
        self.on("SENSe@:FREQuency:STARt?", lambda: self._span_end("start"))
        self.on("SENSe@:FREQuency:STOP?", lambda: self._span_end("stop"))
        self.on("SENSe@:SWEep:TIME?", self._sweep_time)
        self.on("SENSe@:SEGMent:SWEep:TIME:SUM?", self._sweep_time)
        self.on("SENSe@:SEGMent#:INSert", self._insert_segment)
        if not self._old:
            self.setting("INITiate:CONTinuous:ALL", "continuous", boolean)
            self.other("SENSe@:AVERage:MODE", "average_mode", "AUTO", "AUTO", "REDuce", "FLATten", "MOVing")
            self.on("CALCulate@:DATA:TRACe?", lambda name, kind: self._data(self._named(name), kind))

    def _add_traces(self) -> None:
        self.on("CALCulate@:PARameter:SDEFine", lambda name, parameter: self._define(string(name), parameter))
        self.on(
            "CALCulate@:PARameter:MEASure", lambda name, parameter: self._modify(self._named(name), parameter)
        )
        self.on("CALCulate@:PARameter:MEASure?", lambda name: self.quoted(self.label(self._named(name))))
        shown = str.upper if self._plays["names_in_capitals"] else str
        self.on("CALCulate@:PARameter:CATalog?", lambda: self._catalogue(shown))
        self.on("CALCulate@:PARameter:SELect", lambda name: self._select(self._number_of(name)))
        self.on("CALCulate@:PARameter:SELect?", self._selected_name)
        self.on("CALCulate@:PARameter:DELete", lambda name: self._delete(self._number_of(name)))
        self.on("CALCulate@:PARameter:DELete:ALL", lambda: self._delete_named(""))
        self.on("CALCulate@:PARameter:DEFine:SGRoup", self._define_group)
        self.on("CALCulate@:PARameter:DELete:SGRoup", lambda: self._delete_named(_GROUP))
        self.on("CALCulate@:DATA?", lambda kind: self._data(self.trace(), kind))
        self.on("CALCulate@:DATA:SGRoup?", self._group_data)
        self.on("CALCulate@:DATA:STIMulus?", lambda: self.numbers(self.panel.frequencies))

    def _define(self, name: str, parameter: str) -> None:
        taken = [index for index, trace in self.panel.traces.items() if self._same_name(trace.name, name)]
        self.panel.selected = self._add_trace(name, parameter, *taken)

    def _delete_named(self, prefix: str) -> None:
        for index in [index for index, trace in self.panel.traces.items() if trace.name.startswith(prefix)]:
            self._delete(index)

    def _define_group(self, *ports: str) -> None:
        self._delete_named(_GROUP)
        for receive in ports:
            for source in ports:
                self._define(f"{_GROUP}S{receive}{source}", f"S{receive}{source}")

    def _group_data(self, kind: str) -> bytes:
        choice(kind, "SDATa")
        group = [trace.parameter for trace in self.panel.traces.values() if trace.name.startswith(_GROUP)]
        if not group:
            raise ScpiError(-221, "Settings conflict; no group is defined")
        return self.pairs(*group)

    def _insert_segment(self, k: int, start: str, stop: str, points: str, *others: str) -> None:
        if len(others) != 4:
            raise ScpiError(-109, "Missing parameter")
        ends = self.within(start, *self.band), self.within(stop, *self.band)
        self._insert(k, Segment(*ends, self.count(points, *self.points_range)))

    def _initiate(self) -> None:
        if self.panel.continuous:
            raise ScpiError(-213, "Init ignored")
        if self.panel.others["trigger"] == "IMM":
            preparation = 0.0 if self._prepared else _PREPARATION_SECONDS
            self.start_sweep(int(self.panel.others["sweeps"]), preparation=preparation)
            self._prepared = True

    def _sweep_time(self) -> float:
        sources = len(driven(self.panel, self.corrected_ports()))
        return self.panel.pass_seconds * (sources if self._plays["time_covers_all_sources"] else 1)

    def _label(self) -> str:
        exact, interpolated, off = str(self._plays["labels"]).split(",")
        calibration = self.panel.calibration
        if calibration is None or not self.is_corrected(self.trace()):
            return self.quoted(off)
        if self.is_doubtful():
            return self.quoted("Ca?")
        return self.quoted(exact if (self.panel.start, self.panel.stop) == calibration.band else interpolated)

    def _calibration_name(self) -> str:
        return self.quoted(self.panel.calibration.name if self.panel.calibration else "")

    def _load_calibration(self, channel: str, name: str) -> None:
        self.count(channel, 1, 1)
        if string(name) not in self.stored:
            raise ScpiError(-256, "File name not found")
        self.panel.calibration, self.panel.correction = self.stored[string(name)], True
        self._recalling()

    def _store_calibration(self, channel: str, name: str) -> None:
        self.count(channel, 1, 1)
        if self.panel.calibration is None:
            raise ScpiError(-200, "Execution error; the channel has no calibration")
        self.stored[string(name)] = replace(self.panel.calibration, name=string(name))

    def _all_errors(self) -> str:
        entries = ",".join(self.errors) or str(self._plays["no_error"])
        self.errors.clear()
        return entries

    def _error_entry(self, code: int, text: str) -> str:
        # The text quotes the offending command with its line end.
        return super()._error_entry(code, f"{text};command\n")

    def _clear_status(self) -> None:
        super()._clear_status()
        self._latched = 0

    def _take_latched(self) -> int:
        latched, self._latched = self._latched, 0
        return latched

    def _take_sweep(self, passes: int, end: float) -> None:
        super()._take_sweep(passes, end)
        self.hardware |= _HARDWARE_DEFECTS.get(str(self._plays["defect"]), 0)
        self._latched |= self.hardware

    def _changed(self) -> None:
        self._prepared = False

    def _overloaded(self) -> None:
        self.hardware |= _OVERLOAD
