"""A cache that is bounded in bytes, and that threads can share."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

Value = TypeVar("Value")

_OVERHEAD = 256  # about what Python spends on an entry besides its content


class Lru(Generic[Value]):
    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._entries: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()
        self.bytes = 0

    def get(self, key: Hashable) -> Value | None:
        return self.get_all((key,))[0]

    def get_all(self, keys: Iterable[Hashable]) -> list[Value | None]:
        values: list[Value | None] = []
        with self._lock:
            for key in keys:
                if entry := self._entries.get(key):
                    self._entries.move_to_end(key)
                values.append(entry[0] if entry else None)
        return values

    def put(self, key: Hashable, value: Value, size: int) -> None:
        self.put_all(((key, value, size),))

    def put_all(self, entries: Iterable[tuple[Hashable, Value, int]]) -> None:
        with self._lock:
            for key, value, size in entries:
                if old := self._entries.pop(key, None):
                    self.bytes -= old[1]
                if (size := size + _OVERHEAD) <= self._max_bytes:
                    self._entries[key] = value, size
                    self.bytes += size
                while self.bytes > self._max_bytes:
                    self.bytes -= self._entries.popitem(last=False)[1][1]
