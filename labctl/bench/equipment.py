"""The safety layer of a station's other equipment: it verifies each setting, and lets no sensor stop a run."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from math import inf, isfinite
from typing import Protocol

from labctl.bench.connection import Connector, make_link
from labctl.bench.controls import Value, command_text, same_value
from labctl.bench.link import Link, WireLog
from labctl.bench.operator import alert
from labctl.bench.station import Equipment, Station
from labctl.errors import InputError, InstrumentError, LabctlError, LinkError, suggest
from labctl.logs import get_logger
from labctl.plugins import load_plugin

_log = get_logger(__name__)

_TRIES = 3
# A sensor that keeps failing is left alone for longer and longer, since each silence costs a timeout.
_FIRST_REST, _LONGEST_REST = 30.0, 600.0


class EquipmentDriver(Protocol):
    """The command set of one instrument, constructed as ``Driver(link, settings)``. It may also have ``close``."""

    def identify(self) -> str:
        """Return the model and serial number. This is called first, and does its own retries."""

    def set(self, control: str, value: Value) -> None:
        """Set a control, or raise if the instrument reports an error. It must be safe to repeat."""

    def get(self, control: str) -> Value | None:
        """Return a control's value as the instrument reports it, or None if it cannot be asked."""

    def read(self, sensor: str) -> float:
        """Return a sensor's reading, without retrying."""


class SafeEquipment:
    """Wraps the driver of one instrument with retries, read-back and errors that name the instrument."""

    def __init__(self, driver: EquipmentDriver, link: Link, settings: Equipment) -> None:
        self._driver = driver
        self._link = link
        self.settings = settings
        self.identity: str | None = None

    def identify(self) -> str:
        """Return what the instrument calls itself, asking it if that is not known yet."""
        if self.identity is None:
            with self._driver_errors():
                self.identity = str(self._driver.identify())
            _log.info("%s is %r.", self._link, self.identity)
        return self.identity

    def set(self, control: str, value: Value) -> None:
        """Set a control, and raise unless it reads back so. It does not wait for it to settle."""
        self.identify()
        for _ in range(_TRIES):
            with self._driver_errors():
                self._link.retry(partial(self._driver.set, control, value))
            found = self.get(control)
            if found is None or same_value(value, found, self.settings.controls[control].tolerance):
                return
            self._link.note(LinkError(f"{self._link} does not read back {control} {command_text(value)}."))
        raise InstrumentError(
            f"{self._link} was told to set {control} to {command_text(value)}, but reads back {found!r:.60}. Check the "
            "instrument, and write the value as it answers it. If it rounds values, give the control a 'tolerance'."
        )

    def get(self, control: str) -> Value | None:
        """Return a control's present value, or None if it cannot be asked."""
        with self._driver_errors():
            return self._link.retry(partial(self._driver.get, control))

    def read(self, sensor: str) -> float:
        """Return a sensor's reading, trying once."""
        self.identify()
        try:
            with self._driver_errors():
                reading = float(self._driver.read(sensor))
        except LabctlError:
            self._link.abandon()
            raise
        if not isfinite(reading):
            raise InstrumentError(f"{self._link} reads {sensor} as {reading}. Check the sensor.")
        return reading

    @contextmanager
    def _driver_errors(self) -> Iterator[None]:
        """A plug-in may use its maker's library, which raises errors of its own."""
        try:
            yield
        except LabctlError:
            raise
        except Exception as error:
            raise InstrumentError(f"the driver of {self._link} raised {error!r:.200}.") from error


@contextmanager
def open_equipment(
    name: str, settings: Equipment, connector: Connector, log: WireLog | None = None
) -> Iterator[SafeEquipment]:
    """Yield one instrument. It connects on first use, and its controls are left as they were last set."""
    kind = load_plugin("drivers", settings.driver)
    with closing(make_link(name, settings, kind.framing, connector, log)) as link, ExitStack() as stack:
        driver = kind(link, settings)
        if hasattr(driver, "close"):
            stack.callback(driver.close)
        yield SafeEquipment(driver, link, settings)


def check_settings(station: Station, settings: Mapping[str, Value]) -> None:
    """Raise InputError unless the station has each of these controls, and allows its value."""
    controls = station.controls
    for name, value in settings.items():
        if name not in controls:
            cure = (
                suggest(name, controls)
                if controls
                else "List its instrument under 'equipment' in the station."
            )
            raise InputError(f"station '{station.name}' has no control '{name:.60}'. {cure}")
        if problem := controls[name].refusal(value):
            raise InputError(f"{name}: {problem}.")


class Rack:
    """All the other equipment of a station, addressed by the names of its controls and sensors."""

    def __init__(
        self, station: Station, instruments: Mapping[str, SafeEquipment], connector: Connector
    ) -> None:
        self._station = station
        self._clock = connector.clock
        self._instruments = instruments
        self._controls = {name: box for box in instruments.values() for name in box.settings.controls}
        self._sensors = {name: box for box in instruments.values() for name in box.settings.sensors}
        self._held: dict[str, Value] = {}
        self._failures = dict.fromkeys(self._sensors, 0)
        self._rests_until = dict.fromkeys(self._sensors, -inf)
        self._reported: set[str] = set()

    def identify(self, controls: Iterable[str], sensors: Iterable[str]) -> dict[str, str]:
        """Return the identities of the instruments with these. Only one whose controls are needed must answer."""
        for name in controls:
            self._controls[name].identify()
        for box in dict.fromkeys(self._sensors[name] for name in sensors):
            with suppress(LabctlError):
                box.identify()
        return {name: box.identity for name, box in self._instruments.items() if box.identity is not None}

    def forget(self) -> None:
        """Assume nothing of the controls, which a person or a script may have changed."""
        self._held = {}

    def set(self, settings: Mapping[str, Value]) -> None:
        """Set the controls that are not yet at these values, in this order, and let each settle."""
        changes = {name: value for name, value in settings.items() if self._held.get(name) != value}
        check_settings(self._station, changes)
        for name, value in changes.items():
            box = self._controls[name]
            self._held.pop(name, None)
            box.set(name, value)
            self._clock.sleep(box.settings.controls[name].settle)
            self._held[name] = value

    def read(self, sensors: Iterable[str]) -> dict[str, float | None]:
        """Return each sensor's reading, or None for one that fails. It never raises."""
        return {name: self._read(name) for name in sensors}

    def _read(self, name: str) -> float | None:
        if self._clock.now() < self._rests_until[name]:
            return None
        try:
            reading = self._sensors[name].read(name)
        except LabctlError as error:
            self._note_failure(name, error)
            return None
        self._failures[name] = 0
        return reading

    def _note_failure(self, name: str, error: LabctlError) -> None:
        self._failures[name] += 1
        if (repeats := self._failures[name] - 2) >= 0:
            self._rests_until[name] = self._clock.now() + min(
                _FIRST_REST * 2 ** min(repeats, 9), _LONGEST_REST
            )
        text = f"The sensor '{name}' could not be read, and the run goes on without that reading: {error}"
        if name in self._reported:
            _log.info("%s", text)
        else:
            self._reported.add(name)
            alert(_log, text)


@contextmanager
def open_rack(station: Station, connector: Connector, log: WireLog | None = None) -> Iterator[Rack]:
    """Yield the station's other equipment. An instrument that a run does not use is never connected."""
    with ExitStack() as stack:
        instruments = {
            name: stack.enter_context(open_equipment(name, box, connector, log))
            for name, box in station.equipment.items()
        }
        yield Rack(station, instruments, connector)
