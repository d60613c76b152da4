"""A real mitmdump, and a server on loopback that speaks HTTP/1.1 and HTTP/2, with and without TLS."""

import asyncio
import json
import os
import re
import socket
import ssl
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import trustme
from hypercorn.asyncio import serve
from hypercorn.config import Config

from tests.support.harness import as_bytes
from tests.support.needs import ROOT
from tests.support.wire import JSON

BIN = Path(sys.executable).parent
PATIENCE = 30  # seconds; only a failing test waits this long


def wait_until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


@dataclass
class Received:
    method: str
    path: str
    version: str
    headers: dict
    query: str
    body: bytes = b""
    cancelled: threading.Event = field(default_factory=threading.Event)

    @property
    def json(self):
        return json.loads(self.body)


@dataclass
class Answer:
    body: object
    """Data or bytes to send whole, or an iterator of chunks. That may block, or raise to break off."""
    headers: dict = field(default_factory=JSON.copy)
    status: int = 200


class Server:
    def __init__(self, folder):
        self.respond = None
        self.received = []
        authority = trustme.CA()
        self.ca_file = folder / "server-ca.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        authority.issue_cert("localhost", "127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "s.pem")
        secure, plain = (socket.create_server(("127.0.0.1", 0)) for _ in range(2))
        self.https = f"https://127.0.0.1:{secure.getsockname()[1]}"
        self.http = f"http://127.0.0.1:{plain.getsockname()[1]}"
        config = Config()
        config.bind, config.insecure_bind = [f"fd://{secure.detach()}"], [f"fd://{plain.detach()}"]
        config.certfile = config.keyfile = str(folder / "s.pem")
        config.errorlog, config.graceful_timeout = None, 0
        self._stopping = threading.Event()
        main = serve(self._app, config, shutdown_trigger=lambda: asyncio.to_thread(self._stopping.wait), mode="asgi")
        threading.Thread(target=asyncio.run, args=[main], daemon=True).start()

    def stop(self):
        self._stopping.set()

    async def _app(self, scope, receive, send):
        if scope["type"] != "http":
            return
        headers = {name.decode(): value.decode() for name, value in scope["headers"]}
        request = Received(
            scope["method"], scope["raw_path"].decode(), scope["http_version"], headers, scope["query_string"].decode()
        )
        self.received.append(request)
        while True:
            message = await receive()
            request.body += message.get("body", b"")
            if not message.get("more_body"):
                break
        answer = await asyncio.to_thread(self.respond, request)
        headers, chunks = dict(answer.headers), answer.body
        if isinstance(chunks, bytes | dict) or not isinstance(chunks, Iterable):
            chunks = [as_bytes(chunks)]
            headers["content-length"] = str(len(chunks[0]))
        fields = [(name.encode(), value.encode()) for name, value in headers.items()]
        await send({"type": "http.response.start", "status": answer.status, "headers": fields})
        watcher = asyncio.create_task(receive())
        watcher.add_done_callback(lambda task: task.cancelled() or request.cancelled.set())
        try:
            chunks = iter(chunks)
            while (chunk := await asyncio.to_thread(next, chunks, None)) is not None:
                await send({"type": "http.response.body", "body": chunk, "more_body": True})
        finally:
            watcher.cancel()
        await send({"type": "http.response.body", "body": b""})


class Proxy:
    def __init__(self, folder, config=None, server=None, options=(), program=BIN / "mitmdump", **popen):
        """`config` is a path or YAML text. `popen` may also hold `addon`."""
        self.confdir, self._log = folder / "confdir", folder / "proxy.log"
        self.ca_file = self.confdir / "mitmproxy-ca-cert.pem"
        command = [program, "-s", popen.pop("addon", ROOT / "addons/guard.py"), "--listen-host", "127.0.0.1"]
        command += ["-p", "0", "--set", f"confdir={self.confdir}", *options]
        if isinstance(config, str):
            (folder / "guard.yaml").write_text(config, "utf-8")
            config = folder / "guard.yaml"
        if config:
            command += ["--set", f"guard_config={config}"]
        if server:
            command += ["--set", f"ssl_verify_upstream_trusted_ca={server.ca_file}"]
        env = os.environ | {"PYTHONUNBUFFERED": "1"} | popen.pop("env", {})
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=env, **popen)

    @property
    def log(self):
        return self._log.read_text("utf-8", "replace")

    def __enter__(self):
        def listening():
            assert self.process.poll() is None, self.log
            return re.search(r"listening at 127\.0\.0\.1:(\d+)\.", self.log)

        try:
            self.port = int(wait_until(listening)[1])
            wait_until(self.ca_file.exists)
        except BaseException:
            self.__exit__()
            raise
        self.url = f"http://127.0.0.1:{self.port}"
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(PATIENCE)

    def client_options(self):
        trust = ssl.create_default_context(cafile=self.ca_file)
        return {"proxy": self.url, "verify": trust, "timeout": PATIENCE}

    def client(self, **options):
        return httpx.Client(**self.client_options() | options)
