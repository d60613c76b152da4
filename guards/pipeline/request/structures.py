"""JSON and forms as the passages that a person would read in them, and back."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple
from urllib.parse import quote_plus, unquote_plus

from guards.common.errors import Unreadable
from guards.text.edits import Edit, splice
from guards.wire import document
from guards.wire.slots import Kind, Slot


def _is_json(text: str) -> bool:
    try:
        document.parse(text)
    except Unreadable:
        return False
    return True


class Scalar(NamedTuple):
    """A key or a value, with its place in the source."""

    start: int
    end: int
    text: str
    label: str
    """The key that a value stands under."""


def _fields(form: str) -> Iterator[Scalar]:
    start = 0
    for field in form.split("&"):
        name, _, value = field.partition("=")
        label = unquote_plus(name, errors="surrogateescape")
        end = start + len(field)
        yield Scalar(start, start + len(name), label, "")
        yield Scalar(end - len(value), end, unquote_plus(value, errors="surrogateescape"), label)
        start = end + 1


def _quote(text: str) -> str:
    return quote_plus(text, safe="*", errors="surrogateescape")


def is_structured(kind: Kind, source: str) -> bool:
    return kind is Kind.DATA or kind is Kind.FORM or (kind is Kind.JSON and _is_json(source))


class Structure:
    """Gives a passage for each decoded key and value, and stays valid when written."""

    def __init__(self, slot: Slot, source: str) -> None:
        self._slot = slot
        self.source = source
        if slot.kind is Kind.FORM:
            self.scalars = list(_fields(source))
        else:
            key = slot.key if isinstance(slot.key, str) and not source.startswith("{") else ""
            found = document.scalars(source)
            self.scalars = [Scalar(start, end, text, label or key) for start, end, text, label in found]

    def write(self, texts: Mapping[int, str], first: int) -> bool:
        """Takes its passages' new texts by their numbers, which begin at `first`. Returns whether any differs."""
        encode = _quote if self._slot.kind is Kind.FORM else document.dump
        edits = [
            Edit(scalar.start, scalar.end, encode(texts[number]))
            for number, scalar in enumerate(self.scalars, first)
            if texts.get(number, scalar.text) != scalar.text
        ]
        if edits:
            self._slot.set(splice(self.source, edits))
        return bool(edits)
