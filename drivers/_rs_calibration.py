"""Calibrating a Rohde & Schwarz analyser with an automatic calibration unit. Not yet run on hardware."""

from collections.abc import Callable
from functools import partial

from labctl.bench.analyser_calibration import OwnCalibration
from labctl.errors import InstrumentError

from ._scpi import Refused, Scpi, quote

_AUTO = "SENS1:CORR:COLL:AUTO"


def automatic_calibration(
    scpi: Scpi, order: OwnCalibration, ask: Callable[[str], None], timeout: float
) -> None:
    """Calibrate channel 1, in several connections if the unit has fewer ports than are needed, and store it."""
    ports = ",".join(map(str, order.ports))
    try:
        kind = "FNP" if len(order.ports) > 1 else "FOP"
        scpi.do(f"{_AUTO}:CONF {kind},''", f"{_AUTO}:ASS:DEF:TPOR:DEF {ports}")
    except Refused as refusal:
        raise Refused(f"{refusal} Check that a calibration unit is plugged in.") from None
    if not (connections := int(scpi.ask_number(f"{_AUTO}:ASS:COUN?"))):
        raise InstrumentError(
            f"{scpi.link} plans no connection. Check that a calibration unit is plugged in."
        )
    for number in range(1, connections + 1):
        (listed,) = scpi.ask(f"{_AUTO}:ASS{number}:DEF:TPOR?")
        names = ", ".join(str(int(scpi.number(port))) for port in listed.split(","))
        ask(f"Connect the calibration unit to these analyser ports' calibrated leads: {names}.")
        scpi.link.retry(partial(scpi.do_once, [f"{_AUTO}:ASS{number}:ACQ", "*WAI"], timeout))
    scpi.do_once([f"{_AUTO}:SAVE", "*WAI"], timeout)
    scpi.link.retry(partial(scpi.do_once, [f"MMEM:STOR:CORR 1,{quote(order.name)}", "*WAI"], timeout))
