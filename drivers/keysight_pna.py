"""Keysight PNA, PNA-L, PNA-X and E5080, from the maker's help. Not yet run on hardware."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar

from labctl.bench.analyser_calibration import OwnCalibration
from labctl.bench.analyser_driver import Applied, Sweep

from ._named_traces import NamedTraceAnalyser, TraceCommands
from ._pna_calibration import guided_calibration
from ._scpi import quote, unquote

_BY_NAME = TraceCommands(
    catalogue="CALC1:PAR:CAT:EXT?",
    define='CALC1:PAR:DEF:EXT {trace},"{parameter}"',
    change='CALC1:PAR:SEL {trace};:CALC1:PAR:MOD:EXT "{parameter}"',
    delete="CALC1:PAR:DEL {trace}",
    data="CALC1:PAR:SEL {trace};:CALC1:DATA? SDATA",
    correction="CALC1:PAR:SEL {trace};:CALC1:CORR:IND?",
)
# Newer firmware can list a trace's name where it would list its title, and select without redrawing.
_BY_TRUE_NAME = replace(
    _BY_NAME,
    catalogue="CALC1:PAR:CAT:EXT? DEF",
    data="CALC1:PAR:SEL {trace},fast;:CALC1:DATA? SDATA",
    correction="CALC1:PAR:SEL {trace},fast;:CALC1:CORR:IND?",
)
# Old PNA firmware has only the named commands, and the E5080 and its kin are promised only these.
_BY_NUMBER = TraceCommands(
    catalogue="SYST:MEAS:CAT? 1",
    define='CALC1:MEAS{trace}:DEF "{parameter}"',
    change='CALC1:MEAS{trace}:PAR "{parameter}"',
    delete="CALC1:MEAS{trace}:DEL",
    data="CALC1:MEAS{trace}:DATA:SDATA?",
    correction="CALC1:MEAS{trace}:CORR:IND?",
    select="CALC1:PAR:MNUM {trace}",
)
_NUMBERED_MODELS = ("E508", "M9", "P5", "P9")
_OWN_NUMBERS = range(181, 197)
_REGISTER = "CH1_CALREG"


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
    }
    # No status bit shows an overload, and its message may not reach the queue.
    overload_trip = "SYST:PREF:ITEM:REC:OVER:POW"
    also_saved = ("SENS1:SWE:GEN", "SENS1:SWE:GRO:COUN")
    sweeping = ("SENS1:SWE:MODE", "CONT")
    single_trigger, averaged_trigger = "SENS1:SWE:MODE SING", "SENS1:SWE:MODE GRO"
    recall_template = "SENS1:CORR:CSET:ACT {},1"
    corrected_label = r"MAST|INT|DELT"
    switch_term = "a{0}/b{0},{1}"
    calibration_methods = ("electronic", "guided")
    hardware_query = "STAT:QUES:INT:HARD:COND?"
    hardware_faults: ClassVar[Mapping[int, str]] = {2: "a lost phase lock", 4: "an unlevelled source"}

    _calibrated_attenuation: Mapping[str, str] = {}
    _changed_since_calibration = False

    def identify(self) -> str:
        identity = super().identify()
        if self._model.startswith(_NUMBERED_MODELS):
            self.traces = _BY_NUMBER
        else:
            self.traces = _BY_TRUE_NAME if self._scpi.ask_known([_BY_TRUE_NAME.catalogue]) else _BY_NAME
        return identity

    def save(self) -> None:
        super().save()
        labels = self._scpi.ask_known(
            [self.traces.correction.format(trace=t) for t in self._user_traces or ()]
        )
        self._changed_since_calibration = any(label.startswith("DELT") for label in labels.values())
        self._note_attenuation()

    def recall(self, calibration: str) -> None:
        super().recall(calibration)
        self._changed_since_calibration = False
        self._note_attenuation()

    def apply(self, sweep: Sweep) -> Applied:
        if sweep.corrected and self._changed_since_calibration and (name := self._calibration_name()):
            # No query says what was changed, but activating the cal set again brings back its attenuation.
            self._do_with_files(self.recall_template.format(quote(name)))
            self._changed_since_calibration = False
            self._note_attenuation()
        return super().apply(sweep)

    def holds_calibration(self, name: str) -> bool:
        return name.lower() in unquote(self._scpi.ask("CSET:CAT?")[0]).lower().split(",")

    def calibrate(self, order: OwnCalibration, ask: Callable[[str], None], timeout: float) -> None:
        self._keep_calibration()
        if self._calibration_name() == _REGISTER:
            # Every calibration also goes into the channel's register, which may hold the user's only copy.
            backup = quote(self._backup_name("calreg"))
            self._do_with_files(f"SENS1:CORR:CSET:COPY {backup}")
            self._undo_recall = [self.recall_template.format(backup)]
        guided_calibration(self._scpi, order, self._ports, ask, timeout)

    def _note_attenuation(self) -> None:
        first, *others = (f"{header}:ATT" for header in self._power_headers())
        known = self._ask_settings([first])
        self._calibrated_attenuation = known and known | self._ask_settings(others)

    def _doubt(self, sweep: Sweep) -> str:
        # The mark DELT cannot tell, since a new IF bandwidth or stepping, which are harmless, set it too.
        now = self._ask_settings(list(self._calibrated_attenuation))
        for header, calibrated in self._calibrated_attenuation.items():
            if now.get(header) != calibrated:
                return (
                    f"it was made with the source attenuator at {self._scpi.number(calibrated):g} dB, which a power "
                    f"of {sweep.power_dbm:g} dBm moves. A power near that of the calibration would not"
                )
        return ""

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
        if self.traces is not _BY_NUMBER:
            return super()._catalogue()
        listed = unquote(self._scpi.ask(self.traces.catalogue)[0]).split(",")
        numbers = [number.strip() for number in listed if number.strip().isdecimal()]
        parameters = self._scpi.ask(*(f"CALC1:MEAS{number}:PAR?" for number in numbers))
        return dict(zip(numbers, map(unquote, parameters), strict=True))

    def _own_trace(self, parameter: tuple[int, int]) -> str:
        if self.traces is not _BY_NUMBER:
            return super()._own_trace(parameter)
        return str(_OWN_NUMBERS[4 * (parameter[0] - 1) + parameter[1] - 1])

    def _is_own(self, trace: str) -> bool:
        return int(trace) in _OWN_NUMBERS if self.traces is _BY_NUMBER else super()._is_own(trace)

    def _selected(self) -> str:
        return "" if self.traces is _BY_NUMBER else super()._selected()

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
