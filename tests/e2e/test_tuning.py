"""The savings in mitmproxy itself. They are left out silently where they do not fit, so each is shown to apply."""

import gc
import os
import weakref

import pytest
from mitmproxy import http

from guards.proxy import tuning
from tests.support.servers import Answer, Proxy

PIECES = """
import asyncio
from mitmproxy import ctx

sizes = []

async def client_connected(client):
    await asyncio.sleep(1)  # the request arrives meanwhile

def response(flow):
    print(f"largest piece: {max(sizes)}.")

class Last:
    def requestheaders(self, flow):
        flow.request.stream = lambda data: sizes.append(len(data)) or data

def running():
    ctx.master.addons.add(Last())
"""


def test_a_body_that_has_arrived_is_read_in_large_pieces_and_whole(tmp_path, server):
    (tmp_path / "pieces.py").write_text(PIECES)
    server.respond, body = lambda _: Answer(b"{}"), os.urandom(1_000_000)
    with Proxy(tmp_path, None, server, ["-s", tmp_path / "pieces.py"]) as proxy:
        proxy.client().put(server.http + "/upload", content=body).raise_for_status()
    assert server.received[-1].body == body
    assert int(proxy.log.partition("largest piece: ")[2].partition(".")[0]) > 1 << 16


@pytest.mark.parametrize("make", [lambda: http.Request.make("GET", "http://a.test/"), http.Response.make])
def test_making_a_message_keeps_nothing_of_its_caller_alive(make):
    class Flow:
        def handle(self):
            make()

    tuning.check_messages_quickly()
    gc.disable()
    try:
        flow = Flow()
        flow.handle()
        flow = weakref.ref(flow)
        assert flow() is None
    finally:
        gc.enable()


def test_a_message_is_checked_as_mitmproxy_checks_it():
    tuning.check_messages_quickly()
    assert http.Response(b"HTTP/1.1", 200, b"OK", (), None, None, 1, None).timestamp_start == 1  # an int for a float
    with pytest.raises(TypeError, match="status_code"):
        http.Response(b"HTTP/1.1", "200", b"OK", (), None, None, 1.0, None)
