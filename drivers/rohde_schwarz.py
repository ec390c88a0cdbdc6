"""Rohde & Schwarz ZNB, ZNA and ZVA, from the makers' manuals. Not yet run on hardware."""

from collections.abc import Mapping
from typing import ClassVar

from labctl.bench.analyser_driver import Sweep

from ._named_traces import NamedTraceAnalyser, TraceCommands
from ._scpi import Refused, quote
from ._scpi_analyser import CORRECTION

_GENERATION = "SENS1:SWE:GEN"


class RohdeSchwarz(NamedTraceAnalyser):
    """The driver ``rohde-schwarz``."""

    models = r"Rohde.Schwarz,\s*Z[NV]"
    limits = ("INST:PORT:COUN?", "SYST:FREQ? MIN", "SYST:FREQ? MAX")
    binary_format = "REAL,64"
    required: ClassVar[Mapping[str, str]] = {"TRIG1:SOUR": "IMM", "INIT1:CONT": "OFF"}
    # Left to itself, it averages magnitude and phase apart if that is what a trace displays.
    preferred: ClassVar[Mapping[str, str]] = {"SENS1:AVER:MODE": "RED", "INIT1:SCOP": "SING"}
    also_saved = (_GENERATION, "SENS1:SWE:COUN")
    sweeping = ("INIT1:CONT", "1")
    abort = ()
    single_trigger = averaged_trigger = "INIT1"
    recall_template = "MMEM:LOAD:CORR 1,{}"
    corrected_label = r"(?s)CA(?!.*OFF)"
    hardware_query = "STAT:QUES:INT:HARD:COND?"
    latched_query = "STAT:QUES:INT:HARD?"
    hardware_faults: ClassVar[Mapping[int, str]] = {
        2: "a lost reference lock",
        4: "an unlevelled source",
        8: "a receiver overload",
        128: "that it is too hot",
        512: "unstable levelling",
    }
    traces = TraceCommands(
        catalogue="CALC1:PAR:CAT?",
        define='CALC1:PAR:SDEF {trace},"{parameter}"',
        change='CALC1:PAR:MEAS {trace},"{parameter}"',
        delete="CALC1:PAR:DEL {trace}",
        data="CALC1:PAR:SEL {trace};:CALC1:DATA? SDAT",
        correction="CALC1:PAR:SEL {trace};:SENS1:CORR:SST?",
    )

    def _stimulus_query(self, sweep: Sweep) -> str:
        return f"CALC1:PAR:SEL {self._own_trace(sweep.parameters[0])};:CALC1:DATA:STIM?"

    def _sweep_settings(self, sweep: Sweep) -> dict[str, str]:
        # The averaging factor alone adds no sweeps.
        settings = {"SENS1:SWE:COUN": str(sweep.averages)}
        if _GENERATION in self._saved:
            # A calibration holds only for the kind of sweep that it was made with.
            settings[_GENERATION] = self._saved[_GENERATION] if sweep.corrected else "STEP"
        return settings

    def _segment_commands(self, segment: str, frequency: str, sweep: Sweep) -> list[str]:
        return [
            f"{segment}:INS {frequency},{frequency},1,{sweep.power_dbm:.6g},AUTO,0,{sweep.if_bandwidth:.9g}"
        ]

    def _pass_seconds(self, sweep: Sweep, if_bandwidth: float) -> float:
        return self._scpi.ask_number("SENS1:SWE:TIME?" if sweep.linear else "SENS1:SEGM:SWE:TIME:SUM?")

    def _calibration_name(self) -> str | None:
        return self._text("MMEM:LOAD:CORR? 1") or None

    def _station_mismatches(self) -> tuple[str, ...]:
        language = self._text("SYST:LANG?")
        if language.upper() in ("", "SCPI"):
            return ()
        return (f"It emulates another analyser ({language}). Set its remote language back to the default.",)

    def _back_up_calibration(self) -> list[str]:
        name = self._calibration_name()
        if name is None:
            # A calibration that was never stored exists only in the channel.
            name = self._backup_name("cal")
            try:
                self._do_with_files(f"MMEM:STOR:CORR 1,{quote(name)}")
            except Refused:
                if self._scpi.number(self._saved[CORRECTION]):
                    raise
                return []
        return [self.recall_template.format(quote(name))]
