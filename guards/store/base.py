"""What a store does."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

Shelf = Literal["verdict", "vault"]

QUOTA_WINDOW = 1.1
"""Seconds in which a quota's calls may be made. The tenth allows for calls that overtake each other."""

MICROSECONDS = 1_000_000


class Record(NamedTuple):
    content: bytes | None
    """None for one that has been altered."""
    written: int
    """In microseconds since 1970. A later write for the same caller always has a later time."""


class News(NamedTuple):
    records: Sequence[Record]
    forgotten: int
    """When `mitmguard forget` last emptied the store, or 0."""


class Store(Protocol):
    """All but `take_turn` raise Unavailable when the store cannot be reached."""

    async def get(self, shelf: Shelf, keys: Sequence[bytes]) -> list[bytes | None]: ...

    async def put(self, shelf: Shelf, key: bytes, value: bytes, seconds: int) -> None: ...

    async def remember(self, caller: bytes, records: Sequence[bytes], seconds: float) -> None:
        """Adds to a caller's records. One that is there already is only renewed."""

    async def news(self, caller: bytes, since: int) -> News:
        """The caller's records that were written after that time."""

    async def take_turn(self, quota: str, per_second: int) -> None:
        """Waits until a call may be made."""
