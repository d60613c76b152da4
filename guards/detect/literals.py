"""Searching for many fixed strings at once, in whole text and at the open end of a stream."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import cached_property

from ahocorasick_rs import AhoCorasick, Implementation

_SURROGATE = re.compile("[\ud800-\udfff]")


def without_surrogates(text: str) -> str:
    """Text of the same length that UTF-8 can encode. JavaScript clients do send half an emoji."""
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


class Literals:
    """A set of non-empty strings. Neither they nor the searched text may hold surrogates."""

    def __init__(self, strings: Iterable[str]) -> None:
        self.strings = list(strings)
        self.longest = max(map(len, self.strings), default=0)
        # A DFA scans faster, but takes far longer to build for a large set.
        small = sum(map(len, self.strings)) < 5000
        self._automaton = AhoCorasick(
            self.strings,
            store_patterns=False,
            implementation=Implementation.DFA if small else Implementation.ContiguousNFA,
        )

    def find(self, text: str) -> list[tuple[int, int, int]]:
        """Every occurrence, overlapping ones too, as (index in `strings`, start, end)."""
        return self._automaton.find_matches_as_indexes(text, overlapping=True) if self.strings else []

    def open_starts(self, text: str, start: int = 0) -> Iterator[int]:
        """The positions from which the rest of `text` is the unfinished beginning of a string."""
        ordered, initials = self._index
        for at in range(max(start, len(text) - self.longest + 1), len(text)):
            if text[at] in initials:
                tail = text[at:]
                after = bisect_right(ordered, tail)
                if after < len(ordered) and ordered[after].startswith(tail):
                    yield at

    @cached_property
    def _index(self) -> tuple[list[str], frozenset[str]]:
        return sorted(self.strings), frozenset(string[0] for string in self.strings)
