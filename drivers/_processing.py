"""Bypassing what an analyser does to its data after error correction, such as port extension."""

from collections.abc import Mapping
from contextlib import suppress

from labctl.errors import InstrumentError

from ._scpi import Refused, Scpi

PORT_EXTENSION_AND_FIXTURE = {
    "SENS1:CORR:EXT:STAT": "port extension",
    "CALC1:FSIM:STAT": "the fixture simulator",
}


class ProcessingSwitches:
    """The switches of one analyser that must be off for data at the calibration plane, with their names."""

    def __init__(self, scpi: Scpi, switches: Mapping[str, str]) -> None:
        self._scpi = scpi
        self._names = switches
        self._known: list[str] | None = None

    def switched_on(self) -> dict[str, str]:
        """Return the name of each switch that is on, by its header."""
        if self._known is None:
            answers = self._scpi.ask_known([f"{header}?" for header in self._names])
            self._known, states = [query[:-1] for query in answers], list(answers.values())
        else:
            states = self._scpi.ask(*(f"{header}?" for header in self._known))
        pairs = zip(self._known, states, strict=True)
        return {header: self._names[header] for header, state in pairs if self._scpi.number(state)}

    def switch_off(self) -> None:
        """Switch everything off, or raise InstrumentError that names what stays on."""
        if not (on := self.switched_on()):
            return
        with suppress(Refused):
            self._scpi.do(*(f"{header} OFF" for header in on))
        if on := self.switched_on():
            raise InstrumentError(
                f"{self._scpi.link} keeps {' and '.join(dict.fromkeys(on.values()))} on, so its data would not "
                "be single-ended S-parameters at the calibration plane. Switch that off at the instrument."
            )
