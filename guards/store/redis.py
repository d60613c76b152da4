"""The store that replicas share. Redis sees no value, and no name that can be guessed without the key.

Stored form, version 1: under `mitmguard:1:SHELF:HMAC`, a 12-byte nonce and then the value in AES-256-GCM,
with that name as associated data. Both keys are derived from the placeholder key. A caller's remembered values
are a sorted set under `mitmguard:1:remembered:HMAC`: each is sealed by `Sealer`, with the time of its writing as
its score. `mitmguard:1:forgotten` has the time at which the store was last emptied.
"""

import asyncio
import hmac
import logging
import math
import os
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from redis import RedisError
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from guards.common import limits
from guards.common.cancelling import staying_cancelled
from guards.common.errors import Unavailable
from guards.store.base import MICROSECONDS, QUOTA_WINDOW, News, Record, Shelf
from guards.store.memory import MemoryStore
from guards.store.sealing import Sealer

logger = logging.getLogger(__name__)

_NONCE = 12
_TIMEOUT = 2.0
_REST = 1.0  # seconds for which a failed Redis is not asked, so that flows do not each wait for it

# Takes a turn and returns 0, or returns the milliseconds until one is free. The clock is Redis's.
_TAKE_TURN = """
local time = redis.call('TIME')
local now, window = time[1] * 1000 + math.floor(time[2] / 1000), tonumber(ARGV[2])
local oldest = redis.call('LINDEX', KEYS[1], ARGV[1] - 1)
if oldest and oldest + window > now then return oldest + window - now end
redis.call('LPUSH', KEYS[1], now)
redis.call('LTRIM', KEYS[1], 0, ARGV[1] - 1)
redis.call('PEXPIRE', KEYS[1], window)
return 0
"""

# Adds records, and drops those that are too old or too many. ARGV: milliseconds to keep, most records, the records.
_REMEMBER = """
local time = redis.call('TIME')
local last = redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2]
local now = math.max(time[1] * 1000000 + time[2], (last or 0) + 1)
for index = 3, #ARGV do redis.call('ZADD', KEYS[1], string.format('%.0f', now), ARGV[index]) end
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', string.format('%.0f', now - ARGV[1] * 1000))
redis.call('ZREMRANGEBYRANK', KEYS[1], 0, -ARGV[2] - 1)
redis.call('PEXPIRE', KEYS[1], ARGV[1])
"""
_FORGOTTEN = "mitmguard:1:forgotten"
_FORGOTTEN_SECONDS = 366 * 86400


