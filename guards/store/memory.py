"""The store of one process."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Sequence

from guards.common import limits
from guards.common.lru import Lru
from guards.store.base import QUOTA_WINDOW, News, Shelf


class MemoryStore:
    def __init__(self) -> None:
        self._shelves: dict[Shelf, Lru[tuple[bytes, float]]] = defaultdict(lambda: Lru(limits.SHELF_BYTES))
        self._calls: dict[str, deque[float]] = defaultdict(deque)
        self._lines: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def get(self, shelf: Shelf, keys: Sequence[bytes]) -> list[bytes | None]:
        entries = [self._shelves[shelf].get(key) for key in keys]
        return [entry[0] if entry and entry[1] > time.monotonic() else None for entry in entries]

    async def put(self, shelf: Shelf, key: bytes, value: bytes, seconds: int) -> None:
        self._shelves[shelf].put(key, (value, time.monotonic() + seconds), len(key) + len(value))

    async def remember(self, caller: bytes, records: Sequence[bytes], seconds: float) -> None:
        """Records are only for other processes: this one has its own copy of them."""

    async def news(self, caller: bytes, since: int) -> News:
        return News([], 0)

    async def take_turn(self, quota: str, per_second: int) -> None:
        calls = self._calls[quota]
        async with self._lines[quota]:  # first come, first served; one that gives up has used nothing
            while len(calls) >= per_second:
                await asyncio.sleep(calls[0] + QUOTA_WINDOW - time.monotonic())
                calls.popleft()
            calls.append(time.monotonic())
