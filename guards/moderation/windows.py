"""Cuts a text into overlapping windows, and turns a window's rewritten form into edits to the text."""

import re
from collections.abc import Iterator
from itertools import accumulate

from guards.text.edits import Edit

OVERLAP = 100
"""A phrase of up to this many characters stands whole in some window."""

_TOKEN = re.compile(r"(?s)[A-Za-z0-9_]+|.")


def windows(text: str, size: int, counts_bytes: bool) -> Iterator[tuple[int, str]]:
    """Each with its offset. Earlier windows stay the same when the text grows, so they stay cached."""
    start = 0
    while True:
        window = text[start : start + size]
        if counts_bytes:
            window = window.encode()[:size].decode("utf-8", "ignore") or window[:1]
        yield start, window
        if start + len(window) >= len(text):
            return
        start += len(window) - min(OVERLAP, len(window) // 2)


def differences(old: str, new: str, offset: int = 0) -> list[Edit]:
    """Word by word, so that a placeholder is kept or replaced whole.

    The fewest edits, which difflib does not promise: overlapping windows have to agree on them.
    """
    from rapidfuzz.distance import Indel  # few policies need it

    before, after = _TOKEN.findall(old), _TOKEN.findall(new)
    at = list(accumulate(map(len, before), initial=offset))
    edits, start, new_start = [], 0, 0
    for same in Indel.opcodes(before, after).as_matching_blocks():  # the last is empty, and at the end
        if (same.a, same.b) != (start, new_start):
            edits.append(Edit(at[start], at[same.a], "".join(after[new_start : same.b])))
        start, new_start = same.a + same.size, same.b + same.size
    return edits
