"""Calls into client libraries, made safe to cancel at any step: a time limit or a leaving client does that."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

_running: set[asyncio.Task[Any]] = set()  # the loop holds its tasks only weakly


@contextmanager
def staying_cancelled() -> Iterator[None]:
    """Raises a cancellation that the block swallowed, as Python 3.11's `wait_for` does when its work has just ended."""
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError


async def in_cancel_scope(call: Callable[[], Awaitable[T]]) -> T:
    """Runs `call` in a task of its own, and passes a cancellation on as anyio's.

    httpx shields its clean-up from that kind only. After asyncio's, a connection may stay taken for good.
    """
    import anyio  # here, so that a config with no service starts sooner

    scope = anyio.CancelScope()

    async def run() -> T:
        with scope:
            return await call()
        raise asyncio.CancelledError

    task = asyncio.create_task(run())
    _running.add(task)
    task.add_done_callback(_forget)
    try:
        await asyncio.wait([task])
    finally:
        scope.cancel()
    return task.result()


def _forget(task: asyncio.Task[Any]) -> None:
    _running.discard(task)
    if not task.cancelled():
        task.exception()  # or asyncio would log a failure that its caller no longer waits for
