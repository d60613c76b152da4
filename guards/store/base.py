"""What a store does."""

from collections.abc import Sequence
from typing import Literal, Protocol

Shelf = Literal["verdict", "vault"]

QUOTA_WINDOW = 1.1
"""Seconds in which a quota's calls may be made. The tenth allows for calls that overtake each other."""


class Store(Protocol):
    """`get` and `put` raise Unavailable when the store cannot be reached."""

    async def get(self, shelf: Shelf, keys: Sequence[bytes]) -> list[bytes | None]: ...

    async def put(self, shelf: Shelf, key: bytes, value: bytes, seconds: int) -> None: ...

    async def take_turn(self, quota: str, per_second: int) -> None:
        """Waits until a call may be made."""
