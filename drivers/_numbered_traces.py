"""The command set of the ENA and Copper Mountain: numbered traces, a bus trigger and state files."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from labctl.bench.analyser_driver import FREQUENCY_TOLERANCE, Applied, Reading, Sweep
from labctl.errors import InstrumentError

from ._scpi import Refused, quote, unquote
from ._scpi_analyser import ScpiAnalyser, parameter_name

_STIMULUS = "SENS1:FREQ:DATA?"
_SAVE_TYPE = "MMEM:STOR:STYP"


class NumberedTraceAnalyser(ScpiAnalyser):
    """A driver that redefines the user's traces for the run, but removes none."""

    limits = ("SERV:PORT:COUN?", "SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?", "SERV:SWE:POIN?")
    binary_format = "REAL"
    required: ClassVar[Mapping[str, str]] = {"TRIG:AVER": "ON", "INIT1:CONT": "ON", "TRIG:SOUR": "BUS"}
    also_saved = (_SAVE_TYPE,)
    # Only after this trigger does *OPC? wait for the sweep.
    single_trigger = averaged_trigger = "TRIG:SING"
    recall_template = "MMEM:LOAD {}"
    sweeping = ("TRIG:SOUR", "INT")

    _layout: Sequence[str] = ()
    _user_traces = 1
    _calibrated = (0.0, 0.0)
    _backup: str | None = None
    _doubled = False

    def apply(self, sweep: Sweep) -> Applied:
        # A sweep has at least two points, so a single frequency is measured twice.
        self._doubled = len(sweep.frequencies) == 1
        if not self._doubled:
            return super().apply(sweep)
        applied = super().apply(replace(sweep, frequencies=sweep.frequencies * 2))
        furthest = abs(applied.frequencies - sweep.frequencies[0]).argmax()
        return replace(applied, frequencies=applied.frequencies[[furthest]])

    def fetch(self) -> Reading:
        reading = super().fetch()
        if self._doubled and reading.values.all():
            return replace(reading, values=reading.values.mean(axis=0, keepdims=True))
        return reading

    def recall(self, calibration: str) -> None:
        super().recall(calibration)
        self._note_calibrated_range()

    def _note_calibrated_range(self) -> None:
        """Record the sweep's range as the calibrated one. No query gives it, and extrapolation is silent."""
        self._scpi.do(*self._text_format())
        frequencies = self._ask_numbers(_STIMULUS)
        self._calibrated = (frequencies.min() - FREQUENCY_TOLERANCE, frequencies.max() + FREQUENCY_TOLERANCE)

    def _text_format(self) -> list[str]:
        return ["FORM:DATA ASC"] if self._has_formats() else []

    def _trace_count(self) -> int:
        return int(self._scpi.ask_number("CALC1:PAR:COUN?"))

    def _save_layout(self) -> None:
        self._layout, self._backup = [], None
        self._note_calibrated_range()
        self._user_traces = count = self._trace_count()
        headers = [*(f"CALC1:PAR{trace}:DEF" for trace in range(1, count + 1)), "SENS1:SEGM:DATA"]
        *traces, segments = self._scpi.ask(*(f"{header}?" for header in headers))
        layout = [*self._text_format(), f"SENS1:SEGM:DATA {segments}", f"CALC1:PAR:COUN {count}"]
        for trace, definition in enumerate(traces, 1):
            # A trace of one receiver reads as, for example, A(2), where 2 is its source.
            parameter, _, source = definition.removesuffix(")").partition("(")
            layout += [
                f"CALC1:PAR{trace}:DEF {parameter}",
                *([f"CALC1:PAR{trace}:SPOR {source}"] * bool(source)),
            ]
        if active := self._text("SERV:CHAN1:TRAC:ACT?"):
            layout.append(f"CALC1:PAR{self._scpi.number(active):.0f}:SEL")
        self._layout = layout

    def _restore_layout(self) -> None:
        self._scpi.do(*self._layout)

    def _define_traces(self, sweep: Sweep) -> list[str]:
        parameters = [parameter_name(parameter) for parameter in sweep.parameters]
        wanted = parameters + parameters[:1] * (self._user_traces - len(parameters))
        self._scpi.do(f"CALC1:PAR:COUN {len(wanted)}")
        if (count := self._trace_count()) != len(wanted):
            raise InstrumentError(
                f"{self._link} allows {count} traces, but the sweep needs {len(wanted)}. "
                "Choose a channel and trace allocation with 16 traces in its system set-up."
            )
        self._scpi.do(*(f"CALC1:PAR{trace}:DEF {parameter}" for trace, parameter in enumerate(wanted, 1)))
        return [f"CALC1:TRAC{trace}:DATA:SDAT?" for trace in range(1, len(parameters) + 1)]

    def _set_list(self, sweep: Sweep) -> None:
        rows = ",".join(f"{frequency:.15g},{frequency:.15g},1" for frequency in sweep.frequencies)
        self._scpi.do(*self._text_format(), f"SENS1:SEGM:DATA 5,0,0,0,0,0,{len(sweep.frequencies)},{rows}")

    def _stimulus_query(self, sweep: Sweep) -> str:
        return _STIMULUS

    def _covers(self, sweep: Sweep) -> bool:
        if sweep.frequencies[0] < self._calibrated[0] or sweep.frequencies[-1] > self._calibrated[1]:
            return False
        kinds = self._scpi.ask(*(f"SENS1:CORR:TYPE{trace}?" for trace in range(1, len(sweep.parameters) + 1)))
        return not any(unquote(kind).upper().startswith("NONE") for kind in kinds)

    def _back_up_calibration(self) -> list[str]:
        """Store the current state, since recalling a state file replaces the whole set-up."""
        name = quote(self._backup_name("sta"))
        self._do_with_files(f"{_SAVE_TYPE} CST", f"MMEM:STOR {name}")
        self._backup = name
        return [f"MMEM:LOAD {name}"]

    def _delete_backups(self) -> None:
        if self._backup:
            with suppress(Refused):
                self._do_with_files(f"MMEM:DEL {self._backup}")
