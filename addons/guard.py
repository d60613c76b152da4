"""mitmguard's entry point: `mitmdump -s addons/guard.py`, or the same with mitmweb."""

import sys
from pathlib import Path

_checkout = Path(__file__).resolve().parent.parent
if (_checkout / "guards").is_dir() and str(_checkout) not in sys.path:
    sys.path.insert(0, str(_checkout))

from guards.proxy.addon import Installer  # noqa: E402

addons = [Installer()]
