"""Puts off compiling what only makes searching faster, so that start-up and idle routes do not pay for it."""

import threading
from collections.abc import Callable, Iterable

_WORTH_IT = 1 << 21  # bytes of text


class LazyCompile:
    def __init__(self, work: Callable[[], None]) -> None:
        self._work, self._searched = work, 0

    def count(self, texts: Iterable[bytes]) -> None:
        """Once enough has been searched the slower way, the work is done on the side."""
        if self._searched < _WORTH_IT:
            self._searched += sum(map(len, texts))
            if self._searched >= _WORTH_IT:
                threading.Thread(target=self._work, daemon=True).start()
