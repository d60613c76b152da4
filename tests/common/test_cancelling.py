"""A time limit, or a client that leaves, cancels a call to a service. That may happen at any step of the call."""

import asyncio
from contextlib import suppress

import pytest

from guards.common.errors import Transient, Unavailable
from guards.moderation.http import HttpService
from guards.moderation.service import Service
from guards.store.redis import RedisStore
from tests.support.daemons import free_port, redis_server
from tests.support.harness import Harness
from tests.support.raw import whole
from tests.support.wire import OpenAI

STEPS = 80


async def steps_that_outlive_cancelling(call):
    """Cancels `call`, made again and again, after one turn of the event loop, then after two, and so on."""
    outliving = []

    async def go_on(task_is_cancelled):
        while not task_is_cancelled.is_set():
            await call()

    for steps in range(1, STEPS):
        task = asyncio.create_task(go_on(is_cancelled := asyncio.Event()))
        for _ in range(steps):
            await asyncio.sleep(0)
        task.cancel()
        is_cancelled.set()
        await asyncio.wait([task])
        if not task.cancelled():
            outliving.append((steps, task.exception()))
    return outliving


@pytest.mark.parametrize("query", ["", "?socket_timeout=5"])
def test_a_call_to_redis_can_be_cancelled_at_any_step(tmp_path, query):
    async def run():
        store = RedisStore(f"redis://127.0.0.1:{port}{query}", b"key")
        assert await steps_that_outlive_cancelling(lambda: store.take_turn("quota", 10_000)) == []
        await store.put("verdict", b"name", b"value", 60)
        assert await store.get("verdict", [b"name"]) == [b"value"]

    with redis_server(port := free_port(), tmp_path):
        asyncio.run(run())


@pytest.mark.parametrize("answer", [whole({}), whole({}, b"connection: close\r\n"), b""], ids=["open", "close", "none"])
def test_a_cancelled_http_call_gives_its_connection_back(answer):
    async def serve(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while await reader.readuntil(b"\r\n\r\n"):
                writer.write(answer)
        writer.close()

    async def run():
        server = await asyncio.start_server(serve, "127.0.0.1", 0)
        service, url = HttpService(ssl_verify=False), f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        assert await steps_that_outlive_cancelling(lambda: service.post(url)) == []
        pool = service._client._transport._pool
        for _ in range(500):
            if not (busy := [each for each in pool.connections if not (each.is_idle() or each.is_closed())]):
                break
            await asyncio.sleep(0.01)
        assert busy == []
        await service._client.aclose()
        server.close()

    asyncio.run(run())


def test_retries_end_at_the_timeout_though_its_cancellation_is_lost(aliyun, monkeypatch):
    tries = []

    async def lose_it(service, checks):
        tries.append(checks)
        if len(tries) > 1:
            raise Unavailable("it was asked after its time")
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        raise Transient("it is throttling")

    monkeypatch.setattr(Service, "_try", lose_it)
    reply = Harness({"moderation": [aliyun.config(timeout=0.05)]}).send(OpenAI.request("x")).reply
    assert (reply.status, len(tries)) == (503, 1)
