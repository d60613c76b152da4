"""Whatever breaks: no original reaches the upstream, no unchecked text the client, and nothing is left behind."""

import gzip
import json
import random
import signal
import socket
import threading
from itertools import product
from typing import NamedTuple

import httpx
import psutil
import pytest

from tests.support.daemons import free_port, redis_server
from tests.support.probe import SAID
from tests.support.raw import LAST_CHUNK, STREAM_HEAD, ProbedProxy, RawServer, chunked, whole
from tests.support.servers import PATIENCE, wait_until
from tests.support.services import BAD, Aliyun
from tests.support.wire import OpenAI, payloads

EMAIL = "ada@example.com"
REFUSAL = "Let us talk of other things."
each_mode = pytest.mark.parametrize("mode", ["plain", "batches", "final"])


class Got(NamedTuple):
    status: int | None
    body: bytes
    is_broken: bool

    @property
    def looks_complete(self):
        if self.is_broken or self.status != 200:
            return False
        return b"[DONE]" in self.body or b'"finish_reason": "stop"' in self.body.replace(b'":"', b'": "')


class Rig:
    def __init__(self, proxy, upstream, aliyun):
        self.proxy, self.upstream, self.aliyun = proxy, upstream, aliyun

    def url(self, mode):
        return f"{self.upstream.url}/{mode}{OpenAI.path}"

    def ask(self, mode, stream=True, **options):
        status, body = None, b""
        request = OpenAI.request(f"Write to {EMAIL}", stream=stream)
        try:
            with self.proxy.client(**options) as client, client.stream("POST", self.url(mode), json=request) as answer:
                status = answer.status_code
                for chunk in answer.iter_bytes():
                    body += chunk
        except httpx.RemoteProtocolError:
            return Got(status, body, True)
        return Got(status, body, False)

    def connect(self, mode):
        body = json.dumps(OpenAI.request(f"Write to {EMAIL}", stream=True)).encode()
        connection = socket.create_connection(("127.0.0.1", self.proxy.port), PATIENCE)
        connection.sendall(
            b"POST %b HTTP/1.1\r\nhost: x\r\ncontent-length: %d\r\n\r\n%b" % (self.url(mode).encode(), len(body), body)
        )
        return connection

    def say(self, *pieces):
        """The prompt, and then these."""

        def respond(body):
            request = json.loads(body)
            said = [OpenAI.prompt(request), *pieces]
            if request["stream"]:
                return [STREAM_HEAD, *map(chunked, OpenAI.stream(said)), LAST_CHUNK]
            return [whole(OpenAI.whole("".join(said)))]

        self.upstream.respond = respond


@pytest.fixture(scope="module")
def running_rig(tmp_path_factory):
    with RawServer() as upstream, Aliyun() as aliyun:
        aliyun.qps = dict.fromkeys(aliyun.qps, 1000)
        checks = aliyun.config(check=["request", "response"], cache_seconds=0, batch_seconds=0.1, timeout=1, qps=500)
        config = {
            "deny": {"words": ["bluebird"]},
            "limits": {"silence_seconds": 1},
            "routes": [
                {"match": {"path": "/batches/*"}, "moderation": [checks]},
                {"match": {"path": "/final/*"}, "moderation": [checks | {"stream": "final_packet"}]},
                {"match": {"path": "/patient/*"}, "moderation": [checks | {"stream": "final_packet", "timeout": 60}]},
            ],
        }
        with ProbedProxy(tmp_path_factory.mktemp("faults"), config) as proxy:
            yield Rig(proxy, upstream, aliyun)


@pytest.fixture
def rig(running_rig):
    rig, before = running_rig, len(running_rig.proxy.log)
    rig.upstream.received, rig.aliyun.calls, rig.aliyun.script = [], [], []
    rig.aliyun.before_answering = lambda call: None
    yield rig
    rig.proxy.assert_nothing_is_left(rig.upstream.port)
    log = rig.proxy.log[before:]
    assert EMAIL not in f"{rig.upstream.received}{rig.aliyun.calls}{log}"
    assert not [line for line in log.splitlines() if "Traceback" in line or "never retrieved" in line or SAID in line]
    rig.say()
    assert f"Write to {EMAIL}".encode() in rig.ask("batches", stream=False).body


