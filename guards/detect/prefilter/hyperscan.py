"""Hyperscan, which searches for thousands of patterns at the cost of a few."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping

import hyperscan

OnMatch = Callable[[int, int, int, int, object], bool | None]
"""Is given a pattern's index, zero, and where the match ends. True ends the search."""

ANY_CASE, ONCE = hyperscan.HS_FLAG_CASELESS, hyperscan.HS_FLAG_SINGLEMATCH


def escaped(codes: Iterable[int]) -> bytes:
    """Bytes as they are written in a pattern, or in a class."""
    return b"".join(b"\\x%02x" % code for code in codes)


def _stop(*match: object) -> bool:
    return True


class Database:
    def __init__(self, patterns: Mapping[int, bytes], literal: bool = False, flags: int = 0) -> None:
        """Raises ValueError if one is too large. Other threads run meanwhile."""
        self._inner = hyperscan.Database()
        self._threads = threading.local()
        try:
            self._inner.compile(list(patterns.values()), ids=list(patterns), flags=flags, literal=literal)
        except hyperscan.error:
            raise ValueError("a pattern is too large for Hyperscan") from None

    def search(self, data: bytes | memoryview, on_match: OnMatch = _stop) -> bool:
        """Returns whether `on_match` ended it; without one, whether there is any match."""
        if not hasattr(self._threads, "scratch"):
            self._threads.scratch = hyperscan.Scratch(self._inner)
        try:
            self._inner.scan(data, on_match, scratch=self._threads.scratch)  # type: ignore[type-var]  # any buffer
        except hyperscan.ScanTerminated:
            return True
        return False

    def texts_hit(self, data: bytes, starts: list[int]) -> set[int]:
        """Of the texts that begin at these offsets, the indexes of those in which a match ends."""
        hit: set[int] = set()
        self.search(data, lambda _index, _start, end, _flags, _context: hit.add(bisect_right(starts, end - 1) - 1))
        return hit

    def first_end(self, data: bytes | memoryview) -> int | None:
        """Of any match."""
        ends: list[int] = []

        def note(_index: int, _start: int, end: int, _flags: int, _context: object) -> bool:
            ends.append(end)
            return True

        return ends[0] if self.search(data, note) else None
