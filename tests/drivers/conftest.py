from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def prompt_serial_close(monkeypatch):
    """pyserial sleeps 0.3 s on closing a socket:// port, for the sake of servers slower than a twin."""
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", SimpleNamespace(sleep=lambda _: None))


@pytest.fixture(autouse=True)
def prompt_device_clear(monkeypatch):
    """pyvisa-py sleeps 0.1 s in each device clear over HiSLIP, for the same reason."""
    monkeypatch.setattr("pyvisa_py.protocols.hislip.time", SimpleNamespace(sleep=lambda _: None))
