"""A server on loopback that may say anything, and a proxy that can be asked what its flows left behind."""

import json
import re
import socketserver
import threading
from contextlib import suppress
from pathlib import Path

import httpx

from tests.support.servers import PATIENCE, Proxy, wait_until

STREAM_HEAD = b"HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n"
LAST_CHUNK = b"0\r\n\r\n"


def chunked(*parts):
    return b"".join(b"%x\r\n%b\r\n" % (len(part), part) for part in parts)


def whole(body, headers=b""):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return b"HTTP/1.1 200 OK\r\ncontent-type: application/json\r\n%bcontent-length: %d\r\n\r\n%b" % (
        headers,
        len(body),
        body,
    )


class _Handler(socketserver.StreamRequestHandler):
    timeout = PATIENCE

    def handle(self):
        head = b"".join(iter(lambda: self.rfile.readline().rstrip(b"\r\n"), b""))
        length = re.search(rb"(?i)content-length: (\d+)", head)
        body = self.rfile.read(int(length[1]) if length else 0)
        self.server.received.append(body)
        with suppress(ConnectionError):
            for part in self.server.respond(body):
                if part is RawServer.STALL:
                    self.rfile.read(1)
                else:
                    self.wfile.write(part)


class RawServer(socketserver.ThreadingTCPServer):
    """`respond` takes a request's body, and yields the bytes to send. Then the connection is closed."""

    STALL = object()
    """Yield this to wait until the proxy hangs up."""
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port, self.received, self.respond = self.server_address[1], [], None
        self.url = f"http://127.0.0.1:{self.port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class ProbedProxy(Proxy):
    def __init__(self, folder, config, server=None, options=(), **popen):
        super().__init__(
            folder, json.dumps(config), server, ["-s", Path(__file__).with_name("probe.py"), *options], **popen
        )

    def __enter__(self):
        super().__enter__()
        self._idle_tasks = min(len(self.probe()["left"]["tasks"]) for _ in range(3))
        return self

    def probe(self, **query):
        # There is no TLS here, and loading the CA bundle would take longer than the call.
        with httpx.Client(proxy=self.url, timeout=PATIENCE, verify=False) as client:
            return client.get("http://127.0.0.1:1/probe", params=query).json()

    def assert_nothing_is_left(self, upstream_port):
        """Once every client has hung up."""
        seen = []

        def is_clean():
            seen[:] = [left := self.probe()["left"]]
            is_idle = len(left["tasks"]) <= self._idle_tasks
            return is_idle and not left["vaults"] and upstream_port not in left["peers"]

        try:
            wait_until(is_clean)
        except AssertionError:
            raise AssertionError(f"left behind: {seen}, with {self._idle_tasks} tasks when idle") from None
