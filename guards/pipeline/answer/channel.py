"""One text of an answer, on its way through denied words and restoring.

A whole answer's text is a channel that is fed once and closed. That is why a stream equals the
whole: there is no second code path.
"""

import json
import re
import time
from bisect import bisect_right, insort
from collections import deque
from collections.abc import Iterable

from guards.common import limits
from guards.detect.words import WordList, WordWatch
from guards.masking.restorer import Restorer
from guards.masking.vault import Vault
from guards.text.edits import Edit, splice
from guards.wire import document
from guards.wire.slots import Kind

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
        if not self._cut and text.isascii() and not (self._units is _JSON_UNITS and "\\" in text):
            self._length += len(text)
            return text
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
        return offset + self._extra[-1 if offset >= self._ends[-1] else bisect_right(self._ends, offset) - 1]


class Track:
    """What one moderation service has seen of a channel. Its offsets count decoded characters."""

    def __init__(self, channel: "Channel") -> None:
        self.channel = channel
        self.context = ""  # the end of the checked text
        self.pending: deque[str] = deque()
        self.unchecked = 0  # the length of those
        self.checked = 0
        self.passed = 0
        self.last_fed = 0.0
        channel.tracks.append(self)

    @property
    def text(self) -> str:
        """What is to be checked next."""
        return self.context + "".join(self.pending)

    def check_off(self, length: int, overlap: int) -> None:
        self.context = (self.context + _first("", self.pending, length))[-overlap:]
        self.unchecked -= length
        self.checked += length


def _first(piece: str, following: deque[str], length: int) -> str:
    """Takes `length` characters off the front, and leaves the rest in `following`."""
    pieces = [piece]
    while (length := length - len(pieces[-1])) > 0 and following:
        pieces.append(following.popleft())
    if length < 0:
        following.appendleft(pieces[-1][length:])
        pieces[-1] = pieces[-1][:length]
    return "".join(pieces)


class Channel:
    """Offsets count the characters fed. Those before `decided` can be taken."""

    def __init__(self, kind: Kind, words: WordList, vault: Vault) -> None:
        self.kind = kind
        self._is_json = kind in (Kind.JSON, Kind.DATA)
        self._decoder = _Decoder(_JSON_UNITS if self._is_json else _PLAIN_UNITS)
        self._watch = WordWatch(words) if words else None
        self._restorer = Restorer(vault) if vault.restores and kind is not Kind.SEALED else None
        self._edits: list[Edit] = []
        self._applied: list[Edit] = []
        self._fed: list[str] = []
        self._given: list[str] = []
        self._untaken: deque[str] = deque()
        self._taken = 0
        self._decoded = 0
        self._decided = 0
        self.tracks: list[Track] = []
        self.length = 0
        self.closed = False
        self.is_tool_call = False
        self.denied: str | None = None
        """The list that denies this text."""

    @property
    def decided(self) -> int:
        if self.tracks:
            return min(self._decided, *(self._decoder.source_offset(track.passed) for track in self.tracks))
        return self._decided

    @property
    def source(self) -> str:
        return "".join(self._fed)

    @property
    def output(self) -> str:
        """All that has been taken."""
        return "".join(self._given)

    def feed(self, text: str, final: bool = False) -> None:
        self._untaken.append(text)
        self.length += len(text)
        self.closed = final
        self._fed.append(text)
        if not final and self.length > limits.current.event_mb * limits.MB:
            # No event can repeat it now, so an endless stream need not grow.
            self._fed, self._given, self._applied = [], [], []
        decoded = self._decoder.feed(text, final)
        decided = self._decoded = self._decoded + len(decoded)
        for track in self.tracks if decoded else ():
            track.pending.append(decoded)
            track.unchecked += len(decoded)
            track.last_fed = time.monotonic()
        if self._watch:
            self._watch.feed(decoded, final)
            self.denied, decided = self._watch.denied, self._watch.decided
        if self._restorer:
            if edits := self._restorer.feed(decoded, final):
                self.edit(edits)
            if self._restorer.decided < decided:
                decided = self._restorer.decided
        self._decided = self._decoder.source_offset(decided)

    def is_clear(self, last: str) -> bool:
        """Whether the text that was fed last is all that is left to take, and is decided to stay as it is."""
        return self._taken + len(last) == self.length == self.decided and not self._edits

    def edit(self, edits: Iterable[Edit]) -> None:
        """Their offsets count decoded characters."""
        offset = self._decoder.source_offset
        for start, end, text in edits if self.kind is not Kind.SEALED else ():
            edit = Edit(offset(start), offset(end), document.dump(text)[1:-1] if self._is_json else text)
            if edit.start < edit.end or edit not in self._edits:
                insort(self._edits, edit, key=lambda each: (each.start, -each.end))

    def take(self, end: int) -> str:
        """The restored text from the last take up to `end`. A value goes where its placeholder begins."""
        start, count = self._taken, 0
        for edit in self._edits:
            if edit.start >= end:
                break
            end, count = max(end, edit.end), count + 1
        if end <= start:
            return ""
        text = self._untaken.popleft()
        if len(text) != end - start:
            text = _first(text, self._untaken, end - start)
        self._taken = end
        if count:
            self._applied += self._edits[:count]
            text = splice(text, [(a - start, b - start, new) for a, b, new in self._edits[:count]])
            del self._edits[:count]
        self._given.append(text)
        return text

    @property
    def edited(self) -> bool:
        return bool(self._applied)

    def moved(self, offset: int, in_bytes: bool = False) -> int:
        """Where an offset into the text as it came lies in the text as it has been taken."""
        before = splice(self.source[:offset], [edit for edit in self._applied if edit.start < offset])
        return len(before.encode("utf-8", "replace")) if in_bytes else len(before)
