"""Keeps the work on a large body from holding up other flows."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")

LARGE = 400_000
"""The size in bytes from which a body counts as large. For a smaller one, a thread costs more than it saves."""


async def in_thread_if(is_large: bool, work: Callable[..., Result], *arguments: Any) -> Result:
    if is_large:
        return await asyncio.to_thread(work, *arguments)
    return work(*arguments)
