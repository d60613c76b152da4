"""Denied words, in whole text and in text that is still arriving.

Both go through `WordList.search`, which also says from where the text is undecided: its end may
yet become a word, or a word there may yet turn out to be part of a longer one or of an exception.
"""

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate

from guards.detect.passages import Passages
from guards.detect.prefilter.word_sieve import WordSieve
from guards.text.folding import ends_word, fold, fold_characters, is_plain, starts_word
from guards.text.literals import Literals

_FEW = 20  # characters
_HEAD = re.compile("(?<![a-z0-9])[a-z0-9]{1,3}|[^a-z0-9]")


def _fold_entries(entries: Iterable[str]) -> list[str]:
    # One call for the whole list: a call for each of 100,000 entries would dominate start-up.
    lines = fold_characters("\n".join(entry.replace("\n", " ") for entry in entries)).split("\n")
    return [word for line in lines if (word := " ".join(line.split()))]


class WordList:
    def __init__(self, lists: Mapping[str, Iterable[str]], exceptions: Iterable[str] = ()) -> None:
        """`lists` maps a name, which is what a match reports, to its words."""
        self._names = {word: name for name, words in lists.items() for word in _fold_entries(words)}
        self._words = Literals(self._names)
        self._exceptions = Literals(set(_fold_entries(exceptions)))
        self.sieve = WordSieve(self._names)
        self.context = self._exceptions.longest + 2
        """How many characters before a word can bear on it."""

    def __bool__(self) -> bool:
        return bool(self._names)

    def find(self, passages: Passages, numbers: Sequence[int]) -> dict[int, str]:
        """By the number of each of these passages that is denied, the name of a list that denies it."""
        suspects = self.sieve.suspects(passages, numbers)
        return {at: name for at in suspects if (name := self.search(fold(passages.texts[at]), 0, final=True)[0])}

    @cached_property
    def _heads(self) -> set[str]:
        """How the words begin. Most pieces of a stream are cleared by these alone."""
        heads = {_HEAD.findall(start)[0] for start in {word[:3] for word in self._names}}
        return {head[:length] for head in heads for length in (1, 2, 3)}

    def search(self, folded: str, start: int, final: bool) -> tuple[str | None, int]:
        """The list that denies a word at or after `start`, and where the undecided text begins."""
        undecided = len(folded)
        if undecided - start < _FEW and self._heads.isdisjoint(_HEAD.findall(folded, start)):
            return None, undecided
        for at in () if final else self._words.open_starts(folded, start):
            if starts_word(folded, at):
                undecided = at
                break
        matches = self._words.find(folded)
        if not (matches and (matches := [m for m in matches if m[1] >= start and starts_word(folded, m[1])])):
            return None, undecided

        excepted = sorted((begin, end) for _, begin, end in self._exceptions.find(folded))
        reach = list(accumulate((end for _, end in excepted), max))
        open_exception = min([len(folded), *(() if final else self._exceptions.open_starts(folded))])
        for index, begin, end in matches:
            whole = ends_word(folded, end, final)
            earlier = bisect_right(excepted, (begin, len(folded)))
            if whole is False or (earlier and reach[earlier - 1] >= end):
                continue
            if whole and begin < open_exception:
                return self._names[self._words.strings[index]], begin
            undecided = min(undecided, begin)
        return None, undecided


class WordWatch:
    """Follows one text as it arrives. Its first `decided` characters are part of no denied word."""

    def __init__(self, words: WordList) -> None:
        self._words = words
        self._folded = ""  # some context, then the undecided text
        self._offsets: list[int] = []  # for each undecided character, its offset before folding
        self._length = 0
        self.decided = 0
        self.denied: str | None = None

    def feed(self, text: str, final: bool = False) -> None:
        base = self._length
        self._length += len(text)
        new = fold(text)
        if self._folded.endswith(" "):
            new = new.removeprefix(" ")
        folded = self._folded + new
        start = len(self._folded) - len(self._offsets)
        self.denied, undecided = self._words.search(folded, start, final)
        if self.denied:
            return

        if undecided < len(folded):
            wanted = min(len(folded) - undecided, len(new))
            self._offsets = self._offsets[undecided - start :] + _last_offsets(text, base, wanted)
        elif self._offsets:
            self._offsets = []
        self._folded = folded[undecided - self._words.context :] if undecided > self._words.context else folded
        self.decided = self._offsets[0] if self._offsets else self._length


def _last_offsets(text: str, base: int, count: int) -> list[int]:
    """For the last `count` characters of `fold(text)`, the offsets of those they came from."""
    if is_plain(text):
        return list(range(base + len(text) - count, base + len(text)))
    offsets: list[int] = []
    at, following = len(text), ""
    while len(offsets) < count:
        at -= 1
        for character in reversed(fold_characters(text[at])):
            if character.isspace() and following.isspace():
                offsets.pop()
            offsets.append(base + at)
            following = character
    return offsets[:count][::-1]
