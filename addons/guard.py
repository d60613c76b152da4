"""mitmguard's entry point: `mitmdump -s addons/guard.py`, or the same with mitmweb."""

import os
import sys
from pathlib import Path

_checkout = Path(__file__).resolve().parent.parent
if (_checkout / "guards").is_dir() and str(_checkout) not in sys.path:
    sys.path.insert(0, str(_checkout))

try:
    from guards.proxy.addon import Installer
except Exception as error:
    # mitmproxy may be listening already, and would serve until it has noticed the error.
    print(f"mitmguard: the guard could not be loaded: {type(error).__name__}: {error}", file=sys.stderr, flush=True)
    os._exit(1)

addons = [Installer()]
