"""Serves the metrics, health and readiness, on a thread of its own."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import generate_latest

from guards.telemetry.metrics import REGISTRY


class _Handler(BaseHTTPRequestHandler):
    timeout = 10
    server: "MetricsServer"

    def do_GET(self) -> None:
        match self.path.partition("?")[0]:
            case "/" | "/metrics":
                self._respond(200, generate_latest(REGISTRY))
            case "/readyz" if not self.server.is_ready():
                self._respond(503, b"not ready\n")
            case "/healthz" | "/readyz":
                self._respond(200, b"ok\n")
            case _:
                self._respond(404, b"not found\n")

    def _respond(self, status: int, body: bytes) -> None:
        self.send_response(status)
        self.send_header("content-type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("content-length", str(len(body)))
        with suppress(ConnectionError):  # a health check leaves once it has the status
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Scrapes are not worth a line in the proxy's log."""


class MetricsServer(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, is_ready: Callable[[], bool]) -> None:
        self.is_ready = is_ready
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.1}, daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()
