"""Serves one run's live page on 127.0.0.1. It has two addresses, answers only GET, and opens no file by name."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from os import PathLike
from pathlib import Path
from socketserver import ThreadingTCPServer
from threading import Lock, Thread
from typing import Any

from labctl.errors import InputError, LabctlError
from labctl.logs import get_logger
from labctl.report.html.page import render
from labctl.report.live.state import LiveRun

_log = get_logger(__name__)
HOST = "127.0.0.1"
# However many pages are open, the store rests this long between looks, and longer after a slow one.
_REST_SECONDS = 0.5
_REST_FACTOR = 10


class LiveServer(ThreadingTCPServer):
    daemon_threads = True
    # On Windows, this would let two servers share one port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, folder: Path, port: int) -> None:
        super().__init__((HOST, port), _Handler)
        self.port = self.server_address[1]
        self.page = render("watch.html", "watch.js", live=True, title="labctl watch").encode()
        self._run = LiveRun(folder)
        self._lock = Lock()
        self._state = b""
        self._due = 0.0

    def state(self) -> bytes:
        with self._lock:
            if (began := time.monotonic()) >= self._due:
                work = time.thread_time()
                self._state = json.dumps(self._run.look()).encode()
                self._due = began + max(_REST_SECONDS, _REST_FACTOR * (time.thread_time() - work))
            return self._state

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Ignore a connection that the browser closes during a reply."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 10

    def do_GET(self) -> None:
        # Another site's page could reach this port under that site's own name. A tunnel may change the port.
        if self.headers.get("Host", "").lower().partition(":")[0] not in (HOST, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1")
        elif self.path == "/":
            self._reply(self.server.page, "text/html; charset=utf-8")
        elif self.path == "/state":
            self._reply(self.server.state(), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _reply(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("X-Frame-Options", "DENY")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, because a request every second would flood the terminal."""


@contextmanager
def serve_live_page(folder: str | PathLike[str], port: int) -> Iterator[str]:
    """Serve the page from a background thread, and yield its address."""
    path = Path(folder).resolve()
    if path.is_file():
        raise InputError(f"{folder} is a file. Name the run's folder.")
    if not 0 <= port <= 65535:
        raise InputError(f"{port} is not a port. Give one up to 65535, or none.")
    try:
        server = LiveServer(path, port)
    except OSError as error:
        raise LabctlError(
            f"Port {port} cannot be used: {error.strerror}. Choose another, or none."
        ) from error
    with server:
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        _log.info("Serving the live page of %s on port %d", path, server.port)
        try:
            yield f"http://{HOST}:{server.port}/"
        finally:
            server.shutdown()
