"""One text of an answer, on its way through denied words and restoring.

A whole answer's text is a channel that is fed once and closed. That is why a stream equals the
whole: there is no second code path.
"""

import json
import re
from bisect import bisect_right
from collections import deque

from guards.detect.words import WordList, WordWatch
from guards.formats import document
from guards.formats.slots import Kind
from guards.masking.restorer import Edit, Restorer
from guards.masking.vault import Vault

_PAIR = "[\ud800-\udbff][\udc00-\udfff]"
_HALF = r"[\ud800-\udbff]\Z"
_HIGH, _LOW = r"\\u[dD][89abAB][0-9a-fA-F]{2}", r"\\u[dD][c-fC-F][0-9a-fA-F]{2}"
_CUT_ESCAPE = r"\\(?:u[0-9a-fA-F]{0,3})?"
# A unit stands for one character. The group is the start of one, cut off by the end of the text.
_PLAIN_UNITS = re.compile(f"{_PAIR}|({_HALF})")
_JSON_UNITS = re.compile(
    rf"{_PAIR}|{_HIGH}{_LOW}|({_HALF}|{_HIGH}(?:{_CUT_ESCAPE})?\Z|{_CUT_ESCAPE}\Z)"
    r'|\\u[0-9a-fA-F]{4}|\\["\\/bfnrt]'
)


class _Decoder:
    """Reads JSON escapes and surrogate pairs as the characters that they are, wherever they are cut."""

    def __init__(self, units: re.Pattern[str]) -> None:
        self._units = units
        self._cut = ""
        self._length = 0
        self._ends = [0]  # where each unit ends in the decoded text
        self._extra = [0]  # and how much longer the source is up to there

    def feed(self, text: str, final: bool) -> str:
        text, self._cut = self._cut + text, ""
        before = self._length + self._extra[-1]

        def decode(unit: re.Match[str]) -> str:
            if unit[1]:
                self._cut = "" if final else unit[0]
                return unit[0] if final else ""
            self._extra.append(self._extra[-1] + len(unit[0]) - 1)
            self._ends.append(before + unit.end() - self._extra[-1])
            if unit[0].startswith("\\"):
                return str(json.loads(f'"{unit[0]}"'))
            return unit[0].encode("utf-16", "surrogatepass").decode("utf-16")

        decoded = self._units.sub(decode, text)
        self._length += len(decoded)
        return decoded

    def source_offset(self, offset: int) -> int:
        return offset + self._extra[bisect_right(self._ends, offset) - 1]


class Channel:
    """Offsets count the characters fed. Those before `decided` can be taken."""

    def __init__(self, kind: Kind, words: WordList, vault: Vault) -> None:
        self._is_json = kind in (Kind.JSON, Kind.DATA)
        self._decoder = _Decoder(_JSON_UNITS if self._is_json else _PLAIN_UNITS)
        self._watch = WordWatch(words) if words else None
        self._restorer = Restorer(vault) if vault.restores and kind is not Kind.SEALED else None
        self._edits: deque[Edit] = deque()
        self._untaken = ""
        self._decoded = 0
        self._taken = 0
        self.length = 0
        self.decided = 0
        self.denied: str | None = None
        """The list that denies this text."""

    def feed(self, text: str, final: bool = False) -> None:
        self._untaken += text
        self.length += len(text)
        decoded = self._decoder.feed(text, final)
        self._decoded += len(decoded)
        decided, offset = self._decoded, self._decoder.source_offset
        if self._watch:
            self._watch.feed(decoded, final)
            self.denied, decided = self._watch.denied, self._watch.decided
        if self._restorer:
            for start, end, original in self._restorer.feed(decoded, final):
                written = document.dump(original)[1:-1] if self._is_json else original
                self._edits.append(Edit(offset(start), offset(end), written))
            decided = min(decided, self._restorer.decided)
        self.decided = offset(decided)

    def take(self, end: int) -> str:
        """The restored text from the last take up to `end`. A value goes where its placeholder begins."""
        start, edits = self._taken, []
        while self._edits and self._edits[0].start < end:
            edit = self._edits.popleft()
            edits.append((edit.start - start, edit.end - start, edit.text))
            end = max(end, edit.end)
        if end <= start:
            return ""
        text, self._untaken = self._untaken[: end - start], self._untaken[end - start :]
        self._taken = end
        return document.splice(text, edits) if edits else text
