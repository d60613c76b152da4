"""Runs mitmdump or mitmweb with the addon. As a module, it is the proxy that another command starts."""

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
    """`arguments` are mitmproxy's own, and go after the defaults here."""
    logging.getLogger("mitmproxy.proxy.server").setLevel(logging.WARNING)  # four lines for each connection
    defaults = ["-s", str(shipped.ADDON)]
    if not any(each.startswith(("--listen-host", "listen_host=")) for each in arguments):
        defaults += ["--listen-host", "127.0.0.1"]
    if web:
        main.mitmweb([*defaults, *arguments])
    else:
        quiet = [] if any("flow_detail" in each.replace("-", "_") for each in arguments) else ["--flow-detail", "0"]
        main.mitmdump([*defaults, *quiet, *arguments])


def certificate_authority(confdir: Path) -> Path:
    """Makes it if mitmproxy has not yet."""
    path = confdir / f"{options.CONF_BASENAME}-ca-cert.pem"
    if not path.exists():
        certs.CertStore.from_store(confdir, options.CONF_BASENAME, options.KEY_SIZE)
    return path


def _end_with_parent() -> None:
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGINT)


if __name__ == "__main__":
    # The arguments come on standard input, since they may hold a password. Its end means the parent's.
    _web, _arguments, _journal = json.loads(sys.stdin.readline())
    journal.current = journal.Journal(Path(_journal))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    serve(_web, _arguments)
