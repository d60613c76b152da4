"""Searching for many fixed strings at once, in whole text and at the open end of a stream."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

from ahocorasick_rs import AhoCorasick, BytesAhoCorasick, Implementation, MatchKind

_NFA, _DFA = Implementation.ContiguousNFA, Implementation.DFA  # a DFA scans faster, but takes far longer to build
_DFA_SIZE, _LONG = 5000, 100_000  # the strings' length up to which, and a text's from which, one pays
_FEW = 12  # strings, for which `str.find` costs less than an automaton
_FINDS = 100  # calls of it that cost as much as building one


def automaton_of(strings: Sequence[bytes]) -> BytesAhoCorasick:
    """For telling whether any occurs in much text. For up to some 50, this kind uses vector instructions."""
    is_middling = len(strings) > 50 and sum(map(len, strings)) < _DFA_SIZE
    return BytesAhoCorasick(strings, MatchKind.LeftmostFirst, _DFA if is_middling else Implementation.NoncontiguousNFA)


class Literals:
    """A set of non-empty strings. Neither they nor the searched text may hold surrogates."""

    def __init__(self, strings: Iterable[str]) -> None:
        self.strings = list(strings)
        lengths = sorted(map(len, self.strings)) or [0]
        self._shortest, self.longest = lengths[0], lengths[-1]
        self._automaton, self._is_dfa = None, False
        self._finds = 0
        if len(self.strings) > _FINDS:
            self._automaton = AhoCorasick(self.strings, MatchKind.Standard, False, _NFA)
        self._ordered: list[str] = []
        self._initials: frozenset[str] = frozenset()

    def find(self, text: str) -> list[tuple[int, int, int]]:
        """Every occurrence, overlapping ones too, as (index in `strings`, start, end)."""
        if len(text) < self._shortest:
            return []
        if not self._automaton and len(self.strings) > _FEW:
            self._finds += len(self.strings)
            if self._finds > _FINDS or len(text) > _LONG:
                self._automaton = AhoCorasick(self.strings, MatchKind.Standard, False, _NFA)
        if len(text) > _LONG and self._automaton and not self._is_dfa and sum(map(len, self.strings)) < _DFA_SIZE:
            self._automaton, self._is_dfa = AhoCorasick(self.strings, MatchKind.Standard, False, _DFA), True
        if self._automaton:
            return self._automaton.find_matches_as_indexes(text, True)
        found = []
        for index, string in enumerate(self.strings):
            at = text.find(string)
            while at >= 0:
                found.append((index, at, at + len(string)))
                at = text.find(string, at + 1)
        return found

    def open_starts(self, text: str, start: int = 0) -> list[int]:
        """The positions from which the rest of `text` is the unfinished beginning of a string."""
        if not self._ordered:
            self._initials, self._ordered = frozenset([each[0] for each in self.strings]), sorted(self.strings)
        ordered, initials, starts = self._ordered, self._initials, []
        if (first := len(text) - self.longest + 1) < start:
            first = start
        for at in () if initials.isdisjoint(text[first:]) else range(first, len(text)):
            if text[at] in initials:
                tail = text[at:]
                after = bisect_right(ordered, tail)
                if after < len(ordered) and ordered[after].startswith(tail):
                    starts.append(at)
        return starts
