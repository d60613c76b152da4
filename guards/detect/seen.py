"""What searching a text came to, so that a conversation's history is not searched at every turn."""

import threading
from collections.abc import Sequence
from typing import Generic, TypeVar

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

Value = TypeVar("Value")
Digest = bytes | None
"""None for a text that is searched as fast as it is looked up."""

_REMEMBERED, _REMEMBERED_IN_ALL = 200, 4000  # bytes of a text, and of those that are searched together
_OVERHEAD = 160  # about what Python spends on an entry with its digest
# GMAC is faster than SHA-256. No two texts can be made to collide while its key and its
# tags stay unknown, so a digest must never leave the process.
_tag, _NONCE = AESGCM(AESGCM.generate_key(128)).encrypt, bytes(12)


def digest_of(data: bytes) -> bytes:
    return _tag(_NONCE, b"", data)


def digests_of(texts: Sequence[bytes]) -> list[Digest]:
    if sum(map(len, texts)) < _REMEMBERED_IN_ALL:
        return [None] * len(texts)
    return [_tag(_NONCE, b"", data) if len(data) >= _REMEMBERED else None for data in texts]


class Seen(Generic[Value]):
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
