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
    pieces: list[str] = []
    offset = 0
    for start, end, new in edits:
        if start >= offset:
            pieces += (text[offset:start], new)
        offset = max(offset, end)
    pieces.append(text[offset:])
    return "".join(pieces)


def in_order(edits: Iterable[Edit]) -> list[Edit]:
    """Sorts the edits for `splice`, the longer first where two begin together, and drops duplicates."""
    return sorted(set(edits), key=lambda edit: (edit.start, -edit.end))


def by_text(texts: Sequence[str], edits: Iterable[Edit], gap: int) -> list[list[Edit]]:
    """Splits edits to a joined text into a list of edits for each of the texts.

    The texts were joined with `gap` characters between them. An edit that spans several texts puts its new text
    into the first of them, and only deletes in the others.
    """
    starts = list(accumulate((len(text) + gap for text in texts), initial=0))
    split: list[list[Edit]] = [[] for _ in texts]
    for start, end, new in in_order(edits):
        first = min(bisect_left(starts, start + 1), len(texts)) - 1
        last = min(bisect_left(starts, end), len(texts)) - 1
        for index in range(first, max(first, last) + 1):
            start_in_text = max(start - starts[index], 0)
            end_in_text = min(end - starts[index], len(texts[index]))
            split[index].append(Edit(start_in_text, end_in_text, new if index == first else ""))
    return split
