"""Makes calls into client libraries safe to cancel.

A time limit, or a client that disconnects, can cancel such a call at any step.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

# The event loop keeps only weak references to its tasks, so this set keeps them alive.
_running: set[asyncio.Task[Any]] = set()


@contextmanager
def staying_cancelled() -> Iterator[None]:
    """Raises CancelledError if the task was cancelled during the block, even if the block swallowed that.

    Python 3.11's `wait_for` swallows a cancellation that arrives just as its work has finished.
    """
    task = asyncio.current_task()
    assert task
    cancellations_before = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > cancellations_before:
            raise asyncio.CancelledError


async def in_cancel_scope(call: Callable[[], Awaitable[T]]) -> T:
    """Runs `call` in a separate task. If the caller is cancelled, an anyio cancel scope cancels that task.

    httpx shields its clean-up only from anyio's cancellation. After asyncio's, a connection may never return to
    the pool.
    """
    import anyio  # imported late, so that a config with no moderation service starts sooner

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
        # asyncio logs an exception that nobody retrieves, and the caller may have stopped waiting.
        task.exception()
