"""Where each axis was left, for controllers that forget it with the power or cannot count whole turns."""

import hashlib
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from labctl.bench.connection import Connector, Laboratory
from labctl.bench.station import Instrument
from labctl.errors import LabctlError
from labctl.files import atomic_write, read_bytes
from labctl.interrupts import uninterrupted

_MAX_BYTES = 100_000


class AxisRecord(BaseModel):
    """What is known of one axis, in its controller's degrees."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    origin: float
    target: float | None = None
    """The end of a move that was under way. With None, the axis rests at ``origin``."""
    shift: float = 0.0
    """How much more the controller reads than these angles, since it restarted or the axis was zeroed."""


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format_version: Literal[1]
    instrument: str
    written: float
    axes: dict[str, AxisRecord]


class PositionMemory:
    """The whereabouts of one controller's axes, by channel. This kind ends with the process."""

    def __init__(self) -> None:
        self.axes: dict[str, AxisRecord] = {}
        self.damaged: Path | None = None
        """A record that exists but could not be read."""

    def keep(self, channel: str, whereabouts: AxisRecord) -> None:
        self.axes[channel] = whereabouts


class PositionFile(PositionMemory):
    """A memory on disk. The latest record in any state folder is read, and the first writable one is used."""

    def __init__(self, controller: Instrument) -> None:
        super().__init__()
        self._instrument = f"{controller.driver} at {_lasting_address(controller.address)}"
        name = f"position-{hashlib.sha256(self._instrument.encode()).hexdigest()[:16]}.json"
        self._paths = [folder / name for folder in _state_folders()]
        records = []
        for path in filter(os.path.lexists, self._paths):
            try:
                records.append(_Record.model_validate_json(read_bytes(path, _MAX_BYTES)))
            except (LabctlError, ValidationError):
                self.damaged = path
        self._written = max((record.written for record in records), default=0.0)
        if records and not self.damaged:
            self.axes = max(records, key=lambda record: record.written).axes

    def keep(self, channel: str, whereabouts: AxisRecord) -> None:
        """Write the record durably, or raise."""
        if self.axes.get(channel) == whereabouts:
            return
        axes = self.axes | {channel: whereabouts}
        # The computer's clock may have been set back.
        self._written = max(time.time(), self._written + 1e-3)
        record = _Record(format_version=1, instrument=self._instrument, written=self._written, axes=axes)
        for path in self._paths:
            with suppress(LabctlError, OSError), uninterrupted():
                with atomic_write(path, overwrite=True) as scratch:
                    scratch.write_text(record.model_dump_json(indent=1), encoding="utf-8")
                self.axes = axes
                return
        raise LabctlError(
            f"the position of the axes cannot be recorded in {self._paths[-1].parent}. Check its free space "
            "and permissions, or name another folder in the environment variable LABCTL_STATE_DIR."
        )


def position_memory(controller: Instrument, connector: Connector) -> PositionMemory:
    """Return a controller's memory. Only real instruments have one on disk."""
    return PositionFile(controller) if isinstance(connector, Laboratory) else PositionMemory()


def _state_folders() -> list[Path]:
    """Return the machine's folder, which all users of the chamber share, and then the user's own."""
    if chosen := os.environ.get("LABCTL_STATE_DIR"):
        return [Path(chosen)]
    if sys.platform == "win32":
        shared = [Path(os.environ.get("PROGRAMDATA") or "C:/ProgramData") / "labctl"]
        own = os.environ.get("LOCALAPPDATA") or Path.home()
    else:
        shared = [folder for folder in [Path("/var/lib/labctl")] if folder.is_dir()]
        own = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return [*shared, Path(own) / "labctl"]


def _lasting_address(address: str) -> str:
    """Return a USB adapter's own identity if it has one, since its port's name can change with the power."""
    if "::" in address or "://" in address:
        return address.strip().lower()
    from serial.tools.list_ports import comports

    device = address.upper() if sys.platform == "win32" else os.path.realpath(address)
    for port in comports():
        if port.device == device and port.vid and (port.serial_number or port.location):
            return f"USB {port.vid}:{port.pid} {port.serial_number or port.location}"
    return device
