"""Connecting to a station's real or simulated instruments, with a lock against other users."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from labctl.bench.clock import Clock
from labctl.bench.connection import Connector, Laboratory
from labctl.bench.link import WireLog
from labctl.bench.operator import Operator, Request
from labctl.bench.station import Station
from labctl.engine.files.station import LoadedStation
from labctl.engine.hardware.keep_awake import keep_awake
from labctl.engine.locks import file_lock, machine_lock_folder
from labctl.errors import InputError, LabctlError
from labctl.hookups import AUT, Hookup
from labctl.interrupts import catch_signals
from labctl.sim.antenna import load_antenna
from labctl.sim.simulator import Simulator

_LOGGED_BYTES = 400


class BenchContext(NamedTuple):
    network: Connector
    operator: Operator
    log: WireLog | None
    station: Station
    """In a dry run, it has the simulated instruments' addresses."""


class _Nobody:
    def ask(self, request: Request) -> None:
        raise LabctlError(f"an operator is needed, and none was given:\n{request.text}")


@contextmanager
def bench_context(
    loaded: LoadedStation,
    simulator: Simulator | None = None,
    operator: Operator | None = None,
    wire_log: str | PathLike[str] | None = None,
) -> Iterator[BenchContext]:
    """Yield what ``open_bench`` needs. A run passes its own simulator."""
    with catch_signals(), ExitStack() as stack:
        station: Station = loaded.station
        network: Connector = Laboratory()
        if station.simulated:
            simulator = simulator or Simulator(
                loaded.station, lambda _: load_antenna("single-port"), loaded.reference_gain
            )
            network, operator, station = stack.enter_context(simulator.host), simulator, simulator.station
        else:
            for lock, complaint in _locks(station).items():
                stack.enter_context(file_lock(lock, complaint))
            stack.enter_context(keep_awake())
        log = stack.enter_context(_wire_log(Path(wire_log), network.clock)) if wire_log else None
        yield BenchContext(network, operator or _Nobody(), log, station)


def _locks(station: Station) -> dict[Path, str]:
    """Return a lock file for each distinct address, and what to say if somebody else holds it."""
    locks: dict[Path, str] = {}
    for role, box in station.instruments.items():
        # The board number and the resource class do not tell two addresses apart.
        name = re.sub(r"^([a-z]+)0?::|::instr$", r"\1", box.address.lower())
        key = hashlib.sha256(name.encode()).hexdigest()[:16]
        complaint = (
            f"the {role} at {box.address} is in use by another labctl. Wait for that to end, or stop it."
        )
        locks.setdefault(machine_lock_folder() / f"labctl-{key}.lock", complaint)
    return locks


@contextmanager
def _wire_log(path: Path, clock: Clock) -> Iterator[WireLog]:
    try:
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as earlier:
                if not re.match(rb"\d+\.\d{4} ", earlier.read(32)):
                    raise InputError(f"{path} exists, and is not a wire log. Choose another name.")
        file = path.open("a", encoding="utf-8", buffering=1)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another wire log.") from error

    def log(name: str, direction: str, data: bytes) -> None:
        more = f" and {len(data) - _LOGGED_BYTES} more bytes" if len(data) > _LOGGED_BYTES else ""
        line = f"{clock.now():.4f} {name} {direction} {repr(data[:_LOGGED_BYTES])[1:]}{more}\n"
        # A log that cannot be written must not keep a command, least of all a stop, from an instrument.
        with suppress(OSError):
            file.write(line)

    try:
        yield log
    finally:
        with suppress(OSError):
            file.close()


@contextmanager
def serve_simulators(loaded: LoadedStation, antenna: str) -> Iterator[dict[str, str]]:
    settings = loaded.station.simulation.model_copy(update={"real_time": True})
    mounted = load_antenna(antenna)
    simulator = Simulator(
        loaded.station.model_copy(update={"simulation": settings}), lambda _: mounted, loaded.reference_gain
    )
    ports = range(1, min(mounted.ports, loaded.station.vna.ports) + 1)
    simulator.chamber.connect(Hookup(AUT, leads=tuple((port, ("port", port)) for port in ports)), mounted)
    with simulator.host:
        yield {role: box.address for role, box in simulator.station.instruments.items()}
