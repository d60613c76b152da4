"""Changes to a text, by offset."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple


class Edit(NamedTuple):
    start: int
    end: int
    text: str


def splice(text: str, edits: Iterable[tuple[int, int, str]]) -> str:
    """Applies edits that are in order. One that begins inside an earlier one only deletes."""
    out: list[str] = []
    at = 0
    for start, end, new in edits:
        if start >= at:
            out += text[at:start], new
        at = max(at, end)
    out.append(text[at:])
    return "".join(out)


def in_order(edits: Iterable[Edit]) -> list[Edit]:
    return sorted(set(edits), key=lambda edit: (edit.start, -edit.end))


def by_text(texts: Sequence[str], edits: Iterable[Edit], gap: int) -> list[list[Edit]]:
    """Edits to the texts joined by `gap` characters, as edits to each. New text goes where its edit begins."""
    starts = list(accumulate((len(text) + gap for text in texts), initial=0))
    shared: list[list[Edit]] = [[] for _ in texts]
    for start, end, new in in_order(edits):
        first = min(bisect_left(starts, start + 1), len(texts)) - 1
        for at in range(first, max(min(bisect_left(starts, end), len(texts)), first + 1)):
            begin, stop = max(start - starts[at], 0), min(end - starts[at], len(texts[at]))
            shared[at].append(Edit(begin, stop, new if at == first else ""))
    return shared
