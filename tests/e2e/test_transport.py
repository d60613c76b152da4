"""What mitmproxy does around the pipeline: modes, encodings, cuts and broken connections."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.servers import PATIENCE, Answer, Proxy, wait_until
from tests.support.wire import COMPRESS, JSON, SSE, OpenAI, compress_each

EMAIL = "ada@lovelace.example.org"
REQUEST = OpenAI.request(EMAIL)
both_versions = pytest.mark.parametrize("http2", [False, True], ids=["http1", "http2"])


def echo(request):
    return Answer(OpenAI.whole(OpenAI.prompt(request.json)))


def assert_round_trip(server, response):
    assert OpenAI.prompt(server.received[-1].json).startswith("EMAIL_")
    assert OpenAI.read_whole(response.json())[0] == EMAIL


def test_plain_http_is_guarded(proxy, server):
    server.respond = echo
    assert_round_trip(server, proxy.client().post(server.http + OpenAI.path, json=REQUEST))


def test_reverse_mode_is_guarded_with_the_shipped_config(tmp_path, server):
    server.respond = echo
    (tmp_path / "config.yaml").write_text("mask: {packs: []}")  # a stranger's, in the working directory
    with Proxy(tmp_path, None, server, ["--mode", f"reverse:{server.https}"], cwd=tmp_path) as proxy:
        assert_round_trip(server, httpx.post(proxy.url + OpenAI.path, json=REQUEST))


@pytest.mark.parametrize("coding", COMPRESS)
def test_compressed_requests_and_answers_are_guarded(proxy, server, coding):
    pack, headers = COMPRESS[coding], JSON | {"content-encoding": coding}
    server.respond = lambda request: Answer(pack(json.dumps(echo(request).body).encode()), headers)
    body = pack(json.dumps(REQUEST).encode())
    assert_round_trip(server, proxy.client().post(server.https + OpenAI.path, content=body, headers=headers))
    assert "content-encoding" not in server.received[0].headers


@pytest.mark.parametrize("coding", COMPRESS)
def test_a_compressed_stream_stays_a_stream(proxy, server, coding):
    arrived, in_time = threading.Event(), []

    def events(request):
        first, *rest = OpenAI.stream(OpenAI.prompt(request.json))
        yield first
        in_time.append(arrived.wait(PATIENCE))
        yield from rest

    server.respond = lambda r: Answer(compress_each(coding, events(r)), SSE | {"content-encoding": coding})
    received = b""
    with proxy.client().stream("POST", server.https + OpenAI.path, json=REQUEST) as response:
        for chunk in response.iter_bytes():
            received += chunk
            arrived.set()
    assert (OpenAI.read_stream(received)[0], in_time) == (EMAIL, [True])


@both_versions
def test_a_stream_sent_with_a_content_length_may_change_its_length(proxy, server, http2):
    server.respond = lambda request: Answer(b"".join(OpenAI.stream(OpenAI.prompt(request.json))), SSE)
    response = proxy.client(http2=http2).post(server.https + OpenAI.path, json=REQUEST)
    assert OpenAI.read_stream(response.content)[0] == EMAIL


@both_versions
def test_other_traffic_passes_untouched_and_unbuffered(proxy, server, http2):
    arrived, in_time = threading.Event(), []

    def upload():
        yield f"{EMAIL} ".encode()
        wait_until(lambda: server.received and server.received[0].body)
        yield b"bluebird"

    def download():
        yield b"blue"
        in_time.append(arrived.wait(PATIENCE))
        yield b"bird"

    server.respond = lambda request: Answer(download(), {"content-type": "text/plain"})
    received = b""
    with proxy.client(http2=http2).stream("POST", server.https + "/upload", content=upload()) as response:
        for chunk in response.iter_bytes():
            received += chunk
            arrived.set()
    assert (server.received[0].body, received, in_time) == (f"{EMAIL} bluebird".encode(), b"bluebird", [True])


def test_cutting_one_http2_stream_leaves_its_neighbour_running(proxy, server):
    cut = threading.Event()

    def chunks(request):
        prompt = OpenAI.prompt(request.json)
        events = OpenAI.stream(["bluebird ", "!"] if prompt == "deny" else ["To ", prompt])
        yield from events[:2]
        (request.cancelled if prompt == "deny" else cut).wait(PATIENCE)
        yield from events[2:]

    server.respond = lambda request: Answer(chunks(request), SSE)
    with proxy.client(http2=True) as client, ThreadPoolExecutor() as pool:
        neighbour = pool.submit(client.post, server.https + OpenAI.path, json=REQUEST)
        wait_until(lambda: server.received)
        denied = client.post(server.https + OpenAI.path, json=OpenAI.request("deny"))
        assert server.received[1].cancelled.wait(PATIENCE)
        cut.set()
        assert neighbour.result().extensions["network_stream"] is denied.extensions["network_stream"]
    assert OpenAI.read_stream(denied.content)[0] == "Refused."
    assert OpenAI.read_stream(neighbour.result().content)[0] == f"To {EMAIL}"


def test_an_http1_connection_stays_usable_after_a_cut(proxy, server):
    server.respond = lambda request: Answer(OpenAI.stream(["bluebird "] + ["more "] * 200), SSE)
    with proxy.client() as client:
        first = client.post(server.https + OpenAI.path, json=REQUEST)
        server.respond = echo
        second = client.post(server.https + OpenAI.path, json=REQUEST)
    assert first.extensions["network_stream"] is second.extensions["network_stream"]
    assert_round_trip(server, second)


@both_versions
def test_a_client_that_leaves_cancels_the_upstream(proxy, server, http2):
    def chunks(request):
        yield from OpenAI.stream(["Hello ", "blue"])[:3]
        request.cancelled.wait(PATIENCE)

    server.respond = lambda request: Answer(chunks(request), SSE)
    with (
        proxy.client(http2=http2) as client,
        client.stream("POST", server.https + OpenAI.path, json=REQUEST) as r,
    ):
        next(r.iter_bytes())
    assert server.received[0].cancelled.wait(PATIENCE)


def test_a_stream_that_breaks_off_delivers_held_text_and_does_not_look_complete(proxy, server):
    def chunks():
        yield from OpenAI.stream(["It is ", "blue"])[:3]
        yield b'data: {"choices":[{"delta":{"content":"bird'
        raise ConnectionError

    server.respond = lambda request: Answer(chunks(), SSE)
    received = b""
    with (
        pytest.raises(httpx.RemoteProtocolError),
        proxy.client().stream("POST", server.https + OpenAI.path, json=REQUEST) as response,
    ):
        for chunk in response.iter_bytes():
            received += chunk
    assert OpenAI.read_stream(received)[0] == "It is blue"


@both_versions
def test_undecided_reasoning_does_not_hold_up_the_answer(proxy, server, http2):
    arrived, in_time = threading.Event(), []

    def chunks():
        yield OpenAI.chunk({"role": "assistant", "reasoning_content": "The sky is blue"})
        yield OpenAI.chunk({"content": "Hello."})
        in_time.append(arrived.wait(PATIENCE))
        yield from OpenAI.stream()[1:]

    server.respond = lambda request: Answer(chunks(), SSE)
    received = b""
    with proxy.client(http2=http2).stream("POST", server.https + OpenAI.path, json=REQUEST) as response:
        for chunk in response.iter_bytes():
            received += chunk
            if b"Hello." in received:
                arrived.set()
    assert in_time == [True]
    assert "".join(d.get("reasoning_content", "") for d in OpenAI.deltas(received)) == "The sky is blue"


def test_expect_100_continue_is_guarded(proxy, server):
    server.respond = echo
    body = json.dumps(REQUEST).encode()
    head = f"POST {server.http}{OpenAI.path} HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\n"
    with socket.create_connection(("127.0.0.1", proxy.port), PATIENCE) as connection:
        connection.sendall(f"{head}Connection: close\r\nContent-Length: {len(body)}\r\n\r\n".encode())
        assert b" 100 " in connection.recv(1000)
        connection.sendall(body)
        assert EMAIL.encode() in connection.makefile("rb").read()
    assert EMAIL.encode() not in server.received[0].body


def test_stream_large_bodies_does_not_get_round_the_guard(tmp_path, server):
    body = json.dumps(REQUEST).encode()
    with Proxy(tmp_path, None, server, ["--set", "stream_large_bodies=10"]) as proxy:
        server.respond = echo
        assert_round_trip(server, proxy.client().post(server.https + OpenAI.path, content=body))
        server.respond = lambda request: Answer(iter([json.dumps(echo(request).body).encode()]))
        chunked = iter([body[:30], body[30:]])
        assert_round_trip(server, proxy.client().post(server.https + OpenAI.path, content=chunked))


def test_the_consumer_is_the_proxyauth_user(tmp_path, server):
    server.respond = echo
    config = "routes: [{match: {consumer: trusted}, mask: {skip: [email]}}]"
    with Proxy(tmp_path, config, server, ["--proxyauth", "any"]) as proxy:
        for name in ("trusted", "other"):
            client = proxy.client(proxy=proxy.url.replace("//", f"//{name}:x@"))
            client.post(server.https + OpenAI.path, json=REQUEST)
        assert proxy.client().post(server.http + "/other", content=b"x").status_code == 407
    assert [EMAIL.encode() in received.body for received in server.received] == [True, False]
