"""The store that replicas share. Redis sees no value in the clear, and no name that can be guessed without the key.

The stored form, version 1:

- `mitmguard:1:SHELF:HMAC` holds a verdict or a vault: a 12-byte nonce, then the value in AES-256-GCM with that name
  as associated data. The keys for the HMAC and for the cipher are both derived from the placeholder key.
- `mitmguard:1:remembered:HMAC` holds one caller's remembered values as a sorted set. `Sealer` seals each member,
  and its score is the time at which it was written.
- `mitmguard:1:quota:HMAC` lists the times of the latest calls to a moderation service.
- `mitmguard:1:forgotten` holds the time at which the store was last emptied.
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
from typing import Any, NamedTuple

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

_NONCE_BYTES = 12
_TIMEOUT_SECONDS = 2.0
# After a failure, Redis is not asked for this long, so that flows do not each wait for the timeout.
_BACKOFF_SECONDS = 1.0

# Counts a call and returns 0, or returns the milliseconds until the quota allows one. It uses Redis's clock.
# ARGV: the calls allowed in a window, and the window in milliseconds.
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

# Adds records, then drops those that are too old and the oldest of those that are too many.
# ARGV: the milliseconds to keep a record, the most records to keep, and then the records.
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


class _PendingWrite(NamedTuple):
    """A vault that waits to be written until Redis is back."""

    sealed: bytes
    seconds: int


class _Outage(NamedTuple):
    retry_time: float
    message: str


class RedisStore:
    def __init__(self, url: str, key: bytes) -> None:
        """Raises ValueError if `url` is not a Redis URL. The store connects on first use."""
        # One immediate retry replaces a connection that a restart of Redis has closed.
        pool = BlockingConnectionPool.from_url(url, max_connections=32, retry=Retry(NoBackoff(), 1))
        self._redis: Any = Redis.from_pool(pool)
        self._sealer = Sealer(key)
        self._cipher = AESGCM(hmac.digest(key, b"\xffstore values", "sha256"))
        self._local_quotas = MemoryStore()
        self._quota_locks: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._outage: _Outage | None = None
        self._pending: dict[str, _PendingWrite] = {}
        self._pending_bytes = 0
        self._flush_task: asyncio.Task[None] | None = None

    async def get(self, shelf: Shelf, keys: Sequence[bytes]) -> list[bytes | None]:
        names = [self._name(shelf, key) for key in keys]
        if not names:
            return []
        # A pending write is newer than what Redis holds.
        pending = {name: self._pending[name].sealed for name in names if name in self._pending}
        async with self._using_redis():
            stored = await self._redis.mget(names)
        return [self._decrypt(name, pending.get(name, sealed)) for name, sealed in zip(names, stored, strict=True)]

    async def put(self, shelf: Shelf, key: bytes, value: bytes, seconds: int) -> None:
        """A vault that cannot be written now is written when Redis is back, because a later turn needs it to mask."""
        name = self._name(shelf, key)
        nonce = os.urandom(_NONCE_BYTES)
        sealed = nonce + self._cipher.encrypt(nonce, value, name.encode())
        self._drop_pending(name)
        try:
            async with self._using_redis():
                await self._redis.set(name, sealed, ex=seconds)
        except Unavailable:
            if shelf != "vault" or self._pending_bytes + len(sealed) > limits.SHELF_BYTES:
                raise
            self._write_later(name, _PendingWrite(sealed, seconds))

    async def remember(self, caller: bytes, records: Sequence[bytes], seconds: float) -> None:
        name = self._name("remembered", caller)
        sealed = [self._sealer.seal(record, name.encode()) for record in records]
        async with self._using_redis():
            await self._redis.eval(_REMEMBER, 1, name, math.ceil(seconds * 1000), limits.REMEMBERED_VALUES, *sealed)

    async def news(self, caller: bytes, since: int) -> News:
        name = self._name("remembered", caller)
        async with self._using_redis():
            commands = self._redis.pipeline(transaction=False)
            commands.get(_FORGOTTEN)
            commands.zrangebyscore(name, f"({since}", "+inf", withscores=True)
            forgotten, members = await commands.execute()
        records = [Record(self._sealer.open(sealed, name.encode()), int(score)) for sealed, score in members]
        return News(records, int(forgotten or 0))

    async def empty(self) -> None:
        """Deletes all that is stored. Running replicas notice this and forget their copies. Raises Unavailable."""
        cursor = None
        while cursor != 0:
            async with self._using_redis():
                cursor, names = await self._redis.scan(cursor or 0, match="mitmguard:1:*", count=1000)
                if names:
                    await self._redis.unlink(*names)
        async with self._using_redis():
            seconds, microseconds = await self._redis.time()
            await self._redis.set(_FORGOTTEN, seconds * MICROSECONDS + microseconds, ex=_FORGOTTEN_SECONDS)
            await self._redis.aclose()

    async def take_turn(self, quota: str, per_second: int) -> None:
        """While Redis is down, each replica keeps to the quota by itself."""
        name = self._name("quota", f"{quota} {per_second}".encode())
        window_ms = round(QUOTA_WINDOW * 1000)
        with suppress(Unavailable):
            async with self._quota_locks[quota]:
                while True:
                    async with self._using_redis():
                        wait_ms = await self._redis.eval(_TAKE_TURN, 1, name, per_second, window_ms)
                    if not wait_ms:
                        return
                    await asyncio.sleep(wait_ms / 1000)
        await self._local_quotas.take_turn(quota, per_second)

    def _name(self, kind: str, key: bytes) -> str:
        return f"mitmguard:1:{kind}:{self._sealer.name(key).hex()}"

    def _decrypt(self, name: str, sealed: bytes | None) -> bytes | None:
        if sealed is None:
            return None
        try:
            return self._cipher.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], name.encode())
        except (InvalidTag, ValueError):
            raise Unavailable("an entry in the store has been altered") from None

    def _write_later(self, name: str, write: _PendingWrite) -> None:
        self._drop_pending(name)
        self._pending[name] = write
        self._pending_bytes += len(write.sealed)
        if self._flush_task is None or self._flush_task.done():
            self._flush_task = asyncio.create_task(self._flush_pending())

    def _drop_pending(self, name: str) -> None:
        if write := self._pending.pop(name, None):
            self._pending_bytes -= len(write.sealed)

    async def _flush_pending(self) -> None:
        while self._pending:
            name, write = next(iter(self._pending.items()))
            try:
                async with self._using_redis():
                    await self._redis.set(name, write.sealed, ex=write.seconds)
            except Unavailable:
                await asyncio.sleep(_BACKOFF_SECONDS / 4)
                continue
            if self._pending.get(name) is write:  # a newer state of the vault may have been queued meanwhile
                self._drop_pending(name)

    @asynccontextmanager
    async def _using_redis(self) -> AsyncIterator[None]:
        """Limits the block's time and turns its failure into Unavailable. Logs the start and the end of an outage."""
        if self._outage and time.monotonic() < self._outage.retry_time:
            raise Unavailable(self._outage.message)
        try:
            with staying_cancelled():
                async with asyncio.timeout(_TIMEOUT_SECONDS):
                    yield
        except (RedisError, OSError) as error:
            message = f"the store cannot be used ({type(error).__name__}); check Redis and `store`"
            if not self._outage:
                logger.warning(f"mitmguard: {message}")
            self._outage = _Outage(time.monotonic() + _BACKOFF_SECONDS, message)
            raise Unavailable(message) from None
        if self._outage:
            self._outage = None
            logger.info("mitmguard: the store is back")
