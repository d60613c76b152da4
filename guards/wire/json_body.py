"""A body of JSON, to be changed in place and written again.

Walking its text to find a changed string is slow. So the string is looked for as clients usually
spell it, and that guess is then either proved right or checked by parsing the result.
"""

import re
from collections.abc import Sequence
from json.encoder import encode_basestring_ascii
from operator import itemgetter
from typing import Any, NamedTuple

from guards.wire import document
from guards.wire.body import Body
from guards.wire.rewriting import rewrite
from guards.wire.slots import Slot

_MISSES = 3
_BEGINNING = 40
_WORTH_PROVING = 10_000  # bytes; fewer are parsed faster
_OPENING = re.compile(rb'(?<!\\)"(?! *[,:\]}])')  # a quote that is not escaped, and cannot be a closing one
_AFTER_VALUE = re.compile(rb"\s*[,\]}]")  # which never follows a key


class _Change(NamedTuple):
    start: int
    end: int
    old: str
    new: Any


def _find(data: bytes, literal: bytes, at: int) -> int:
    """`find` takes long to prepare for a long string."""
    start = data.find(literal[:_BEGINNING], at)
    return start if start < 0 or data.startswith(literal, start) else data.find(literal, start)


def _has_any(root: Any, strings: set[str]) -> bool:
    """Keys aside."""
    nodes, lengths = [root], set(map(len, strings))
    for node in nodes:
        if type(node) is str:
            if len(node) in lengths and node in strings:  # which spares an attachment from being hashed
                return True
        elif type(node) is dict:
            nodes += node.values()
        elif type(node) is list:
            nodes += node
    return False


class JsonBody:
    def __init__(self, data: bytes, content_type: str, strict: bool) -> None:
        """Raises Unreadable. `strict` refuses a repeated key, and bytes that are no text."""
        self._data, self._body, self._is_strict = data, None, strict
        self._slots: Sequence[Slot] = ()
        self._values: list[Any] = []
        try:
            self.root = document.parse_plain(data, strict)
        except ValueError:
            self._body = (Body.decode if strict else Body.salvage)(data, content_type)
            self.root = document.parse(self._body.text, strict)

    def watch(self, slots: Sequence[Slot]) -> None:
        """Says where changes are to be expected, which makes `encode` faster."""
        self._slots, self._values = slots, [slot.owner[slot.key] for slot in slots]

    def encode(self, only_watched: bool = False) -> bytes:
        """`only_watched` says that nothing else has been changed."""
        if self._body is None and (changes := self._guess()):
            view, at = memoryview(self._data), 0
            out: list[bytes | memoryview] = []
            for start, end, _, new in sorted(changes, key=itemgetter(0)):
                out += view[at:start], document.dump_bytes(new)
                at = end
            guess = b"".join([*out, view[at:]])
            if (only_watched and self._is_proved(changes)) or self._reads_back(guess):
                return guess
        body = self._body or Body(self._data.decode(), "utf-8")
        return body.encode(rewrite(body.text, self.root))

    def _guess(self) -> list[_Change] | None:
        """Takes each changed string to be the next that is spelt so."""
        data, changes, at, misses, is_ascii = self._data, [], 0, 0, None
        for slot, old in zip(self._slots, self._values, strict=True):
            if (new := slot.owner[slot.key]) is old:
                if slot.turn >= 0 and type(old) is str:  # turns stand in their order
                    at += len(old)
                continue
            if type(old) is not str:
                return None
            if is_ascii is None and not old.isascii():
                is_ascii = data.isascii()
            literal = (
                encode_basestring_ascii(old).encode() if is_ascii and not old.isascii() else document.dump_bytes(old)
            )
            while (start := _find(data, literal, at)) < 0:
                if not at or misses == _MISSES:
                    return None
                at, misses = 0, misses + 1
            at = start + len(literal)
            changes.append(_Change(start, at, old, new))
        return changes

    def _is_proved(self, changes: list[_Change]) -> bool:
        """Each place found is a whole value of the document, and the document had that value only once."""
        data, olds = self._data, {change.old for change in changes}
        return (
            self._is_strict  # else a repeated key may have hidden a value
            and len(data) > _WORTH_PROVING
            and all(_OPENING.match(data, each.start) and _AFTER_VALUE.match(data, each.end) for each in changes)
            and len(olds) == len(changes)
            and not _has_any(self.root, olds)
        )

    def _reads_back(self, guess: bytes) -> bool:
        try:
            return bool(document.parse_plain(guess, strict=True) == self.root)
        except ValueError:
            return False
