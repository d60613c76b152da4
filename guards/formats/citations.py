"""Where a citation stands in an answer's text."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from guards.wire.members import Json, objects
from guards.wire.slots import Path


class Span(NamedTuple):
    """A citation's place in a text."""

    owner: Json
    keys: Sequence[str]
    """The keys of `owner` that hold the offsets: a start and an end, or only an end."""
    text: Path
    """The text that is cited: a channel's name, or the path of a slot in the same document."""
    in_bytes: bool = False
    """Whether the offsets count UTF-8 bytes rather than characters."""


def spans_in(owners: Any, keys: Sequence[str], text: Path, in_bytes: bool = False) -> list[Span]:
    """Returns a span for each object in `owners` that has an offset under one of `keys`."""
    spans = []
    for owner in objects(owners):
        offset_keys = [key for key in keys if isinstance(owner.get(key), int)]
        if offset_keys:
            spans.append(Span(owner, offset_keys, text, in_bytes))
    return spans
