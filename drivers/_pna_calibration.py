"""The PNA's guided calibration, which serves ECal modules and mechanical kits alike. Not yet run on hardware."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from labctl.bench.analyser_calibration import OwnCalibration
from labctl.errors import InputError, InstrumentError

from ._scpi import Scpi, quote, unquote

_GUIDED = "SENS1:CORR:COLL:GUID"
_CHANNEL_MODE = f"{_GUIDED}:CHAN:MODE"


def guided_calibration(
    scpi: Scpi, order: OwnCalibration, ports: int, ask: Callable[[str], None], timeout: float
) -> None:
    """Calibrate channel 1 of an analyser with this many ``ports``, and save the result as a cal set."""
    settings = [command for port in range(1, ports + 1) for command in _port_settings(scpi, order, port)]
    # While this is on, the active channel is calibrated, whatever a command's suffix.
    mode = scpi.ask_known([f"{_CHANNEL_MODE}?"]).values()
    try:
        scpi.do(*(f"{_CHANNEL_MODE} 0" for _ in mode), *settings, f"{_GUIDED}:INIT")
        if not (steps := int(scpi.ask_number(f"{_GUIDED}:STEP?"))):
            raise InstrumentError(
                f"{scpi.link} plans no step for this calibration. Check its kit and connectors."
            )
        for step in range(1, steps + 1):
            ask(unquote(scpi.ask(f"{_GUIDED}:DESC? {step}")[0]))
            scpi.link.retry(partial(scpi.do_once, [f"{_GUIDED}:ACQ STAN{step}", "*WAI"], timeout))
        scpi.do_once([f"{_GUIDED}:SAVE:CSET {quote(order.name)}", "*WAI"], timeout)
    except BaseException:
        scpi.link.abandon()
        with suppress(InstrumentError):
            scpi.do(f"{_GUIDED}:ABOR")
        raise
    finally:
        with suppress(InstrumentError):
            scpi.do(*(f"{_CHANNEL_MODE} {value}" for value in mode))


def _port_settings(scpi: Scpi, order: OwnCalibration, port: int) -> list[str]:
    if port not in order.ports:
        return [f'{_GUIDED}:CONN:PORT{port} "Not used"']
    connector = _named_choice("connector", order.connectors, port, _listed(scpi, f"{_GUIDED}:CONN:CAT?"))
    kits = _listed(scpi, f"{_GUIDED}:CKIT:CAT? {quote(connector)}")
    electronic = order.method == "electronic"
    if not (suitable := [kit for kit in kits if ("ecal" in kit.lower()) == electronic]):
        what = "ECal module. Plug one in" if electronic else "kit. Define one there"
        raise InputError(
            f"for the connector '{connector}', the analyser has no {what}, or name another connector."
        )
    kit = _named_choice("analyser_kit", order.kits, port, suitable)
    return [f"{_GUIDED}:CONN:PORT{port} {quote(connector)}", f"{_GUIDED}:CKIT:PORT{port} {quote(kit)}"]


def _listed(scpi: Scpi, query: str) -> list[str]:
    return [name.strip() for name in unquote(scpi.ask(query)[0]).split(",") if name.strip()]


def _named_choice(key: str, named: Sequence[str], port: int, offered: list[str]) -> str:
    """Return the analyser's own spelling of the name for a port; with none named, its only choice."""
    name = named[0] if len(named) == 1 else named[port - 1] if port <= len(named) else None
    matching = offered if name is None else [choice for choice in offered if choice.lower() == name.lower()]
    if len(matching) != 1:
        problem = f"port {port} needs its '{key}'" if name is None else f"the analyser offers no '{name}'"
        raise InputError(f"{problem}. Give --{key.replace('_', '-')} as one of: {', '.join(offered)}.")
    return matching[0]
