"""Remembers values from one request of a caller to the next.

A rule finds `Vq7maple81` only after `DB_PASSWORD=`. When an agent replaces its history with a summary, the value
is still there and its context is not. So such values are remembered, and masked in the caller's later requests.

Memory is only for masking. A remembered value enters a request's vault only as far as that request holds it, so
nobody who shares the caller's API key can have it restored.

Each process searches its own copy of a caller's values. Before each request it asks the store what others have
added. While the store cannot be reached, the copy goes on alone, and new values are written when it is back.

Stored form, version 1: for each value the JSON `{"version": 1, "known": ROW}`. See `Known.as_row`.
"""

import json
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from guards.common import limits
from guards.common.errors import Unavailable
from guards.common.lru import Lru
from guards.masking.known import Known
from guards.masking.remembered import NOTHING, Recollection, Remembered
from guards.store.base import MICROSECONDS, Store

VERSION = 1
_UNSTORED_SECONDS = 30 * 86400  # for which a process remembers a value that it does not store
_REFRESHES = 30  # times in its life that a value in use is written again, so that it does not expire


@dataclass
class _Copy:
    """What this process has of one caller."""

    values: Remembered = field(default_factory=Remembered)
    read_until: int = 0
    forgotten: int | None = None
    """When the store was last emptied. None until the store has answered."""
    unsaved: dict[str, bytes] = field(default_factory=dict)


class Memory:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._copies: Lru[_Copy] = Lru(limits.REMEMBERED_BYTES)

    async def catch_up(self, caller: bytes, seconds: float) -> None:
        """Reads what other processes have added. With 0 `seconds`, the store is left alone."""
        if seconds:
            with suppress(Unavailable):  # the store has logged it
                await self._read_news(caller, seconds)

    def recollection(self, caller: bytes, seconds: float) -> Recollection:
        copy = self._copies.get(caller)
        return copy.values.recollection(_oldest(seconds)) if copy else NOTHING

    async def remember(
        self, caller: bytes, seconds: float, values: Iterable[Known], is_worth_it: Callable[[Known], bool]
    ) -> None:
        """Returns when they are stored, so that the caller's next request finds them on any replica."""
        copy = self._copies.get(caller) or _Copy()
        now = time.time()
        fresh = now - (seconds or _UNSTORED_SECONDS) / _REFRESHES
        for known in values:
            if copy.values.last_seen.get(known.value, 0) >= fresh or not is_worth_it(known):
                continue
            row = known.as_row()
            copy.values.add(Known.from_row(row), now, _oldest(seconds))
            self._keep(caller, copy)
            if seconds and len(copy.unsaved) < limits.REMEMBERED_VALUES:
                copy.unsaved[known.value] = json.dumps({"version": VERSION, "known": row}).encode()
        if not (seconds and copy.unsaved):
            return
        saving = dict(copy.unsaved)
        with suppress(Unavailable):
            await self._store.remember(caller, list(saving.values()), seconds)
            for value in saving:
                copy.unsaved.pop(value, None)

    async def _read_news(self, caller: bytes, seconds: float) -> None:
        copy = self._copies.get(caller) or _Copy()
        news = await self._store.news(caller, copy.read_until)
        copy = self._copies.get(caller) or copy  # another request may have made one meanwhile
        # A store that has lost its data says 0. That is no order to forget.
        if copy.forgotten is not None and news.forgotten > copy.forgotten:
            self._keep(caller, _Copy(forgotten=news.forgotten))
            await self._read_news(caller, seconds)
            return
        for content, written in news.records:
            record = json.loads(content) if content else {}
            if record.get("version") == VERSION:
                copy.values.add(Known.from_row(record["known"]), written / MICROSECONDS, _oldest(seconds))
            copy.read_until = max(copy.read_until, written)
        if news.records or copy.forgotten is None:
            copy.forgotten = max(news.forgotten, copy.forgotten or 0)
            self._keep(caller, copy)

    def _keep(self, caller: bytes, copy: _Copy) -> None:
        self._copies.put(caller, copy, min(copy.values.bytes, limits.REMEMBERED_BYTES // 2))


def _oldest(seconds: float) -> float:
    """A value that was last seen before this time has expired."""
    return time.time() - (seconds or _UNSTORED_SECONDS)
