"""Tells the texts with a character that may hide a word or a value from a search of their bytes."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cache

from guards.detect.prefilter.hyperscan import Database, escaped
from guards.text.folding import CONTROLS

# All but visible ASCII, white space, and what is common in English and in terminals: dashes,
# curly quotes, the bullet, the ellipsis and what draws boxes. Of those, only the ellipsis folds.
_UNUSUAL = rb"[%b\xc2-\xe1\xe3-\xf4]|\xe2(?:[^\x80\x94\x95]|\x80[^\x93\x94\x98\x99\x9c\x9d\xa2\xa6])" % escaped(
    CONTROLS
)
_USUAL_ASCII = bytes(range(128)).translate(None, CONTROLS)
_SHORT = 8000  # bytes, that are gone through faster than a search is started


@cache
def _database() -> Database:
    return Database({0: _UNUSUAL})


def unusual(data: bytes, starts: list[int]) -> Iterator[int]:
    """Of a batch's texts, the indexes of those with such a character."""
    if len(data) < _SHORT and not data.translate(None, _USUAL_ASCII):
        return
    view, at = memoryview(data), 0
    while at < len(starts) and (end := _database().first_end(view[starts[at] :])):
        at = bisect_right(starts, starts[at] + end - 1)
        yield at - 1
