"""Serves the metrics, on a thread of its own."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import generate_latest

from guards.telemetry.metrics import REGISTRY


class _Handler(BaseHTTPRequestHandler):
    timeout = 10

    def do_GET(self) -> None:
        found = self.path.partition("?")[0] in ("/", "/metrics")
        body = generate_latest(REGISTRY) if found else b"not found\n"
        self.send_response(200 if found else 404)
        self.send_header("content-type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Scrapes are not worth a line in the proxy's log."""


class MetricsServer(ThreadingHTTPServer):
    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()
