"""A request's slot as the passages that a person would read in it, and back."""

from collections.abc import Iterator, Mapping
from urllib.parse import quote_plus, unquote_plus

from guards.detect.passages import Passage
from guards.errors import Unreadable
from guards.formats import document
from guards.formats.edits import splice
from guards.formats.slots import Kind, Slot

_STRUCTURED, _OUTSIDE = (Kind.FORM, Kind.DATA, Kind.JSON), Kind.OUTSIDE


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

    __slots__ = ("_spans", "first", "passages", "slot", "source")

    def __init__(self, slot: Slot, first: int) -> None:
        """`first` is the number that its first passage has in the request."""
        self.slot, self.first, kind, key = slot, first, slot.kind, slot.key
        self.source = source = slot.get()
        if kind not in _STRUCTURED or (kind is Kind.JSON and not _is_json(source)):
            label = "" if key in ("content", "text") or not isinstance(key, str) else key
            self._spans, self.passages = None, [Passage(source, label, kind is not _OUTSIDE)]
            return
        if kind is Kind.FORM:
            parts = list(_fields(source))
        else:
            key = key if isinstance(key, str) and not source.startswith("{") else ""
            parts = [(start, end, text, label or key) for start, end, text, label in document.scalars(source)]
        self._spans = [(start, end) for start, end, _, _ in parts]
        self.passages = [Passage(text, label) for _, _, text, label in parts]

    @property
    def numbers(self) -> range:
        return range(self.first, self.first + len(self.passages))

    def write(self, new: Mapping[int, str]) -> bool:
        """Takes its passages' new texts by their numbers. Returns whether anything differs."""
        if self._spans is None:
            if differs := new.get(self.first, self.source) != self.source:
                self.slot.set(new[self.first])
            return differs
        encode = _quote if self.slot.kind is Kind.FORM else document.dump
        edits = [
            (start, end, encode(new[at]))
            for at, (start, end), passage in zip(self.numbers, self._spans, self.passages, strict=True)
            if at in new and new[at] != passage.text
        ]
        if edits:
            self.slot.set(splice(self.source, edits))
        return bool(edits)
