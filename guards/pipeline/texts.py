"""A request's slot as the passages that a person would read in it, and back."""

from collections.abc import Callable, Iterator
from urllib.parse import quote_plus, unquote_plus

from guards.errors import Unreadable
from guards.formats import document
from guards.formats.slots import Kind, Slot
from guards.masking.masker import Passage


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


class Text:
    """JSON and forms give a passage for each decoded key and value, and stay valid when written."""

    def __init__(self, slot: Slot) -> None:
        self.slot = slot
        self.source = source = slot.get()
        self._encode: Callable[[str], str] = str
        if slot.kind is Kind.FORM:
            parts, self._encode = list(_fields(source)), _quote
        elif slot.kind is Kind.DATA or (slot.kind is Kind.JSON and _is_json(source)):
            key = slot.key if isinstance(slot.key, str) and not source.startswith("{") else ""
            parts = [(start, end, text, label or key) for start, end, text, label in document.scalars(source)]
            self._encode = document.dump
        else:
            named = isinstance(slot.key, str) and slot.key not in ("content", "text")
            parts = [(0, len(source), source, str(slot.key) if named else "")]
        self._parts = parts
        self.passages = [Passage(text, label, slot.kind is not Kind.OUTSIDE) for _, _, text, label in parts]

    def write(self, texts: list[str]) -> bool:
        """Puts a new text in the place of each passage. Returns whether anything differs."""
        edits = [
            (start, end, self._encode(new))
            for (start, end, old, _), new in zip(self._parts, texts, strict=True)
            if new != old
        ]
        if edits:
            self.slot.set(document.splice(self.source, edits))
        return bool(edits)
