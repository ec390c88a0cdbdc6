"""Keysight PNA, PNA-L, PNA-X and E5080, from the maker's help. Not yet run on hardware."""

from collections.abc import Mapping
from typing import ClassVar

from labctl.bench.analyser_driver import Sweep

from ._named_traces import NamedTraceAnalyser, TraceCommands
from ._scpi import quote, unquote

_BY_NAME = TraceCommands(
    catalogue="CALC1:PAR:CAT:EXT?",
    define='CALC1:PAR:DEF:EXT {trace},"{parameter}"',
    change='CALC1:PAR:SEL {trace};:CALC1:PAR:MOD:EXT "{parameter}"',
    delete="CALC1:PAR:DEL {trace}",
    data="CALC1:PAR:SEL {trace};:CALC1:DATA? SDATA",
    correction="CALC1:PAR:SEL {trace};:CALC1:CORR:IND?",
)
# Old PNA firmware has only the commands above, and the E5080 and its kin are promised only these.
_BY_NUMBER = TraceCommands(
    catalogue="SYST:MEAS:CAT? 1",
    define='CALC1:MEAS{trace}:DEF "{parameter}"',
    change='CALC1:MEAS{trace}:PAR "{parameter}"',
    delete="CALC1:MEAS{trace}:DEL",
    data="CALC1:MEAS{trace}:DATA:SDATA?",
    correction="CALC1:MEAS{trace}:CORR:IND?",
)
_NUMBERED_MODELS = ("E508", "M9", "P5", "P9")
_OWN_NUMBERS = range(181, 197)


class KeysightPna(NamedTraceAnalyser):
    """The driver ``keysight-pna``."""

    models = r"(Keysight|Agilent).*,\s*(N52|N33|E83|E88|E508|M9|P5|P9)"
    limits = ("SYST:CAP:HARD:PORT:COUN?", "SYST:CAP:FREQ:MIN?", "SYST:CAP:FREQ:MAX?", "SYST:CAP:POIN:MAX?")
    binary_format = "REAL,64"
    required: ClassVar[Mapping[str, str]] = {"TRIG:SOUR": "IMM", "SENS1:SWE:MODE": "HOLD"}
    preferred: ClassVar[Mapping[str, str]] = {
        "SENS1:AVER:MODE": "SWE",
        "SENS1:SEGM:ARB": "ON",
        "SENS1:SEGM:POW:CONT": "OFF",
        "SENS1:SEGM:BWID:CONT": "OFF",
        # No status bit shows an overload, and its message may not reach the queue. This cuts the source.
        "SYST:PREF:ITEM:REC:OVER:POW": "ON",
    }
    also_saved = ("SENS1:SWE:GEN", "SENS1:SWE:GRO:COUN")
    sweeping = ("SENS1:SWE:MODE", "CONT")
    single_trigger, averaged_trigger = "SENS1:SWE:MODE SING", "SENS1:SWE:MODE GRO"
    recall_template = "SENS1:CORR:CSET:ACT {},1"
    corrected_label = r"MAST|INT|DELT"
    hardware_query = "STAT:QUES:INT:HARD:COND?"
    hardware_faults: ClassVar[Mapping[int, str]] = {2: "a lost phase lock", 4: "an unlevelled source"}

    def identify(self) -> str:
        identity = super().identify()
        self.traces = _BY_NUMBER if self._model.startswith(_NUMBERED_MODELS) else _BY_NAME
        return identity

    def _stimulus_query(self, sweep: Sweep) -> str:
        numbered = self.traces is _BY_NUMBER
        return f"CALC1:MEAS{self._own_trace(sweep.parameters[0])}:X?" if numbered else "SENS1:X?"

    def _power_headers(self) -> list[str]:
        return [f"SOUR1:POW{port}" for port in range(1, min(self._ports, 4) + 1)]

    def _sweep_settings(self, sweep: Sweep) -> dict[str, str]:
        return {"SENS1:SWE:GEN": "STEP", "SENS1:SWE:GRO:COUN": str(sweep.averages)}

    def _segment_commands(self, segment: str, frequency: str, sweep: Sweep) -> list[str]:
        settings = ("ADD", "SWE:POIN 1", f"FREQ:STAR {frequency}", f"FREQ:STOP {frequency}", "STAT ON")
        return [f"{segment}:{setting}" for setting in settings]

    def _catalogue(self) -> dict[str, str]:
        if self.traces is _BY_NAME:
            return super()._catalogue()
        listed = unquote(self._scpi.ask(self.traces.catalogue)[0]).split(",")
        numbers = [number.strip() for number in listed if number.strip().isdecimal()]
        parameters = self._scpi.ask(*(f"CALC1:MEAS{number}:PAR?" for number in numbers)) if numbers else []
        return dict(zip(numbers, map(unquote, parameters), strict=True))

    def _own_trace(self, parameter: tuple[int, int]) -> str:
        if self.traces is _BY_NAME:
            return super()._own_trace(parameter)
        return str(_OWN_NUMBERS[4 * (parameter[0] - 1) + parameter[1] - 1])

    def _is_own(self, trace: str) -> bool:
        return super()._is_own(trace) if self.traces is _BY_NAME else int(trace) in _OWN_NUMBERS

    def _selected(self) -> str:
        return super()._selected() if self.traces is _BY_NAME else ""

    def _calibration_name(self) -> str | None:
        name = self._text("SENS1:CORR:CSET:ACT? NAME")
        return None if name.lower() in ("", "no calset selected") else name

    def _station_mismatches(self) -> tuple[str, ...]:
        wanted = self._vna.calibration
        stored = self._text("CSET:CAT?") if wanted else ""
        if not stored or wanted in stored.split(","):
            return ()
        return (f"It has no calibration '{wanted}', only {stored}. Correct 'calibration'.",)

    def _back_up_calibration(self) -> list[str]:
        name = self._calibration_name()
        return [self.recall_template.format(quote(name)) if name else "SENS1:CORR:CSET:DEAC"]
