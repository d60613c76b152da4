"""Colour, and ending with a message."""

import os
import sys
from typing import TextIO

_CODES = {"bold": 1, "red": 31, "green": 32, "yellow": 33}


class Failed(Exception):
    def __init__(self, message: str, code: int = 1) -> None:
        super().__init__(message)
        self.code = code


def paint(text: str, style: str, stream: TextIO | None = None) -> str:
    is_wanted = (stream or sys.stdout).isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return f"\x1b[{_CODES[style]}m{text}\x1b[0m" if is_wanted else text


def tell(message: str) -> None:
    """On standard error, so that it mixes with no command's output."""
    print(paint("mitmguard:", "bold", sys.stderr), message, file=sys.stderr)
