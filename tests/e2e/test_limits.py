"""Input of several times the memory that the proxy may take: it is refused by name, and the proxy goes on."""

import json
import socket
import time
import zlib
from contextlib import contextmanager
from functools import cache
from itertools import chain, repeat

import brotli
import h2.connection
import h2.events
import psutil
import pytest

from tests.support.raw import LAST_CHUNK, STREAM_HEAD, ProbedProxy, RawServer, chunked, whole
from tests.support.servers import PATIENCE, Answer, wait_until
from tests.support.wire import JSON, SSE, OpenAI, event, payloads, zstd

MB = 2**20
EMAIL = "ada@example.com"
REQUEST = OpenAI.request(EMAIL, stream=True)
LIMITS = {"body_mb": 8, "event_mb": 4, "held_mb": 4}
ROOM, FLOOD = 150, 400  # MB


@contextmanager
def capped(folder, config, room=ROOM, server=None):
    with ProbedProxy(folder, config, server) as proxy:
        process = psutil.Process(proxy.process.pid)
        process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + room * MB,) * 2)
        yield proxy
        assert proxy.process.poll() is None and "MemoryError" not in proxy.log and "Traceback" not in proxy.log


@pytest.fixture(scope="module")
def capped_proxy(tmp_path_factory, running_server):
    routes = [{"match": {"path": "/allow/*"}, "on_error": "allow"}]
    config = {"limits": LIMITS, "deny": {"words": ["bluebird"]}, "routes": routes}
    with capped(tmp_path_factory.mktemp("capped"), config, server=running_server) as proxy:
        yield proxy


@pytest.fixture
def upstream(capped_proxy):
    with RawServer() as upstream:
        yield upstream
        capped_proxy.assert_nothing_is_left(upstream.port)


def post(proxy, url, client=None, **options):
    with proxy.client(**client or {}) as caller:
        return caller.post(url + OpenAI.path, **options)


def padded(megabytes):
    return chain([json.dumps(REQUEST).encode()], repeat(b" " * MB, megabytes))


@cache
def bomb(coding, megabytes=FLOOD):
    if coding == "br":
        packer = brotli.Compressor(quality=1)
        return b"".join(map(packer.process, padded(megabytes))) + packer.finish()
    packer = zstd.ZstdCompressor() if coding == "zstd" else zlib.compressobj(1, wbits=31 if coding == "gzip" else 15)
    return b"".join(map(packer.compress, padded(megabytes))) + packer.flush()


each_coding = pytest.mark.parametrize("coding", ["gzip", "deflate", "br", "zstd"])


@pytest.mark.parametrize("announced", [False, True], ids=["chunked", "with a length"])
def test_an_endless_upload(capped_proxy, upstream, announced):
    headers = {"content-length": str(sum(map(len, padded(FLOOD))))} if announced else {}
    answer = post(capped_proxy, upstream.url, content=padded(FLOOD), headers=headers)
    assert answer.status_code == 413 and "limits.body_mb" in answer.text and not upstream.received


def test_an_upload_over_http2(capped_proxy, server):
    answer = post(capped_proxy, server.https, {"http2": True}, content=padded(9))
    assert answer.status_code == 413 and not server.received


@each_coding
def test_a_request_that_is_a_bomb(capped_proxy, upstream, coding):
    answer = post(capped_proxy, upstream.url, content=bomb(coding), headers={"content-encoding": coding})
    assert answer.status_code == 413 and "limits.body_mb" in answer.text and not upstream.received


@each_coding
@pytest.mark.parametrize("stream", [False, True])
def test_an_answer_that_is_a_bomb(capped_proxy, upstream, coding, stream):
    header = b"content-encoding: %b\r\n" % coding.encode()
    parts = [STREAM_HEAD[:-2] + header + b"\r\n", chunked(bomb(coding)), LAST_CHUNK]
    upstream.respond = lambda body: parts if stream else [whole(bomb(coding), header)]
    answer = post(capped_proxy, upstream.url, json=REQUEST)
    assert answer.status_code == (200 if stream else 502) and "(limits." in answer.text


def test_an_endless_whole_answer(capped_proxy, upstream):
    head = STREAM_HEAD.replace(b"text/event-stream", b"application/json")
    upstream.respond = lambda body: chain([head], repeat(chunked(b" " * MB)))
    answer = post(capped_proxy, upstream.url, json=OpenAI.request(EMAIL))
    assert answer.status_code == 502 and "limits.body_mb" in answer.text


