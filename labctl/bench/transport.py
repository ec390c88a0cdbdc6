"""Byte transports: PyVISA for a VISA address, and pyserial for any other."""

import errno
import io
import socket
import time
from contextlib import ExitStack, nullcontext, redirect_stdout, suppress
from typing import Any, Literal, Protocol

from labctl.errors import LinkError, LinkTimeout

# What ends a reply, and what gets rid of a late one, depends on the kind of link.
Kind = Literal["socket", "serial", "message"]

_CONNECT_SECONDS = 3


class Transport(Protocol):
    """An open connection. Every failure is a LinkError."""

    def write(self, data: bytes, timeout: float | None = None) -> None:
        """Send bytes. ``timeout`` is how long the instrument may hold them back."""

    def read(self, stops: bytes, count: int, timeout: float) -> bytes:
        """Return bytes up to and including any one of ``stops``, or ``count`` bytes, whichever is first."""

    def close(self) -> None: ...


def link_kind(address: str) -> Kind:
    """Return ``message`` for GPIB, USB, VXI-11 and HiSLIP, whose replies carry their own end."""
    if "::" not in address or address.upper().startswith("ASRL"):
        return "serial"
    return "socket" if address.upper().endswith("::SOCKET") else "message"


def open_transport(address: str, baud: int, visa_library: str = "@py") -> Transport:
    """Connect, or raise a LinkError that explains the usual causes."""
    return _Visa(address, baud, visa_library) if "::" in address else _Serial(address, baud)


def _explain(error: BaseException) -> LinkError:
    text = str(error).strip() or type(error).__name__
    lower = text.lower()
    if isinstance(error, ConnectionRefusedError) or "refused" in lower:
        cure = "Nothing listens there: check the address and port, and that remote control is switched on."
    elif getattr(error, "errno", None) in (errno.EBUSY, errno.EACCES, errno.EAGAIN) or any(
        word in lower for word in ("busy", "access is denied", "lock")
    ):
        cure = "The port is in use, or not yours to open: close the other program, or check the permissions."
    elif any(
        word in lower for word in ("visa implementation", "please install", "library", "no package named")
    ):
        cure = (
            "No VISA library here serves this kind of address: install the maker's VISA and set "
            "'visa_library: \"@ivi\"', or use a TCPIP address."
        )
    else:
        cure = "Check the address and the cable, and that the instrument is on."
    return LinkError(f"{text.splitlines()[0].rstrip('.')}. {cure}")


class _Visa:
    def __init__(self, address: str, baud: int, library: str) -> None:
        import pyvisa

        self._kind = link_kind(address)
        self._stop: bytes | None = None
        self._timeout = 0.0
        codes, self._quiet = pyvisa.constants.StatusCode, ExitStack()
        self._ended = codes.success, codes.success_termination_character_read
        self._timed_out = codes.error_timeout
        try:
            manager: Any = pyvisa.ResourceManager(library)
            # pyvisa-py prints a line if a HiSLIP server prefers overlapped mode, which would spoil JSON output.
            with redirect_stdout(io.StringIO()) if "hislip" in address.lower() else nullcontext():
                self._resource: Any = manager.open_resource(address, open_timeout=_CONNECT_SECONDS * 1000)
            if self._kind == "serial":
                self._resource.baud_rate = baud
            elif self._kind == "socket":
                self._send_promptly()
                self._quiet.enter_context(self._resource.ignore_warning(codes.success_max_count_read))
            else:
                # Drops a reply that an earlier connection left unread. Not every instrument has it.
                with suppress(pyvisa.VisaIOError, NotImplementedError):
                    self._resource.clear()
        except Exception as error:  # pyvisa-py raises bare Exception when it cannot connect.
            raise _explain(error) from error

    def _send_promptly(self) -> None:
        """Turn off Nagle's algorithm, which holds a query back for 40 ms after a write.

        pyvisa-py raises when its attribute is set, so the option goes on its socket. Other VISA
        libraries have it off already.
        """
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        connection = getattr(session, "interface", None)
        if isinstance(connection, socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.settimeout(_CONNECT_SECONDS)

    def write(self, data: bytes, timeout: float | None = None) -> None:
        try:
            if self._kind != "socket":
                self._allow(timeout or _CONNECT_SECONDS)
            self._resource.write_raw(data)
        except Exception as error:
            raise _explain(error) from error

    def read(self, stops: bytes, count: int, timeout: float) -> bytes:
        if len(stops) > 1 and self._kind != "message":
            # VISA knows only one termination character.
            return _bytewise(self, stops, count, timeout)
        data = self._read(stops if len(stops) == 1 else b"", count, timeout)
        ended_by_signal = self._kind == "message" and stops and 0 < len(data) < count
        return data + stops[:1] if ended_by_signal and not set(stops) & set(data[-1:]) else data

    def _read(self, stop: bytes, count: int, timeout: float) -> bytes:
        try:
            if stop != self._stop:
                self._resource.read_termination = stop.decode("latin-1") or None
                self._stop = stop
            self._allow(timeout)
            if self._kind == "socket":
                return self._read_socket(count)
            return bytes(self._resource.read_bytes(count, chunk_size=count, break_on_termchar=True))
        except Exception as error:
            if getattr(error, "error_code", None) == self._timed_out:
                raise LinkTimeout("no reply") from error
            raise _explain(error) from error

    def _read_socket(self, count: int) -> bytes:
        """Read as ``read_bytes`` does, whose preparation for each call takes as long as a socket's reply."""
        library, session, data = self._resource.visalib, self._resource.session, b""
        while len(data) < count:
            chunk, status = library.read(session, count - len(data))
            data += chunk
            if status in self._ended:
                break
        return data

    def _allow(self, timeout: float) -> None:
        if timeout != self._timeout:
            self._resource.timeout = max(1, round(timeout * 1000))
            self._timeout = timeout

    def close(self) -> None:
        with suppress(Exception):
            self._quiet.close()
        with suppress(Exception):
            self._resource.close()


class _Serial:
    def __init__(self, address: str, baud: int) -> None:
        import serial

        try:
            self._port = serial.serial_for_url(address, baudrate=baud, do_not_open=True, exclusive=True)
            self._port.write_timeout = None if address.startswith("rfc2217") else _CONNECT_SECONDS
            self._port.open()
        except (OSError, ValueError) as error:
            raise _explain(error) from error
        connection = getattr(self._port, "_socket", None)
        if isinstance(connection, socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes, timeout: float | None = None) -> None:
        try:
            if timeout and self._port.write_timeout and timeout > self._port.write_timeout + 1:
                self._port.write_timeout = timeout
            self._port.write(data)
        except OSError as error:
            raise _explain(error) from error

    def read(self, stops: bytes, count: int, timeout: float) -> bytes:
        if stops:
            return _bytewise(self, stops, count, timeout)
        try:
            if not self._port.timeout or abs(self._port.timeout - timeout) > 0.05:
                self._port.timeout = timeout
            data = self._port.read(count)
        except OSError as error:
            raise _explain(error) from error
        if len(data) < count:
            raise LinkTimeout("no reply")
        return bytes(data)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


def _bytewise(transport: Transport, stops: bytes, count: int, timeout: float) -> bytes:
    deadline = time.monotonic() + timeout
    data = bytearray(transport.read(b"", 1, timeout))
    while len(data) < count and data[-1] not in stops:
        if time.monotonic() > deadline:
            raise LinkTimeout("no end to the reply")
        data += transport.read(b"", 1, timeout)
    return bytes(data)
