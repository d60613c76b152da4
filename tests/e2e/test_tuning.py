"""The savings in mitmproxy itself. They are left out silently where they do not fit, so each is shown to apply."""

import os

import pytest
from mitmproxy import http

from guards.proxy import tuning
from tests.e2e.test_transport import REQUEST, both_versions, echo
from tests.support.servers import Answer, Proxy
from tests.support.wire import SSE, OpenAI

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


ALIVE = """
import gc
import weakref

flows = weakref.WeakSet()

def request(flow):
    gc.disable()
    flows.add(flow)
    flow.request.headers["x-alive"] = str(len(flows))
"""


@both_versions
@pytest.mark.parametrize("stream", [False, True], ids=["whole", "stream"])
def test_a_finished_flow_goes_without_a_collection(tmp_path, server, http2, stream):
    (tmp_path / "alive.py").write_text(ALIVE)
    server.respond = (lambda _: Answer(iter(OpenAI.stream(["Hel", "lo"])), SSE)) if stream else echo
    with Proxy(tmp_path, None, server, ["-s", tmp_path / "alive.py"]) as proxy, proxy.client(http2=http2) as client:
        for _ in range(10):
            client.post(server.https + OpenAI.path, json=REQUEST | {"stream": stream}).raise_for_status()
    assert int(server.received[-1].headers["x-alive"]) <= 2  # a connection may still point to its last


def test_a_message_is_checked_as_mitmproxy_checks_it():
    tuning.check_messages_quickly()
    assert http.Response(b"HTTP/1.1", 200, b"OK", (), None, None, 1, None).timestamp_start == 1  # an int for a float
    with pytest.raises(TypeError, match="status_code"):
        http.Response(b"HTTP/1.1", "200", b"OK", (), None, None, 1.0, None)
