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

_START_SECONDS = 900  # a model of names may have to be downloaded
_STOP_SECONDS = 10


class ChildProxy:
    def __init__(self, config: Path, confdir: Path, arguments: list[str], web: bool = False) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="mitmguard-")
        self._log, self._audit = Path(self._folder.name, "log"), Path(self._folder.name, "audit")
        settings = {"guard_config": config, "guard_audit": self._audit, "confdir": confdir}
        own = ["-p", "0", *(part for name, value in settings.items() for part in ("--set", f"{name}={value}"))]
        if web:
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
            self._process.stdin.write(json.dumps([self._web, self._arguments]).encode() + b"\n")
            self._process.stdin.flush()
            self._await("guarding with")
            self.url = "http://127.0.0.1:" + self._await(r"listening at 127\.0\.0\.1:(\d+)")[1]
            self.web_url = self._await(r"listening at (http://\S+)")[1] if self._web else None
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

    def stop(self) -> list[dict[str, Any]]:
        """Returns the audit records."""
        assert self._process.stdin
        if not self._process.stdin.closed:
            self._process.stdin.close()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        return [json.loads(line) for line in self._audit.read_bytes().splitlines()] if self._audit.exists() else []

    def _await(self, pattern: str) -> re.Match[str]:
        deadline = time.monotonic() + _START_SECONDS
        while not (found := re.search(pattern, self.log)):
            if self._process.poll() is not None or time.monotonic() > deadline:
                said = re.sub(r"(?m)^\[[\d:.]+\] (?:Loading script.*\n|mitmguard: )?", "", self.log).strip()
                raise Failed(f"the proxy did not start:\n{said}")
            time.sleep(0.02)
        return found
