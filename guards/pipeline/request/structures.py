"""JSON and forms as the passages that a person would read in them, and back."""

from collections.abc import Iterator, Mapping
from urllib.parse import quote_plus, unquote_plus

from guards.common.errors import Unreadable
from guards.text.edits import splice
from guards.wire import document
from guards.wire.slots import Kind, Slot


def _is_json(text: str) -> bool:
    try:
        document.parse(text)
    except Unreadable:
        return False
    return True


def _fields(form: str) -> Iterator[tuple[int, int, str, str]]:
    at = 0
    for field in form.split("&"):
        name, _, value = field.partition("=")
        label, end = unquote_plus(name, errors="surrogateescape"), at + len(field)
        yield at, at + len(name), label, ""
        yield end - len(value), end, unquote_plus(value, errors="surrogateescape"), label
        at = end + 1


def _quote(text: str) -> str:
    return quote_plus(text, safe="*", errors="surrogateescape")


def is_structured(kind: Kind, source: str) -> bool:
    return kind is Kind.DATA or kind is Kind.FORM or (kind is Kind.JSON and _is_json(source))


class Structure:
    """Gives a passage for each decoded key and value, and stays valid when written."""

    def __init__(self, slot: Slot, source: str) -> None:
        self._slot, self.source = slot, source
        if slot.kind is Kind.FORM:
            self.parts = list(_fields(source))
            """The start, the end, the text and the label of each."""
        else:
            key = slot.key if isinstance(slot.key, str) and not source.startswith("{") else ""
            self.parts = [(start, end, text, label or key) for start, end, text, label in document.scalars(source)]

    def write(self, new: Mapping[int, str], first: int) -> bool:
        """Takes its passages' new texts by their numbers, which begin at `first`. Returns whether any differs."""
        encode = _quote if self._slot.kind is Kind.FORM else document.dump
        edits = [
            (start, end, encode(new[at]))
            for at, (start, end, text, _) in enumerate(self.parts, first)
            if at in new and new[at] != text
        ]
        if edits:
            self._slot.set(splice(self.source, edits))
        return bool(edits)
