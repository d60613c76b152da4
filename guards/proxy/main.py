"""Runs mitmdump or mitmweb with the addon. Run as a module, this is the proxy that another command starts."""

import json
import logging
import os
import signal
import sys
import threading
from pathlib import Path

from mitmproxy import certs, options
from mitmproxy.tools import main

from guards.common import shipped
from guards.proxy import journal


def serve(web: bool, arguments: list[str]) -> None:
    """`arguments` are mitmproxy's own. They go after the defaults that are set here."""
    logging.getLogger("mitmproxy.proxy.server").setLevel(logging.WARNING)  # it logs four lines a connection
    defaults = ["-s", str(shipped.ADDON)]
    if not any(argument.startswith(("--listen-host", "listen_host=")) for argument in arguments):
        defaults += ["--listen-host", "127.0.0.1"]
    if web:
        main.mitmweb([*defaults, *arguments])
    else:
        if not any("flow_detail" in argument.replace("-", "_") for argument in arguments):
            defaults += ["--flow-detail", "0"]
        main.mitmdump([*defaults, *arguments])


def certificate_authority(confdir: Path) -> Path:
    """Returns the path of the CA certificate, and creates the CA if mitmproxy has not done so yet."""
    path = confdir / f"{options.CONF_BASENAME}-ca-cert.pem"
    if not path.exists():
        certs.CertStore.from_store(confdir, options.CONF_BASENAME, options.KEY_SIZE)
    return path


def _end_with_parent() -> None:
    """Stops the proxy when standard input closes, which means that the parent process has ended."""
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGINT)


if __name__ == "__main__":
    # The arguments come on standard input, since they may hold a password.
    _web, _arguments, _journal = json.loads(sys.stdin.readline())
    journal.current = journal.Journal(Path(_journal))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    serve(_web, _arguments)