def test_the_probe_sees_what_an_open_stream_holds(rig):
    rig.upstream.respond = lambda body: [STREAM_HEAD, RawServer.STALL]
    idle = rig.proxy.probe()["left"]
    with rig.connect("plain") as connection:
        connection.recv(1)
        left = rig.proxy.probe()["left"]
    assert left["vaults"] and len(left["tasks"]) > len(idle["tasks"]) and rig.upstream.port in left["peers"]


@each_mode
def test_an_upstream_that_breaks_off_anywhere_does_not_look_complete(rig, mode):
    answer = STREAM_HEAD + chunked(*OpenAI.stream(["Hello, ", "a blue", "bird"])[:-2])
    for end in range(0, len(answer) - 20, 67):
        rig.upstream.respond = lambda body, end=end: [answer[:end]]
        got = rig.ask(mode)
        assert (got.is_broken or got.status == 502) and not got.looks_complete and b"bird" not in got.body


@each_mode
def test_a_whole_answer_that_breaks_off_is_not_passed_on(rig, mode):
    rig.upstream.respond = lambda body: [whole(OpenAI.whole("A bluebird"))[:-5]]
    got = rig.ask(mode, stream=False)
    assert got.status == 502 and b"bluebird" not in got.body


@pytest.mark.parametrize("mode", ["batches", "final"])
def test_text_before_a_break_is_still_checked(rig, mode):
    rig.upstream.respond = lambda body: [STREAM_HEAD, chunked(*OpenAI.stream([BAD])[:2])]
    assert BAD.encode() not in rig.ask(mode).body


@pytest.mark.parametrize("mode", ["plain", "batches"])
def test_a_client_can_give_up_on_an_upstream_that_stalls(rig, mode):
    rig.upstream.respond = lambda body: [STREAM_HEAD, chunked(*OpenAI.stream(["Hi, ", "blue"])[:3]), RawServer.STALL]
    with rig.connect(mode) as connection:
        received = b""
        while b"Hi, " not in received:
            received += connection.recv(4096)
    assert b"blue" not in received


def test_keep_alives_do_not_hide_a_silent_upstream_for_ever(rig):
    rig.upstream.respond = lambda body: [STREAM_HEAD, chunked(*OpenAI.stream(["Hi"])[:2]), RawServer.STALL]
    (only,) = payloads(rig.ask("final").body)
    assert "limits.silence_seconds" in only["error"]["message"]


@pytest.mark.parametrize("last", [LAST_CHUNK, RawServer.STALL], ids=["ended", "left open"])
def test_an_upstream_that_has_answered_is_not_silent_while_the_check_takes_long(rig, last):
    checked = threading.Event()
    rig.aliyun.before_answering = lambda call: len(rig.aliyun.calls) > 1 and checked.wait(PATIENCE)
    rig.upstream.respond = lambda body: [STREAM_HEAD, chunked(*OpenAI.stream(["Hello"])), last]
    with rig.connect("patient") as connection, connection.makefile("rb") as lines:
        waits = (line for line in lines if line.startswith((b": keep-alive", b"data:")))
        assert {next(waits) for _ in range(15)} == {b": keep-alive\n"}  # ten of them outlast `silence_seconds`
        checked.set()
        assert any(b"Hello" in line for line in waits)


NOISE = random.Random(0).randbytes(3000).replace(b"\n", b"")
PACKED = STREAM_HEAD.replace(b"\r\n\r\n", b"\r\ncontent-encoding: gzip\r\n\r\n")
GARBAGE = {
    "no HTTP": lambda text: [text + NOISE + b"\r\n\r\n"],
    "bad chunks": lambda text: [STREAM_HEAD, b"zz\r\n" + text],
    "no events": lambda text: [STREAM_HEAD, chunked(NOISE + b" " + text), LAST_CHUNK],
    "broken JSON": lambda text: [STREAM_HEAD, chunked(b'data: {"choices":[{"delta":"%b\n\n' % text), LAST_CHUNK],
    "wrong shapes": lambda text: [
        STREAM_HEAD,
        chunked(b'data: {"choices":[7,{"delta":["%b"]}]}\n\n' % text),
        LAST_CHUNK,
    ],
    "no gzip": lambda text: [PACKED, chunked(text + NOISE), LAST_CHUNK],
    "cut gzip": lambda text: [
        PACKED,
        chunked(gzip.compress(OpenAI.chunk({"content": text.decode()}))[:-12]),
        LAST_CHUNK,
    ],
    "whole noise": lambda text: [whole(NOISE + b" " + text)],
    "whole, no gzip": lambda text: [whole(text, b"content-encoding: gzip\r\n")],
}


