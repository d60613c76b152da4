"""What searching a text came to, so that a conversation's history is not searched at every turn."""

import os
import sys
import threading
from collections.abc import Sequence
from hashlib import blake2b
from typing import Generic, TypeVar

Value = TypeVar("Value")
Digest = int | None
"""None for a text that is searched as fast as it is looked up."""

_REMEMBERED, _REMEMBERED_IN_ALL = 200, 4000  # characters of a text, and of those that are searched together
_OVERHEAD = 160  # about what Python spends on an entry with its digest
_KEY = os.urandom(32)


def _keyed_hash(text: str) -> int:
    return int.from_bytes(blake2b(text.encode("utf-8", "surrogatepass"), digest_size=16, key=_KEY).digest())


# Python's own hash needs no copy in UTF-8. As a rule it is SipHash of 64 bits under a random key, and then no
# two texts can be made to collide. In a full cache, a new text is mistaken by chance once in 10**14.
_IS_SIPHASH = sys.hash_info.algorithm.startswith("siphash") and sys.hash_info.width >= 64 and not sys.hash_info.cutoff
_hash = hash if _IS_SIPHASH and os.environ.get("PYTHONHASHSEED", "") in ("", "random") else _keyed_hash


def digest_of(text: str) -> int:
    """`hash` reads a string's memory, which is the same for two narrow characters as for a wide one."""
    return _hash(text) + len(text)


def digests_of(texts: Sequence[str]) -> list[Digest]:
    if sum(map(len, texts)) < _REMEMBERED_IN_ALL:
        return [None] * len(texts)
    return [_hash(text) + length if (length := len(text)) >= _REMEMBERED else None for text in texts]


class ScanCache(Generic[Value]):
    """Bounded in bytes, and shared by threads. When it is full, the older half goes: keeping an order of
    use would cost more than searching a text again once in a long while.
    """

    def __init__(self, max_bytes: int) -> None:
        self._half = max_bytes // 2
        self._older: dict[Digest, Value] = {}
        self._newer: dict[Digest, Value] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, digests: Sequence[Digest]) -> list[Value | None]:
        return list(map(self._newer.get, digests, map(self._older.get, digests)))

    def put(self, values: dict[Digest, Value], size: int = 0) -> None:
        """`size` is what the values take in all."""
        values.pop(None, None)
        if values and (size := size + _OVERHEAD * len(values)) <= self._half:
            with self._lock:
                if self._bytes + size > self._half:
                    self._older, self._newer, self._bytes = self._newer, {}, 0
                self._newer.update(values)
                self._bytes += size
