"""Keeps the work on a large body from holding up other flows."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")

LARGE = 400_000
"""Bytes. Below this, a thread costs more than it saves."""


async def in_thread_if(is_large: bool, work: Callable[..., Result], *arguments: Any) -> Result:
    return await asyncio.to_thread(work, *arguments) if is_large else work(*arguments)
