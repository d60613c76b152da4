"""A body of JSON, to be changed in place and written again."""

from collections.abc import Sequence
from json.encoder import encode_basestring, encode_basestring_ascii
from typing import Any

from guards.formats import document
from guards.formats.body import Body
from guards.formats.rewriting import rewrite
from guards.formats.slots import Slot

_MISSES = 3
_BEGINNING = 40


def _find(data: bytes, literal: bytes, at: int) -> int:
    """`find` takes long to prepare for a long string."""
    start = data.find(literal[:_BEGINNING], at)
    return start if start < 0 or data.startswith(literal, start) else data.find(literal, start)


class JsonBody:
    def __init__(self, data: bytes, content_type: str, strict: bool) -> None:
        """Raises Unreadable. `strict` refuses a repeated key, and bytes that are no text."""
        self._data, self._body = data, None
        self._watched: list[tuple[Slot, Any]] | None = None
        try:
            self.root = document.parse_plain(data, strict)
        except ValueError:
            self._body = (Body.decode if strict else Body.salvage)(data, content_type)
            self.root = document.parse(self._body.text, strict)

    def watch(self, slots: Sequence[Slot]) -> None:
        """Says where changes are to be expected, which makes `encode` faster."""
        self._watched = [(slot, slot.owner[slot.key]) for slot in slots]

    def encode(self) -> bytes:
        if self._body is None and (guess := self._guess()):
            try:
                if document.parse_plain(guess, strict=True) == self.root:
                    return guess
            except ValueError:
                pass
        body = self._body or Body(self._data.decode(), "utf-8")
        return body.encode(rewrite(body.text, self.root))

    def _guess(self) -> bytes | None:
        """Takes each changed string to be the next that is spelt so, which spares walking the text."""
        data, edits, at, misses = self._data, [], 0, 0
        spellings = [encode_basestring_ascii, encode_basestring]
        for slot, old in self._watched or ():
            if (new := slot.owner[slot.key]) is old:
                at += len(old) if slot.turn >= 0 and type(old) is str else 0  # turns stand in their order
                continue
            if not isinstance(old, str):
                return None
            while (start := _find(data, literal := spellings[misses % 2](old).encode(), at)) < 0:
                at, misses = 0, misses + 1
                if misses > _MISSES:
                    return None
            at = start + len(literal)
            edits.append((start, at, document.dump(new).encode()))
        view, at = memoryview(data), 0
        out: list[bytes | memoryview] = []
        for start, end, literal in sorted(edits):
            out += view[at:start], literal
            at = end
        return b"".join([*out, view[at:]])
