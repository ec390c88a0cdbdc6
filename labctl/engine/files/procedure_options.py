"""``--band``, ``--ports`` and ``--serial``: a procedure adapted to another antenna, with no file to edit."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from labctl.campaign.steps.base import AntennaUnderTest
from labctl.campaign.steps.spans import AcrossBand, values
from labctl.engine.files.procedure import LoadedProcedure, StepWithRecipe, WrittenStep, load_procedure
from labctl.engine.request import RunRequest
from labctl.errors import InputError
from labctl.input_limits import MAX_MEASURED_PORTS
from labctl.units import LOWEST_FREQUENCY, format_span, parse_quantity

_BETWEEN_EDGES = re.compile(r"\s*(?:\.\.+|:|–|\bto\b|(?<![eE])-|(?<=[zZ])[,\s]|,\s)\s*")


def read_band(band: str | float | Sequence[str | float]) -> list[float]:
    """Return one frequency, or a band's edges in order. In ``2.2-2.6 GHz``, the last unit serves both."""
    parts = band if isinstance(band, Sequence) and not isinstance(band, str) else [band]
    texts = [text for part in parts for text in _BETWEEN_EDGES.split(str(part).strip("[] ")) if text]
    unit = re.search(r"[a-zA-Z]*$", texts[-1] if texts else "")
    try:
        if len(texts) not in (1, 2) or not unit:
            raise ValueError("it is neither one frequency nor two")
        return sorted(parse_quantity(text + unit[0] * text[-1].isdigit(), "frequency") for text in texts)
    except ValueError as error:
        raise InputError(
            f"the band {band!r} cannot be read: {error}. Write it as 2.4GHz, or as 2.2-2.6GHz."
        ) from None


def check_port_count(ports: object) -> None:
    """Raise InputError unless ``--ports`` is a number of ports that labctl can measure."""
    if not (type(ports) is int and 1 <= ports <= MAX_MEASURED_PORTS):
        raise InputError(
            f"an antenna has from 1 to {MAX_MEASURED_PORTS} ports, not {ports!r}. Correct --ports."
        )


def requested_procedure(request: RunRequest) -> LoadedProcedure:
    """Return the request's procedure, with its band, number of ports and serial number if it gives those."""
    loaded, ports = load_procedure(request.procedure), request.ports
    if request.serial is not None:
        page = loaded.procedure.front_page.model_copy(update={"serial_number": request.serial})
        loaded = replace(loaded, procedure=loaded.procedure.model_copy(update={"front_page": page}))
    if request.band is None and ports is None:
        return loaded
    if loaded.script:
        raise InputError(
            f"--band and --ports do not apply to a Python procedure. Set them in {loaded.script}."
        )
    if ports is not None:
        check_port_count(ports)
    procedure = loaded.procedure
    changes: dict[str, Any] = {}
    if not Path(request.procedure).is_file():
        # A built-in procedure's size, stand-in and modes are those of the antenna that it was written for.
        if ports in (None, procedure.antenna.ports):
            changes["antenna"] = AntennaUnderTest(name=procedure.antenna.name, ports=procedure.antenna.ports)
        else:
            changes["antenna"] = AntennaUnderTest(name="Antenna", ports=ports or 1)
            changes["process"] = type(procedure.process)()
    elif ports is not None:
        changes["antenna"] = procedure.antenna.model_copy(update={"ports": ports})
    if request.band is not None:
        edges = band_edges(request.band)
        changes["antenna"] = changes.get("antenna", procedure.antenna).model_copy(update={"band": None})
        changes["steps"] = [_across(step, edges[0], edges[-1]) for step in procedure.steps]
    return replace(loaded, procedure=procedure.model_copy(update=changes))


def check_one_serial(written: Sequence[WrittenStep]) -> None:
    """Refuse ``--serial`` for a procedure whose configurations would replace that number with their own."""
    for entry in written:
        change = entry.step.configuration
        if change and change.front_page and change.front_page.serial_number is not None:
            raise entry.document.error(
                (*entry.place, "configuration", "front_page"),
                "this configuration has a serial number of its own. Remove it, or run without --serial and --units.",
            )


def options_note(request: RunRequest) -> list[str]:
    """Return a note on what the run has in place of its procedure's own settings, if anything."""
    given = [] if request.band is None else [f"the band {format_span(band_edges(request.band))}"]
    given += [] if request.ports is None else [f"{request.ports} port(s)"]
    return [f"The procedure was run for {' and '.join(given)}, whatever its file says."] if given else []


def band_edges(band: str) -> list[float]:
    """Return the edges of ``--band``, or its one frequency."""
    edges = read_band(band)
    if edges[0] < LOWEST_FREQUENCY:
        raise InputError(f"the band '{band}' holds no radio frequency. Give its unit, as in 2.2-2.6GHz.")
    return edges


def _across(step: StepWithRecipe, low: float, high: float) -> StepWithRecipe:
    """Return the step with as many frequencies as it had, spread evenly from ``low`` to ``high``."""
    if not (measurement := step.measurement):
        return step
    given = measurement.frequencies
    spread = given if isinstance(given, AcrossBand) else AcrossBand(points=len(values(given)))
    moved = measurement.model_copy(update={"frequencies": spread.between(low, high)})
    return step.model_copy(update={step.kind: moved})
