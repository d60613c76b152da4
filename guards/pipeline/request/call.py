"""A request that has been recognised and parsed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from guards.formats.base import Format
from guards.pipeline.request.reuse import Reuse
from guards.wire.json_body import JsonBody
from guards.wire.slots import Slot


@dataclass
class Call:
    format: Format
    root: Any
    """The parsed body. Guarding changes it in place."""
    find_slots: Callable[[], list[Slot]]
    encode_root: Callable[[], bytes]
    reuse: Reuse
    body: JsonBody | None = None
    """Only for JSON in a known format, whose messages the cache may have."""
    is_reshaped: bool = False
    """Whether the root has been changed otherwise than through a slot."""
    is_large: bool = False

    def encode(self) -> bytes:
        """The body, with the changes made to it."""
        return self.reuse.encode() if self.reuse.is_active else self.encode_root()
