"""Writes changed JSON with everything else left as it was sent."""

import json
import re
from typing import Any

from guards.common.errors import TooOdd
from guards.text.edits import splice
from guards.wire.document import dump, parse

_BETWEEN = re.compile(r"[\s,:\ufeff]*")
_DECODER = json.JSONDecoder()

Edits = list[tuple[int, int, str]]


def rewrite(text: str, value: Any) -> str:
    """`value` as JSON, where `text` is what it was parsed from before it was changed."""
    try:
        old = parse(text, strict=True)
    except TooOdd:
        return dump(value)
    edits: Edits = []
    _compare(text, 0, old, value, edits)
    return splice(text, edits)


def _compare(text: str, at: int, old: Any, new: Any, edits: Edits) -> int:
    """Notes the edits to the next value in `text` from `at`, and returns where that value ends."""
    start = _skip(text, at)
    same = old == new
    if same or type(old) is not type(new) or not isinstance(old, dict | list) or len(old) != len(new):
        end = _DECODER.raw_decode(text, start)[1]
        if not same:
            edits.append((start, end, dump(new)))
        return end
    if isinstance(old, dict):
        old, new = ([part for member in side.items() for part in member] for side in (old, new))
    at = start + 1
    for old_part, new_part in zip(old, new, strict=True):
        at = _compare(text, at, old_part, new_part, edits)
    return _skip(text, at) + 1


def _skip(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    assert between
    return between.end()