@each_mode
@pytest.mark.parametrize("garbage", GARBAGE)
def test_garbage_carries_no_denied_text_to_the_client(rig, mode, garbage):
    text = b"bluebird" if mode == "plain" else BAD.encode()
    rig.upstream.respond = lambda body: GARBAGE[garbage](text)
    assert text not in rig.ask(mode).body


@pytest.mark.parametrize("mode", ["batches", "final"])
@pytest.mark.parametrize("passed", [0, 1], ids=["request", "answer"])
def test_a_client_leaves_in_the_middle_of_a_check(rig, mode, passed):
    gone = threading.Event()
    rig.aliyun.before_answering = lambda call: len(rig.aliyun.calls) > passed and gone.wait(PATIENCE)
    rig.upstream.respond = lambda body: [STREAM_HEAD, chunked(*OpenAI.stream(["Hi"])), RawServer.STALL]
    with rig.connect(mode):
        wait_until(lambda: len(rig.aliyun.calls) > passed)
    gone.set()
    rig.proxy.assert_nothing_is_left(rig.upstream.port)
    assert len(rig.upstream.received) == passed


@pytest.mark.parametrize(("mode", "stream"), [("batches", False), ("batches", True), ("final", True)])
@pytest.mark.parametrize("passed", [0, 1], ids=["request", "answer"])
@pytest.mark.parametrize(
    "answer",
    [None, (429, {"Code": "Throttling"}), (200, b"<html>"), (200, {"Code": 200, "Data": {"RiskLevel": 7}})],
    ids=["silent", "throttling", "no JSON", "nonsense"],
)
def test_a_moderator_that_fails_lets_nothing_through(rig, mode, stream, passed, answer):
    done = threading.Event()

    def misbehave(call):
        if len(rig.aliyun.calls) > passed and not done.is_set():
            rig.aliyun.script.append(answer) if answer else done.wait(PATIENCE)

    rig.aliyun.before_answering = misbehave
    rig.say("Unchecked")
    got = rig.ask(mode, stream)
    done.set()
    assert b"the aliyun check failed" in got.body and b"Unchecked" not in got.body and not got.looks_complete
    assert len(rig.upstream.received) == passed


REQUEST_STAGES = """
    proxy.draining:Draining.opened pipeline.exchange:Exchange.request proxy.flows:head_of
    pipeline.policy:Policies.choose pipeline.exchange:Exchange.needs_body pipeline.request.recognise:decompressed
    wire.json_body:JsonBody.__init__ formats.openai_chat:OpenAIChat.request_slots
    pipeline.request.contents:Contents.__init__ detect.scanner:Scanner.sift pipeline.conversations:recall
    detect.scanner:Scanner.scan masking.vault:Vault.issue moderation.service:Service.judge
    store.memory:MemoryStore.take_turn moderation.providers.aliyun:Aliyun.check
    pipeline.request.contents:Contents.write pipeline.conversations:keep wire.json_body:JsonBody.encode
    pipeline.exchange:signed_again
"""
ANSWER_STAGES = """
    pipeline.exchange:Exchange.handling pipeline.answer.channel:Channel.feed detect.words:WordWatch.feed
    masking.restorer:Restorer.feed pipeline.answer.channel:Channel.take wire.compression:Decompressor.feed
    pipeline.context:ExchangeContext.deny detect.scanner:Scanner.scan moderation.providers.aliyun:Aliyun.check
"""
STREAM_STAGES = """
    pipeline.answer.stream:GuardedStream.__init__ proxy.flows:prepare_stream
    pipeline.answer.stream:GuardedStream.feed wire.framing:ServerSentEvents.feed
    pipeline.answer.queue:EventQueue.hold pipeline.answer.queue:EventQueue.release pipeline.answer.gate:Gate.advance
    pipeline.answer.stream:GuardedStream.wait pipeline.answer.stream:GuardedStream.resume
    pipeline.answer.stream:GuardedStream.end pipeline.answer.stream:GuardedStream.close
    wire.framing:ServerSentEvents.write
"""
REPORT_STAGES = """
    proxy.mitmweb:mark telemetry.log:write proxy.reporting:Reporting.record proxy.draining:Draining.answering
"""


