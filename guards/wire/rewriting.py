"""Writes changed JSON with everything else left as it was sent.

1. Parse the original text again, to get the old value.
2. Walk the old value, the new value and the text together. Go into a list or an object only if it has changed and
   still has the same length.
3. Replace the text of each value that differs.

If `b` changes in `{ "a": 1.50, "b": "x" }`, the spaces and the `1.50` stay.
"""

import json
import re
from typing import Any

from guards.common.errors import TooOdd
from guards.text.edits import splice
from guards.wire.document import dump, parse

_SEPARATORS = re.compile(r"[\s,:\ufeff]*")
_DECODER = json.JSONDecoder()

Edits = list[tuple[int, int, str]]


def rewrite(text: str, value: Any) -> str:
    """Returns `value` as JSON. `text` is what it was parsed from, before it was changed."""
    try:
        old = parse(text, strict=True)
    except TooOdd:
        return dump(value)
    edits: Edits = []
    _collect_edits(text, 0, old, value, edits)
    return splice(text, edits)


def _collect_edits(text: str, offset: int, old: Any, new: Any, edits: Edits) -> int:
    """Adds the edits for the next value in `text` from `offset`, and returns where that value ends."""
    start = _skip_separators(text, offset)
    unchanged = old == new
    same_shape = type(old) is type(new) and isinstance(old, dict | list) and len(old) == len(new)
    if unchanged or not same_shape:
        end = _DECODER.raw_decode(text, start)[1]
        if not unchanged:
            edits.append((start, end, dump(new)))
        return end
    if isinstance(old, dict):
        old = _keys_and_values(old)
        new = _keys_and_values(new)
    offset = start + 1  # past the opening bracket
    for old_part, new_part in zip(old, new, strict=True):
        offset = _collect_edits(text, offset, old_part, new_part, edits)
    return _skip_separators(text, offset) + 1  # past the closing bracket


def _keys_and_values(members: dict[str, Any]) -> list[Any]:
    """Returns them in the order of the text: key, value, key, value."""
    return [part for pair in members.items() for part in pair]


def _skip_separators(text: str, offset: int) -> int:
    separators = _SEPARATORS.match(text, offset)
    assert separators
    return separators.end()
