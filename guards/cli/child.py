"""A proxy on a free loopback port, for as long as a command needs it."""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Self

from guards.cli.terminal import Failed
from guards.proxy.journal import Entry, Journal

_START_SECONDS = 900  # a model of names may have to be downloaded
_STOP_SECONDS = 10


class ChildProxy:
    def __init__(self, config: Path, confdir: Path, arguments: list[str], web: bool = False) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="mitmguard-")
        self._log = Path(self._folder.name, "log")
        self._journal = Journal(Path(self._folder.name, "journal"))
        own = ["-p", "0", "--set", f"guard_config={config}", "--set", f"confdir={confdir}"]
        if web and not any(each.startswith("web_port=") for each in arguments):
            with socket.create_server(("127.0.0.1", 0)) as free:
                own += ["--set", f"web_port={free.getsockname()[1]}"]
        self._web, self._arguments = web, own + arguments

    def __enter__(self) -> Self:
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                # -P: a module in the working directory, which may be a stranger's, must not be imported.
                [sys.executable, "-P", "-m", "guards.proxy.main"],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8"},
                start_new_session=True,  # Ctrl-C is the command's to handle
            )
        assert self._process.stdin
        try:
            order = [self._web, self._arguments, str(self._journal.path)]
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()
            listening = self._await_listening()
            self.url = _url_of(listening["addresses"])
            self.web_url = listening["web_url"]
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._folder.cleanup()

    @property
    def log(self) -> str:
        return self._log.read_text("utf-8", "replace")

    def stop(self) -> list[Entry]:
        """Returns what the proxy has noted of each guarded exchange."""
        assert self._process.stdin
        if not self._process.stdin.closed:
            self._process.stdin.close()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        return self._journal.read("report")

    def _await_listening(self) -> Entry:
        deadline = time.monotonic() + _START_SECONDS
        while not (entries := self._journal.read("listening")):
            if self._process.poll() is not None or time.monotonic() > deadline:
                said = re.sub(r"(?m)^(?:\[[\d:.]+\] )?(?:Loading script.*\n|mitmguard: )?", "", self.log).strip()
                raise Failed(f"the proxy did not start:\n{said}")
            time.sleep(0.02)
        return entries[0]


def _url_of(addresses: list[list[Any]]) -> str:
    """Of the proxy that listens at these hosts and ports."""
    if not addresses:
        raise Failed("the proxy listens on no port. Check the options `server` and `mode`")
    host, port, *_ = addresses[0]
    if host in ("0.0.0.0", "::"):
        host = "127.0.0.1" if host == "0.0.0.0" else "::1"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
