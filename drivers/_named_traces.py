"""The base driver for analysers with named traces, where labctl adds its own beside the user's."""

import re
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from labctl.bench.analyser_driver import Sweep

from ._scpi import Refused, quote, unquote
from ._scpi_analyser import ScpiAnalyser, parameter_name

_PREFIX = "labctl_"
_SELECTION = "CALC1:PAR:SEL"


@dataclass(frozen=True)
class TraceCommands:
    """Trace command templates, with the fields ``trace`` and ``parameter``."""

    catalogue: str
    define: str
    change: str
    delete: str
    data: str
    correction: str
    select: str = f"{_SELECTION} {{trace}}"


class NamedTraceAnalyser(ScpiAnalyser):
    """A driver that never deletes the user's traces or segments, so markers, limits and formats survive."""

    traces: TraceCommands
    switch_term: str
    """The parameter for a/b at the port ``{0}`` while the port ``{1}`` drives."""
    reads_switch_terms = True
    corrected_label: str
    """A pattern for the start of a corrected trace's correction state, in upper case."""

    _user_traces: dict[str, str] | None = None
    _user_segments: list[str] | None = None
    _selection = ""

    def _catalogue(self) -> dict[str, str]:
        """Return each trace's parameter, by the word that stands for the trace in a command."""
        words = unquote(self._scpi.ask(self.traces.catalogue)[0]).split(",")
        return {quote(name): parameter for name, parameter in zip(words[::2], words[1::2], strict=False)}

    def _own_trace(self, parameter: tuple[int, int]) -> str:
        return quote(_PREFIX + parameter_name(parameter))

    def _is_own(self, trace: str) -> bool:
        return unquote(trace).lower().startswith(_PREFIX)

    def _selected(self) -> str:
        return self._text(f"{_SELECTION}?")

    def _select_any_trace(self) -> None:
        if not self._selected() and (traces := self._catalogue()):
            with suppress(Refused):
                self._scpi.do(self.traces.select.format(trace=next(iter(traces))))

    def _save_layout(self) -> None:
        self._user_segments = None
        self._user_traces = {trace: p for trace, p in self._catalogue().items() if not self._is_own(trace)}
        self._selection = quote(self._selected())

    def _restore_layout(self) -> None:
        if self._user_segments is not None:
            states = [f"SENS1:SEGM{k}:STAT {state}" for k, state in enumerate(self._user_segments, 1)]
            self._send_afresh(lambda: ["SENS1:SWE:TYPE LIN", *self._own_segment_deletions(), *states])
        if self._user_traces is not None:
            self._arrange(self._user_traces)
            if self._selection.upper() in map(str.upper, self._user_traces):
                self._scpi.do(f"{_SELECTION} {self._selection}")

    def _define_traces(self, sweep: Sweep) -> list[str]:
        own = {
            self._own_trace(p): self.switch_term.format(*p) if sweep.switch_terms else parameter_name(p)
            for p in sweep.parameters
        }
        wanted = {}
        for trace, parameter in (self._user_traces or {}).items():
            ports = re.fullmatch(r"S\d(\d)", parameter, re.IGNORECASE)
            drives_another = ports and int(ports[1]) not in sweep.sources and not sweep.corrected
            wanted[trace] = parameter_name(sweep.parameters[0]) if drives_another else parameter
        self._arrange(wanted | own)
        return [self.traces.data.format(trace=trace) for trace in own]

    def _arrange(self, wanted: dict[str, str]) -> None:
        def commands() -> list[str]:
            present = self._catalogue()
            needed = [
                (self.traces.change if trace in present else self.traces.define).format(
                    trace=trace, parameter=p
                )
                for trace, p in wanted.items()
                if present.get(trace, "").upper() != p.upper() and (trace in present or self._is_own(trace))
            ]
            spare = [trace for trace in present if self._is_own(trace) and trace not in wanted]
            # An analyser drops a channel that has no trace, and the channel's calibration with it.
            return needed + [self.traces.delete.format(trace=trace) for trace in spare[0 if wanted else 1 :]]

        self._send_afresh(commands)
        self._select_any_trace()

    def _set_list(self, sweep: Sweep) -> None:
        if self._user_segments is None:
            queries = [f"SENS1:SEGM{k}:STAT?" for k in range(1, self._segment_count() + 1)]
            self._user_segments = self._scpi.ask(*queries)
        theirs = len(self._user_segments)
        commands = [f"SENS1:SEGM{k}:STAT OFF" for k in range(1, theirs + 1)]
        for k, frequency in enumerate(sweep.frequencies, theirs + 1):
            commands += self._segment_commands(f"SENS1:SEGM{k}", f"{frequency:.15g}", sweep)
        self._send_afresh(lambda: ["SENS1:SWE:TYPE LIN", *self._own_segment_deletions(), *commands])

    def _segment_count(self) -> int:
        return int(self._scpi.ask_number("SENS1:SEGM:COUN?"))

    def _own_segment_deletions(self) -> list[str]:
        return [
            f"SENS1:SEGM{k}:DEL" for k in range(self._segment_count(), len(self._user_segments or ()), -1)
        ]

    def _send_afresh(self, commands: Callable[[], list[str]]) -> None:
        """Send commands that are unsafe to repeat. Each retry rebuilds them from the analyser's state."""
        self._link.retry(lambda: self._scpi.do_once(commands()))

    def _keep_calibration(self) -> None:
        """Back up the user's calibration before another takes its place."""
        self._undo_recall = self._undo_recall or self._back_up_calibration()
        self._recalled = True

    def _covers(self, sweep: Sweep) -> bool:
        return all(re.match(self.corrected_label, label.upper()) for label in self._labels(sweep))

    def _labels(self, sweep: Sweep) -> list[str]:
        """Return the state of correction of each of the sweep's traces."""
        queries = [self.traces.correction.format(trace=self._own_trace(p)) for p in sweep.parameters]
        return [unquote(label) for label in self._scpi.ask(*queries)]

    @abstractmethod
    def _segment_commands(self, segment: str, frequency: str, sweep: Sweep) -> list[str]: ...
