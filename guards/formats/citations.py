"""Where a citation stands in an answer's text."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from guards.wire.members import Json, objects
from guards.wire.slots import Path


class Span(NamedTuple):
    """A citation's place in a text."""

    owner: Json
    keys: Sequence[str]
    """Those of its offsets: a start and an end, or only an end."""
    text: Path
    """A channel's name, or the path of a slot in the same document."""
    in_bytes: bool = False


def spans_in(owners: Any, keys: Sequence[str], text: Path, in_bytes: bool = False) -> list[Span]:
    spans = [Span(o, [key for key in keys if isinstance(o.get(key), int)], text, in_bytes) for o in objects(owners)]
    return [span for span in spans if span.keys]
