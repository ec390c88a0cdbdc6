"""A simulated Keysight PNA or E5080."""

from functools import lru_cache
from math import ceil
from typing import ClassVar

import numpy as np

from labctl.sim.twins._calibrating import REGISTER, GuidedCalibration
from labctl.sim.twins._channel import Measurement
from labctl.sim.twins._named_traces import NamedTraceTwin
from labctl.sim.twins._scpi_syntax import ScpiError, choice, number, string
from labctl.sim.twins.variants import Variants

_REDRAW_SECONDS = 0.02
_LOWEST_UNATTENUATED_DBM = -25.0


def _attenuation(power_dbm: float) -> int:
    """Return the setting in dB that the source attenuator takes by itself for a power."""
    return 10 * max(0, ceil((_LOWEST_UNATTENUATED_DBM - power_dbm) / 10))


@lru_cache(maxsize=64)
def _attenuations_differ(*powers_dbm: float) -> bool:
    return len(set(map(_attenuation, powers_dbm))) > 1


class KeysightPnaTwin(NamedTraceTwin):
    """A simulated PNA. The E5080B has only numbered trace commands, and the E8362C only named ones."""

    variants: ClassVar[Variants] = {
        **NamedTraceTwin.variants,
        "model": ("N5222B", "E5080B", "E8362C"),
        "format_reply": ("{},{}", "{},+{}", "{}, +{}"),
        "overload_in_queue": (True, False),
        "two_port_order": ("file", "rows"),
        "selected": (True, False),
        "trace_title": (False, True),
        "calibration_unit": (4, 2, 0),
    }
    points_range = (1, 100_003)
    max_averages = 65_536
    first_trace = "CH1_S11_1"
    switch_term = "a{0}/b{0},{1}"

    def is_doubtful(self) -> bool:
        calibration = self.panel.calibration
        return calibration is not None and _attenuations_differ(calibration.power_dbm, *self.panel.powers)

    def _add_command_set(self) -> None:
        super()._add_command_set()
        self.panel.selected = int(self._plays["selected"])
        model = self._plays["model"]
        maker = "Agilent" if model == "E8362C" else "Keysight"
        self.identity = f"{maker} Technologies,{model},TWIN000001,A.13.95.09"
        if self.panel.calibration:
            self.stored[self.panel.calibration.name] = self.panel.calibration
        self._calibrated_type = self.panel.sweep_type
        self._add_system()
        self._add_sweeping()
        self._add_calibration()
        if model != "E5080B":
            self._add_named_traces()
        if model != "E8362C":
            self._add_numbered_traces()
            self.on("SYSTem:CAPability:HARDware:PORTs[:INTernal]:COUNt?", lambda: self.ports)
            self.other("SENSe@:AVERage:MODE", "average_mode", "SWE", "SWEep", "POINt")

    def _add_system(self) -> None:
        self.on("*OPT?", lambda: self.quoted("400" if self.ports == 4 else "200"))
        self.on("SYSTem:CAPability:FREQuency:MINimum?", lambda: self.band[0])
        self.on("SYSTem:CAPability:FREQuency:MAXimum?", lambda: self.band[1])
        self.on("SYSTem:CAPability:POINts:MAXimum?", lambda: self.points_range[1])
        self.on("SYSTem:ACTive:CHANnel?", lambda: 1)
        self.on("SYSTem:ACTive:MEASurement?", self._selected_name)
        self.on("SYSTem:CHANnels:CATalog?", lambda: self.quoted("1"))
        self.on("SYSTem:MEASurement:CATalog?", lambda channel="1": self._trace_numbers())
        self.on("SYSTem:ERRor:COUNt?", lambda: len(self.errors))
        self.on("DISPlay:WINDow@:CATalog?", self._trace_numbers)
        self.on("DISPlay:WINDow@:TRACe#:FEED", lambda _, name: self._named(name))
        self.other("SYSTem:PREFerences:ITEM:RECeivers:OVERload:POWer[:STATe]", "trip", False)
        self.other("MMEMory:STORe:TRACe:FORMat:SNP", "snp", "AUTO", "AUTO", "RI", "MA", "DB")
        spelling = str(self._plays["format_reply"])
        self.on(
            "FORMat[:DATA]?", lambda: spelling.format("REAL" if self.panel.bits else "ASC", self.panel.bits)
        )

    def _add_sweeping(self) -> None:
        self.other("TRIGger[:SEQuence]:SOURce", "trigger", "IMM", "IMMediate", "EXTernal", "MANual")
        self.other("SENSe@:SWEep:GENeration", "generation", "ANAL", "STEPped", "ANALog")
        self.other("SENSe@:SWEep:GROups:COUNt", "groups", 1)
        self.other("SOURce@:POWer:COUPle", "coupled", True)
        self.on("SOURce@:POWer#:ATTenuation?", lambda port: _attenuation(self.panel.powers[self._port(port)]))
        self.other("SENSe@:SEGMent:ARBitrary", "arbitrary", False)
        self.other("SENSe@:SEGMent:POWer[:LEVel]:CONTrol", "segment_power", False)
        self.other("SENSe@:SEGMent:BWIDth[:RESolution]:CONTrol", "segment_bandwidth", False)
        self._mode = "HOLD"
        self.on("SENSe@:SWEep:MODE", self._set_mode)
        self.on("SENSe@:SWEep:MODE?", self._sweep_mode)
        self.on("SENSe@:SWEep:TIME", number)
        self.on("SENSe@:SWEep:TIME?", lambda: self.panel.pass_seconds)
        self.on("ABORt", self.abort)

    def _add_calibration(self) -> None:
        self.on("CSET:CATalog?", lambda: self.quoted(",".join(self.stored)))
        self.on("SENSe@:CORRection:CSET:ACTivate", self._activate)
        self.on("SENSe@:CORRection:CSET:ACTivate?", self._active_calibration)
        self.on("SENSe@:CORRection:CSET:DEACtivate", self._deactivate)
        GuidedCalibration(self, int(self._plays["calibration_unit"]))

    def _add_named_traces(self) -> None:
        self.on("CALCulate@:PARameter[:DEFine]:EXTended", self._define)
        self.on("CALCulate@:PARameter:CATalog[:EXTended]?", self._listing)
        self.on("CALCulate@:PARameter:SELect", self._select_named)
        self.on("SENSe@:CORRection[:STATe]", self._switch_correction)
        self.on("SENSe@:CORRection[:STATe]?", lambda: self.trace() and self.panel.correction)
        self.on("CALCulate@:PARameter:SELect?", self._selected_name)
        self.on(
            "CALCulate@:PARameter:MNUMber[:SELect]", lambda index, fast="": self._select(int(number(index)))
        )
        self.on("CALCulate@:PARameter:MNUMber[:SELect]?", lambda: self.panel.selected)
        self.on(
            "CALCulate@:PARameter:MODify:EXTended", lambda parameter: self._modify(self.trace(), parameter)
        )
        self.on("CALCulate@:PARameter:DELete[:NAME]", lambda name: self._delete(self._number_of(name)))
        self.on("CALCulate@:CORRection[:STATe]:INDicator?", lambda: self._indicator(self.trace()))
        self.on("CALCulate@:DATA?", lambda kind: self._data(self.trace(), kind))
        self.on("CALCulate@:DATA:SNP:PORTs?", self._matrix)
        for root in ("SENSe", "CALCulate"):
            self.on(f"{root}@:X[:VALues]?", lambda: self.numbers(self.panel.frequencies))

    def _add_numbered_traces(self) -> None:
        root = "CALCulate@:MEASure#"
        self.on(f"{root}:DEFine", self._define_numbered)
        self.on(f"{root}:DELete", self._delete)
        self.on(f"{root}:PARameter", lambda m, parameter: self._modify(self.trace(m), parameter))
        self.on(f"{root}:PARameter?", lambda m: self.quoted(self.label(self.trace(m))))
        self.on(f"{root}:CORRection[:STATe]:INDicator?", lambda m: self._indicator(self.trace(m)))
        self.on(f"{root}:DATA:SDATA?", lambda m: self.pairs(self.trace(m).parameter))
        self.on(f"{root}:DATA:FDATA?", lambda m: self.formatted(self.trace(m)))
        self.on(f"{root}:DATA:SNP:PORTs?", lambda m, ports: self.trace(m) and self._matrix(ports))
        self.on(f"{root}:X[:VALues]?", lambda m: self.trace(m) and self.numbers(self.panel.frequencies))

    def _listing(self, form: str = "") -> str:
        """List the traces, with a trace's title in place of its name unless the names are asked for."""
        self._refuse_on_old_firmware(form)
        names = choice(form or "NORM", "NORMal", "DISPlay", "DEFine") == "DEF"
        titles = {"Match": "Horn match"} if self._plays["trace_title"] and not names else {}
        return self._catalogue(lambda name: titles.get(name, name))

    def _select_named(self, name: str, fast: str = "") -> None:
        self._refuse_on_old_firmware(fast)
        self._select(self._number_of(name))
        self.occupy(0 if fast else _REDRAW_SECONDS)

    def _refuse_on_old_firmware(self, argument: str) -> None:
        if argument and self._plays["model"] == "E8362C":
            raise ScpiError(-108, "Parameter not allowed")

    def _switch_correction(self, argument: str) -> None:
        self.trace()
        self.panel.correction = self._correction(argument)

    def _trace_numbers(self) -> str:
        return self.quoted(",".join(map(str, self.panel.traces)) or "EMPTY")

    def _define(self, name: str, parameter: str) -> None:
        if any(trace.name == string(name) for trace in self.panel.traces.values()):
            raise ScpiError(104, "Duplicate measurement name")
        self._add_trace(string(name), parameter)

    def _define_numbered(self, index: int, parameter: str) -> None:
        if index in self.panel.traces:
            raise ScpiError(110, "Duplicate trace number")
        self._add_trace(f"CH1_{string(parameter)}_{index}", parameter, index)

    def _set_mode(self, argument: str) -> None:
        self._mode = choice(argument, "HOLD", "CONTinuous", "SINGle", "GROups")
        self.panel.continuous = self._mode == "CONT"
        self.abort()
        if self._mode in ("SING", "GRO") and self.panel.others["trigger"] == "IMM":
            self.start_sweep(int(self.panel.others["groups"]) if self._mode == "GRO" else 1)

    def _sweep_mode(self) -> str:
        return "CONT" if self.panel.continuous else self._mode if self.busy else "HOLD"

    def _matrix(self, listed: str) -> bytes:
        """Answer column by column, as in a Touchstone file, whose two-port order is S11, S21, S12, S22."""
        ports = [self.count(port, 1, self.ports) for port in string(listed).split(",")]
        parameters = [(receive, source) for receive in ports for source in ports]
        if len(ports) == 2 and self._plays["two_port_order"] == "file":
            parameters = [(receive, source) for source, receive in parameters]
        measured = {trace.parameter for trace in self.panel.traces.values()}
        columns = [self.panel.frequencies]
        for parameter in parameters:
            values = self.values(parameter) * (
                parameter in measured or set(parameter) <= self.corrected_ports()
            )
            size, phase = np.maximum(np.abs(values), 1e-10), np.angle(values, deg=True)
            forms = {"RI": [values.real, values.imag], "MA": [size, phase]}
            columns += forms.get(str(self.panel.others["snp"]), [20 * np.log10(size), phase])
        return self.numbers(np.concatenate(columns))

    def _activate(self, name: str, adopt: str) -> None:
        if string(name) not in self.stored:
            raise ScpiError(163, "Requested Cal Set was not found")
        panel = self.panel
        panel.calibration = calibration = self.stored[string(name)]
        if number(adopt):
            panel.start, panel.stop = calibration.band
            panel.sweep_type = self._type_of_calibration()
            panel.powers = [calibration.power_dbm] * self.ports
        panel.correction = self._can_correct()
        self._recalling()

    def _deactivate(self) -> None:
        self.panel.calibration, self.panel.correction = None, False

    def _active_calibration(self, form: str) -> str:
        choice(form, "NAME")
        return self.quoted(self.panel.calibration.name if self.panel.calibration else "No Calset Selected")

    def _indicator(self, trace: Measurement) -> str:
        if self.panel.calibration is None or not self.is_corrected(trace):
            return "NONE"
        if self.is_doubtful():
            return "DELT"
        return "MAST" if (self.panel.start, self.panel.stop) == self.panel.calibration.band else "INT"

    def _type_of_calibration(self) -> str:
        own = self.panel.calibration and self.panel.calibration.name == self._working_calibration()
        return self._calibrated_type if own else "LIN"

    def _can_correct(self) -> bool:
        return self.panel.within_calibration and self.panel.sweep_type == self._type_of_calibration()

    def _changed(self) -> None:
        self.panel.correction = self.panel.correction and self._can_correct()

    def _working_calibration(self) -> str:
        return REGISTER

    def _overloaded(self) -> None:
        if self._plays["overload_in_queue"]:
            self.report(332, "Receiver overload")
        super()._overloaded()