class RedisStore:
    def __init__(self, url: str, key: bytes) -> None:
        """Raises ValueError for a URL that is not Redis's. It connects on first use."""
        # One more try, at once, replaces a connection that a restart has closed.
        pool = BlockingConnectionPool.from_url(url, max_connections=32, retry=Retry(NoBackoff(), 1))
        self._redis: Any = Redis.from_pool(pool)
        self._sealer = Sealer(key)
        self._cipher = AESGCM(hmac.digest(key, b"\xffstore values", "sha256"))
        self._alone = MemoryStore()
        self._lines: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._failure: tuple[float, str] | None = None
        self._owed: dict[str, tuple[bytes, int]] = {}
        self._owed_bytes = 0
        self._repaying: asyncio.Task[None] | None = None

    async def get(self, shelf: Shelf, keys: Sequence[bytes]) -> list[bytes | None]:
        names = [self._name(shelf, key) for key in keys]
        if not names:
            return []
        owed = {name: self._owed[name][0] for name in names if name in self._owed}
        async with self._reaching():
            stored = await self._redis.mget(names)
        return [self._open(name, owed.get(name, each)) for name, each in zip(names, stored, strict=True)]

    async def put(self, shelf: Shelf, key: bytes, value: bytes, seconds: int) -> None:
        """A vault that cannot be written now is written when Redis is back: a later turn needs it to mask."""
        name, nonce = self._name(shelf, key), os.urandom(_NONCE)
        sealed = nonce + self._cipher.encrypt(nonce, value, name.encode())
        self._forget(name)
        try:
            async with self._reaching():
                await self._redis.set(name, sealed, ex=seconds)
        except Unavailable:
            if shelf != "vault" or self._owed_bytes + len(sealed) > limits.SHELF_BYTES:
                raise
            self._forget(name)
            self._owed[name] = sealed, seconds
            self._owed_bytes += len(sealed)
            if self._repaying is None or self._repaying.done():
                self._repaying = asyncio.create_task(self._repay())

    async def remember(self, caller: bytes, records: Sequence[bytes], seconds: float) -> None:
        name = self._name("remembered", caller)
        sealed = [self._sealer.seal(record, name.encode()) for record in records]
        async with self._reaching():
            await self._redis.eval(_REMEMBER, 1, name, math.ceil(seconds * 1000), limits.REMEMBERED_VALUES, *sealed)

    async def news(self, caller: bytes, since: int) -> News:
        name = self._name("remembered", caller)
        async with self._reaching():
            commands = self._redis.pipeline(transaction=False)
            commands.get(_FORGOTTEN)
            commands.zrangebyscore(name, f"({since}", "+inf", withscores=True)
            forgotten, members = await commands.execute()
        records = [Record(self._sealer.open(sealed, name.encode()), int(score)) for sealed, score in members]
        return News(records, int(forgotten or 0))

    async def empty(self) -> None:
        """Replicas that are running notice it, and forget too. Raises Unavailable."""
        cursor = None
        while cursor != 0:
            async with self._reaching():
                cursor, names = await self._redis.scan(cursor or 0, match="mitmguard:1:*", count=1000)
                if names:
                    await self._redis.unlink(*names)
        async with self._reaching():
            seconds, microseconds = await self._redis.time()
            await self._redis.set(_FORGOTTEN, seconds * MICROSECONDS + microseconds, ex=_FORGOTTEN_SECONDS)
            await self._redis.aclose()

    async def take_turn(self, quota: str, per_second: int) -> None:
        """Without Redis, each replica keeps to the quota by itself."""
        name = self._name("quota", f"{quota} {per_second}".encode())
        with suppress(Unavailable):
            async with self._lines[quota]:
                while True:
                    async with self._reaching():
                        wait = await self._redis.eval(_TAKE_TURN, 1, name, per_second, round(QUOTA_WINDOW * 1000))
                    if not wait:
                        return
                    await asyncio.sleep(wait / 1000)
        await self._alone.take_turn(quota, per_second)

    def _name(self, kind: str, key: bytes) -> str:
        return f"mitmguard:1:{kind}:{self._sealer.name(key).hex()}"

    def _open(self, name: str, sealed: bytes | None) -> bytes | None:
        try:
            return None if sealed is None else self._cipher.decrypt(sealed[:_NONCE], sealed[_NONCE:], name.encode())
        except (InvalidTag, ValueError):
            raise Unavailable("an entry in the store has been altered") from None

    def _forget(self, name: str) -> None:
        if entry := self._owed.pop(name, None):
            self._owed_bytes -= len(entry[0])

    async def _repay(self) -> None:
        while self._owed:
            name, (sealed, seconds) = entry = next(iter(self._owed.items()))
            try:
                async with self._reaching():
                    await self._redis.set(name, sealed, ex=seconds)
            except Unavailable:
                await asyncio.sleep(_REST / 4)
                continue
            if self._owed.get(name) is entry[1]:
                self._forget(name)

    @asynccontextmanager
    async def _reaching(self) -> AsyncIterator[None]:
        if self._failure and time.monotonic() < self._failure[0]:
            raise Unavailable(self._failure[1])
        try:
            with staying_cancelled():
                async with asyncio.timeout(_TIMEOUT):
                    yield
        except (RedisError, OSError) as error:
            message = f"the store cannot be used ({type(error).__name__}); check Redis and `store`"
            if not self._failure:
                logger.warning(f"mitmguard: {message}")
            self._failure = time.monotonic() + _REST, message
            raise Unavailable(message) from None
        if self._failure:
            self._failure = None
            logger.info("mitmguard: the store is back")