@pytest.mark.parametrize(
    ("key", "first", "again"),
    [
        ("event_mb", b"data: ", b"x" * MB),
        ("held_mb", OpenAI.chunk({"content": "blue"}), event({"ping": "x" * 50_000})),
        ("held_mb", OpenAI.chunk({"content": "blue"}), event({}) * 1000),
        ("nesting", b"", b"data: " + b"[" * MB + b"\n\n"),
    ],
    ids=["event", "held", "held in tiny events", "nesting"],
)
def test_an_endless_stream(capped_proxy, upstream, key, first, again):
    upstream.respond = lambda body: chain([STREAM_HEAD, chunked(first + again)], repeat(chunked(again)))
    *_, last = payloads(post(capped_proxy, upstream.url, json=REQUEST).content)
    assert f"(limits.{key})" in last["error"]["message"]


def test_on_error_allow_streams_what_is_too_large_to_guard(capped_proxy, server):
    server.respond = lambda request: Answer(padded(20), JSON)
    for content in (b"".join(padded(20)), json.dumps(OpenAI.request(EMAIL)).encode()):
        assert post(capped_proxy, server.http + "/allow", content=content).content == b"".join(padded(20))
    assert server.received[0].body == b"".join(padded(20)) and EMAIL.encode() not in server.received[1].body


def test_a_client_that_does_not_read_over_http1_slows_the_upstream(capped_proxy, upstream):
    sent, piece = [], "x" * 50_000 + " "

    def respond(body):
        yield STREAM_HEAD
        for each in OpenAI.stream([piece] * 1000):
            sent.append(each)
            yield chunked(each)
        yield LAST_CHUNK

    def has_stopped():
        before = len(sent)
        time.sleep(0.5)
        return len(sent) == before

    upstream.respond = respond
    with capped_proxy.client() as client, client.stream("POST", upstream.url + OpenAI.path, json=REQUEST) as answer:
        wait_until(has_stopped)
        assert len(sent) < 1000
        assert OpenAI.read_stream(answer.read())[0] == piece * 1000


def test_a_client_that_does_not_read_over_http2_gets_an_error(capped_proxy, server):
    server.respond = lambda request: Answer(repeat(OpenAI.chunk({"content": "x" * 50_000 + " "})), SSE)
    address, trust = server.https.removeprefix("https://"), capped_proxy.client_options()["verify"]
    trust.set_alpn_protocols(["h2"])
    with socket.create_connection(("127.0.0.1", capped_proxy.port), PATIENCE) as plain:
        plain.sendall(f"CONNECT {address} HTTP/1.1\r\n\r\n".encode())
        plain.recv(1000)
        with trust.wrap_socket(plain, server_hostname="127.0.0.1") as secure:
            client, received, ended = h2.connection.H2Connection(), [], False
            client.initiate_connection()
            client.send_headers(
                1, {":method": "POST", ":scheme": "https", ":authority": address, ":path": OpenAI.path}.items()
            )
            client.send_data(1, json.dumps(REQUEST).encode(), end_stream=True)
            secure.sendall(client.data_to_send())
            assert wait_until(lambda: server.received)[0].cancelled.wait(PATIENCE)
            while not ended:
                for each in client.receive_data(secure.recv(MB)):
                    ended |= isinstance(each, h2.events.StreamEnded)
                    if isinstance(each, h2.events.DataReceived):
                        received.append(each.data)
                        client.acknowledge_received_data(each.flow_controlled_length, 1)
                secure.sendall(client.data_to_send())
    assert "(limits.held_mb)" in payloads(b"".join(received))[-1]["error"]["message"]


def test_the_default_limit_takes_128_mb_and_no_more(tmp_path):
    with RawServer() as upstream, capped(tmp_path, {}, room=900) as proxy:
        upstream.respond = lambda body: [whole(OpenAI.whole("Fine"))]
        options = {"headers": {"content-encoding": "zstd"}}
        assert [
            post(proxy, upstream.url, content=bomb("zstd", size), **options).status_code for size in (127, 128, 4000)
        ] == [200, 413, 413]
    (body,) = upstream.received
    assert EMAIL.encode() not in body