@pytest.mark.parametrize("stage", REQUEST_STAGES.split())
def test_an_exception_on_the_way_in_refuses_the_request(rig, stage):
    rig.say()
    rig.proxy.probe(**{"break": f"guards.{stage}"})
    got = rig.ask("batches")
    assert rig.proxy.probe()["raised"]
    assert got.status == 500 and b"internal fault" in got.body and not rig.upstream.received


@pytest.mark.parametrize("stage", f"{ANSWER_STAGES} {STREAM_STAGES} {REPORT_STAGES}".split())
def test_an_exception_on_the_way_back_lets_no_unchecked_text_through(rig, stage):
    raised = 0
    for stream, after, (said, rightly) in product((False, True), range(3), [(BAD, REFUSAL), (" now", f"{EMAIL} now")]):
        rig.say(said)
        rig.proxy.probe(**{"break": f"guards.{stage}", "after": after})
        got = rig.ask("batches", stream)
        raised += rig.proxy.probe()["raised"]
        assert BAD.encode() not in got.body and SAID.encode() not in got.body
        if got.looks_complete:
            text, _ = OpenAI.read_stream(got.body) if stream else OpenAI.read_whole(json.loads(got.body))
            assert text.endswith(rightly)
    assert raised


def test_a_full_disk_loses_audit_lines_until_there_is_room(tmp_path):
    audit = tmp_path / "audit.jsonl"
    audit.write_text('{"version": 1}\n' * 10_000)
    with RawServer() as upstream, ProbedProxy(tmp_path, {"audit": str(audit)}) as proxy:
        rig, process = Rig(proxy, upstream, None), psutil.Process(proxy.process.pid)
        rig.say()
        process.rlimit(psutil.RLIMIT_FSIZE, (audit.stat().st_size + 50, psutil.RLIM_INFINITY))
        assert all(EMAIL.encode() in rig.ask("plain").body for _ in range(3))
        proxy.assert_nothing_is_left(upstream.port)
        process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
        rig.ask("plain")
    cut, last = audit.read_text().splitlines()[10_000:]
    assert len(cut) == 50 and json.loads(last)["rules"] == {"email": 1}
    assert proxy.log.count("lines are lost") == 1 and EMAIL not in str(upstream.received)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["dies", "hangs"])
def test_redis_goes_away_in_the_middle_of_a_stream(tmp_path, aliyun, number):
    port = free_port()
    config = {
        "store": f"redis://127.0.0.1:{port}",
        "key": "k",
        "moderation": [aliyun.config(check=["request", "response"])],
    }
    with redis_server(port, tmp_path) as redis, RawServer() as upstream, ProbedProxy(tmp_path, config) as proxy:

        def respond(body):
            yield STREAM_HEAD
            redis.send_signal(number)
            yield chunked(*OpenAI.stream([OpenAI.prompt(json.loads(body)), next(endings)])) + LAST_CHUNK

        rig, upstream.respond, endings = Rig(proxy, upstream, aliyun), respond, iter([" now", f" {BAD}"])
        try:
            fine, denied = (OpenAI.read_stream(rig.ask("plain").body)[0] for _ in range(2))
            proxy.assert_nothing_is_left(upstream.port)
        finally:
            redis.kill()
    assert (fine, denied) == (f"Write to {EMAIL} now", REFUSAL)
    assert "the store cannot be used" in proxy.log and EMAIL not in f"{upstream.received}{aliyun.calls}{proxy.log}"


def test_a_stream_is_checked_to_its_end_by_a_service_that_the_config_has_dropped(tmp_path, aliyun):
    config = {"moderation": [aliyun.config(check=["response"])]}
    with RawServer() as upstream, ProbedProxy(tmp_path, config) as proxy:

        def respond(body):
            yield STREAM_HEAD
            (tmp_path / "guard.yaml").write_text("{}")
            wait_until(lambda: "reloaded" in proxy.log)
            yield chunked(*OpenAI.stream([BAD])) + LAST_CHUNK

        rig, upstream.respond = Rig(proxy, upstream, aliyun), respond
        assert [OpenAI.read_stream(rig.ask("plain").body)[0] for _ in range(2)] == [REFUSAL, BAD]
        proxy.assert_nothing_is_left(upstream.port)
