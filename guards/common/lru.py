"""A cache that is bounded in bytes, and that threads can share."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")

_OVERHEAD = 256  # roughly the bytes that Python spends on an entry besides its content


class Lru(Generic[Value]):
    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        # Each entry is a value and its size. The least recently used entry comes first.
        self._entries: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()
        self.bytes = 0

    def get(self, key: Hashable) -> Value | None:
        with self._lock:
            if entry := self._entries.get(key):
                self._entries.move_to_end(key)
        return entry[0] if entry else None

    def put(self, key: Hashable, value: Value, size: int) -> None:
        """Replaces the key's entry. A value that is larger than the whole cache is not kept."""
        size += _OVERHEAD
        with self._lock:
            if replaced := self._entries.pop(key, None):
                _, replaced_size = replaced
                self.bytes -= replaced_size
            if size <= self._max_bytes:
                self._entries[key] = (value, size)
                self.bytes += size
            while self.bytes > self._max_bytes:
                _, (_, evicted_size) = self._entries.popitem(last=False)
                self.bytes -= evicted_size
