"""Keeps the work on a large request from holding up other flows."""

import asyncio
from collections.abc import Callable, Iterable
from typing import TypeVar

from guards.masking.masker import Passage

Result = TypeVar("Result")

_LARGE = 400_000  # characters; below this, a thread costs more than it saves


async def aside(passages: Iterable[Passage], work: Callable[[], Result]) -> Result:
    """Does `work` on a thread if the passages are large."""
    return await asyncio.to_thread(work) if sum(len(each.text) for each in passages) > _LARGE else work()
