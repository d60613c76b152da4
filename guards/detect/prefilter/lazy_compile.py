"""Puts off compiling what only makes searching faster, so that start-up and idle routes do not pay for it."""

import threading
from collections.abc import Callable, Iterable

_THRESHOLD_BYTES = 1 << 21


class LazyCompile:
    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work
        self._searched_bytes = 0

    def count(self, texts: Iterable[bytes]) -> None:
        """Counts texts that were searched the slower way. Once there are enough, a thread does the work."""
        if self._searched_bytes < _THRESHOLD_BYTES:
            self._searched_bytes += sum(map(len, texts))
            if self._searched_bytes >= _THRESHOLD_BYTES:
                threading.Thread(target=self._work, daemon=True).start()
