from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def prompt_serial_close(monkeypatch):
    """pyserial sleeps 0.3 s on closing a socket:// port, for the sake of servers slower than a twin."""
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", SimpleNamespace(sleep=lambda _: None))
