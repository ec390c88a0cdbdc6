"""Comparing a station's instruments with its file."""

from dataclasses import dataclass
from functools import partial
from os import PathLike

from labctl.bench.analyser import open_analyser
from labctl.bench.controls import command_text
from labctl.bench.equipment import SafeEquipment, open_equipment
from labctl.bench.station import SIMULATED
from labctl.bench.switch import all_routes, open_router
from labctl.engine.files.station import LoadedStation
from labctl.engine.hardware.axis_inspection import InstrumentNotes, inspect_controller, try_axes
from labctl.engine.hardware.connect import BenchContext, bench_context
from labctl.units import format_span


@dataclass(frozen=True)
class InstrumentCheck:
    """The result of checking one instrument against the station file."""

    role: str
    """``vna``, ``switch``, or the name of a controller or of other equipment."""
    driver: str
    address: str
    identity: str | None
    """None if it did not answer."""
    facts: tuple[str, ...]
    problems: tuple[str, ...]
    """Each problem names its cure. The instrument is fit for a run if there are none."""


def inspect_station(
    loaded: LoadedStation, move: bool, wire_log: str | PathLike[str] | None
) -> list[InstrumentCheck]:
    """Identify each instrument and compare it with the station. With ``move``, try each axis too."""
    notes = {role: InstrumentNotes() for role in loaded.station.instruments}
    with bench_context(loaded, wire_log=wire_log) as context:
        for role, own in notes.items():
            look = {"vna": _inspect_analyser, "switch": _inspect_switch}.get(role) or partial(
                _inspect_equipment if role in context.station.equipment else inspect_controller, name=role
            )
            own.take(partial(look, context))
        if move:
            try_axes(
                context, {role: own for role, own in notes.items() if role in context.station.controllers}
            )
    station = loaded.station
    if station.axes and not station.simulated and str(station.reference.gain).lower() == SIMULATED:
        notes["vna"].facts.append(
            "the reference antenna's gain is still 'simulated': fill it in to measure gain"
        )
    return [
        InstrumentCheck(
            role,
            box.driver,
            box.address,
            notes[role].identity,
            (*notes[role].facts,),
            (*notes[role].problems,),
        )
        for role, box in loaded.station.instruments.items()
    ]


def _inspect_analyser(context: BenchContext, notes: InstrumentNotes) -> None:
    with open_analyser(context.station.vna, context.network, context.log) as analyser:
        notes.identity = analyser.identity
        found = analyser.inspect()
        calibration = f" with '{found.calibration}'" if found.calibration else ""
        correction = f"correction on{calibration}" if found.corrected else "correction off"
        notes.facts.append(f"{found.ports} ports, {format_span(found.band)}, {correction}")
        if context.station.vna.calibration_on_computer:
            notes.facts.append("a run reads it raw, and calibrates it on the computer")
        notes.facts += [f"{name} is on: a run switches it off, and on again" for name in found.bypassed]
        notes.problems += analyser.mismatches()


def _inspect_equipment(context: BenchContext, notes: InstrumentNotes, *, name: str) -> None:
    """Read each control and sensor. Nothing is set, since a control may switch on a supply."""
    with open_equipment(name, context.station.equipment[name], context.network, context.log) as instrument:
        notes.identity = instrument.identify()
        for control in instrument.settings.controls:
            notes.take(partial(_inspect_control, instrument, control))
        for sensor in instrument.settings.sensors:
            notes.take(partial(_inspect_sensor, instrument, sensor))


def _inspect_control(instrument: SafeEquipment, name: str, notes: InstrumentNotes) -> None:
    value = instrument.get(name)
    notes.facts.append(f"{name} cannot be read back" if value is None else f"{name} is {command_text(value)}")


def _inspect_sensor(instrument: SafeEquipment, name: str, notes: InstrumentNotes) -> None:
    unit = instrument.settings.sensors[name].unit
    reading = f"{name} reads {instrument.read(name):g}"
    notes.facts.append(reading if unit == "1" else f"{reading} {unit}")


def _inspect_switch(context: BenchContext, notes: InstrumentNotes) -> None:
    assert context.station.switch is not None
    with open_router(context.station.switch, context.network, context.log) as router:
        notes.identity = router.identity
        notes.problems += router.try_routes()
        if not notes.problems:
            notes.facts.append(f"selected and read back {', '.join(all_routes(context.station.switch))}")
