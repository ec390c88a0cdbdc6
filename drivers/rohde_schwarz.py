"""Rohde & Schwarz ZNB, ZNA and ZVA, from the makers' manuals. Not yet run on hardware."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import ClassVar

from labctl.bench.analyser_calibration import OwnCalibration
from labctl.bench.analyser_driver import Sweep

from ._named_traces import NamedTraceAnalyser, TraceCommands
from ._rs_calibration import automatic_calibration
from ._scpi import Refused, quote
from ._scpi_analyser import CORRECTION

_GENERATION = "SENS1:SWE:GEN"
_LABEL = "SENS1:CORR:SST?"
_DOUBT = "it marks it '{}', since the IF bandwidth, an attenuator or a delay is not that of the calibration"
_NETWORKS = {
    f"CALC1:TRAN:VNET:{network}:{node}{index}:STAT": name
    for network, indices in (("SEND", "1234"), ("PPA", "12"), ("GLO", [""]))
    for node, name in (("DEEM", "de-embedding"), ("EMB", "embedding"))
    for index in indices
}


class RohdeSchwarz(NamedTraceAnalyser):
    """The driver ``rohde-schwarz``."""

    models = r"Rohde.Schwarz,\s*Z[NV]"
    limits = ("INST:PORT:COUN?", "SYST:FREQ? MIN", "SYST:FREQ? MAX")
    binary_format = "REAL,64"
    required: ClassVar[Mapping[str, str]] = {"TRIG1:SOUR": "IMM", "INIT1:CONT": "OFF"}
    # Left to itself, it averages magnitude and phase apart if that is what a trace displays.
    preferred: ClassVar[Mapping[str, str]] = {"SENS1:AVER:MODE": "RED", "INIT1:SCOP": "SING"}
    also_saved = (_GENERATION, "SENS1:SWE:COUN")
    processing = _NETWORKS
    sweeping = ("INIT1:CONT", "1")
    abort = ()
    single_trigger = averaged_trigger = "INIT1"
    recall_template = "MMEM:LOAD:CORR 1,{}"
    corrected_label = r"(?s)CA(?!.*OFF)"
    switch_term = "A{0}D{1}/B{0}D{1}"
    calibration_methods = ("electronic",)
    hardware_query = "STAT:QUES:INT:HARD:COND?"
    latched_query = "STAT:QUES:INT:HARD?"
    hardware_faults: ClassVar[Mapping[int, str]] = {
        2: "a lost reference lock",
        4: "an unlevelled source",
        8: "a receiver overload",
        64: "an internal communication fault",
        128: "that it is too hot",
        512: "unstable levelling",
        16384: "a port's power beyond the hardware's limits",
    }
    traces = TraceCommands(
        catalogue="CALC1:PAR:CAT?",
        define='CALC1:PAR:SDEF {trace},"{parameter}"',
        change='CALC1:PAR:MEAS {trace},"{parameter}"',
        delete="CALC1:PAR:DEL {trace}",
        data="CALC1:PAR:SEL {trace};:CALC1:DATA? SDAT",
        correction="CALC1:PAR:SEL {trace};:SENS1:CORR:SST?",
    )

    def holds_calibration(self, name: str) -> bool:
        self._keep_calibration()
        try:
            self._do_with_files(self.recall_template.format(quote(name)))
        except Refused:
            return False
        return True

    def calibrate(self, order: OwnCalibration, ask: Callable[[str], None], timeout: float) -> None:
        self._keep_calibration()
        if _GENERATION in self._saved:
            # Corrected sweeps are of the user's kind, and a calibration holds only for its own.
            self._scpi.do(f"{_GENERATION} {self._saved[_GENERATION]}")
        automatic_calibration(self._scpi, order, ask, timeout)

    def _catalogue(self) -> dict[str, str]:
        # The case of a name does not matter to the analyser, and a ZVA may list it in capitals.
        ports = range(1, 5)
        own = {trace.upper(): trace for trace in map(self._own_trace, product(ports, ports))}
        return {own.get(trace.upper(), trace): p for trace, p in super()._catalogue().items()}

    def _obstacles(self) -> tuple[str, ...]:
        """Switching off an offset erases it, and dissolving a balanced port deletes every trace."""
        found = []
        if self._scpi.number(self._text("SENS1:CORR:OFFS:STAT?") or "0"):
            found.append("a port extension (a length or loss offset)")
        for port in range(1, min(self._ports, self._vna.ports) + 1):
            if [n for n in self._list(f"SOUR1:LPOR{port}?") if n] not in ([], [port]):
                return (*found, "balanced or renumbered ports")
            if self._list(f"SENS1:PORT{port}:ZREF?") not in ([], [50], [50, 0]):
                found.append("a reference impedance other than 50 Ω")
        return tuple(dict.fromkeys(found))

    def _list(self, query: str) -> list[float]:
        return [self._scpi.number(word) for word in self._text(query).split(",") if word]

    def _doubt(self, sweep: Sweep) -> str:
        return next((_DOUBT.format(label) for label in self._labels(sweep) if "?" in label), "")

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
        if language.upper() not in ("", "SCPI"):
            return (
                f"It emulates another analyser ({language}). Set its remote language back to the default.",
            )
        if self._vna.calibration or self._vna.allow_uncorrected or "?" not in (label := self._text(_LABEL)):
            return ()
        return (
            f"Its calibration is doubtful: {_DOUBT.format(label)}. Put that back, or calibrate it again.",
        )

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
