"""Each limit can be set, lets through what is below it, and is named in the refusal of what is past it."""

import json

import pytest

from tests.support.harness import Harness
from tests.support.wire import COMPRESS, JSON, SSE, OpenAI, event, payloads

EMAIL = "ada@example.com"
KB = 1 / 1024


def limited(config=None, **limits):
    return Harness({"deny": {"words": ["bluebird"]}, "limits": limits, **(config or {})})


def body_of(size):
    return json.dumps(OpenAI.request(EMAIL)).encode().ljust(size)


def nested(depth):
    """A request with that many levels, and a value at the bottom."""
    return b'{"messages":[],"x":%b"%b"%b}' % (b"[" * (depth - 1), EMAIL.encode(), b"]" * (depth - 1))


@pytest.mark.parametrize("coding", ["identity", *COMPRESS])
def test_a_body_counts_as_it_is_after_decompression(coding):
    guard, pack = limited(body_mb=1), COMPRESS.get(coding, bytes)
    at, past = (guard.send(pack(body_of(2**20 + extra)), headers={"content-encoding": coding}) for extra in (0, 1))
    assert OpenAI.prompt(at.json).startswith("EMAIL_")
    assert past.reply.status == 413 and b"the limit of 1 MB (limits.body_mb)" in past.reply.body


def test_an_answer_is_held_to_the_same_size():
    packed = COMPRESS["gzip"](json.dumps(OpenAI.whole("x" * 2000)).encode())
    reply = limited(body_mb=KB).send(OpenAI.request("x")).answer(packed, headers=JSON | {"content-encoding": "gzip"})
    assert reply.status == 502 and b"limits.body_mb" in reply.body


def test_a_route_does_not_let_past_what_is_too_large_to_tell_from_a_model_call():
    sent = limited({"routes": [{"match": {"path": "/own"}}]}, body_mb=KB).send(body_of(2000), "/own")
    assert sent.reply.status == 413


@pytest.mark.parametrize("depth", [10, 200, 500])
def test_nesting(depth):
    guard = limited(nesting=depth) if depth != 200 else limited()
    assert guard.send(nested(depth)).forwarded == nested(depth).replace(EMAIL.encode(), guard.masked(EMAIL).encode())
    reply = guard.send(nested(depth + 1)).reply
    assert reply.status == 400 and f"the limit of {depth} (limits.nesting)".encode() in reply.body
    assert b"limits.nesting" in guard.send(nested(5)).answer(nested(depth + 1)).body
    assert b"limits.nesting" in guard.send(nested(5)).stream([b"data: %b\n\n" % nested(depth + 1)])


def test_the_deepest_tool_input_that_is_allowed_is_masked():
    block = b'{"type":"tool_use","input":%b"%b"%b}' % (b'{"a":' * 495, EMAIL.encode(), b"}" * 495)
    body = b'{"model":"m","messages":[{"role":"assistant","content":[%b]}]}' % block
    assert b"EMAIL_" in limited(nesting=500).send(body, "/v1/messages").forwarded


@pytest.mark.parametrize(
    ("key", "chunks"),
    [
        ("event_mb", [b"data: " + b"x" * 2000]),
        ("event_mb", [OpenAI.chunk({"content": "x" * 2000})]),
        ("held_mb", [OpenAI.chunk({"content": "blue"})] + [event({"ping": 1})] * 10),
    ],
)
def test_a_stream_past_a_limit_ends_with_an_error(key, chunks):
    assert limited(**{key: 4 * KB}).send(OpenAI.request("x")).stream(chunks) == b"".join(chunks)
    (only,) = payloads(limited(**{key: KB}).send(OpenAI.request("x")).stream(chunks))
    assert f"(limits.{key})" in only["error"]["message"]


def test_a_stream_that_is_allowed_past_its_held_limit_has_each_event_once():
    guard = Harness({"deny": {"words": ["bluebird"]}, "limits": {"held_mb": KB}, "on_error": "allow"})
    chunks = OpenAI.stream("bluebirx")
    assert guard.send(OpenAI.request("x")).stream(chunks) == b"".join(chunks)


def test_a_stream_may_be_longer_than_any_limit():
    guard = limited(body_mb=KB, event_mb=KB, held_mb=KB)
    text = f"{guard.masked(EMAIL)} is blue. " * 200
    out = guard.send(OpenAI.request(EMAIL)).stream(OpenAI.stream([text[at : at + 7] for at in range(0, len(text), 7)]))
    assert OpenAI.read_stream(out)[0] == f"{EMAIL} is blue. " * 200


def test_a_packet_of_many_events_is_guarded_as_many_packets_are(default_guard):
    events = OpenAI.stream([*f"{default_guard.masked(EMAIL)} "] * 100 + ["blue", "bird", "!"] + ["more"] * 1000)
    out = default_guard.send(OpenAI.request(EMAIL)).stream([b"".join(events)], SSE)
    assert OpenAI.read_stream(out)[0] == f"{EMAIL} " * 100 + "\n\nRefused." and OpenAI.is_complete(out)


@pytest.mark.parametrize(
    ("rule", "turns"),
    [
        ({"regex": r"(a|aa)+\1$"}, ["a" * 200 + "!"]),
        ({"regex": r"(a|aa)+[bc](?<!b)"}, ["aaaaaaaaaaaaaaaaaab\n\n" * 2000]),
        ({"regex": r"(a|aa)+\1$"}, ["a" * 18 + "!"] * 2001),
        ({"regex": "X", "context": r"(a|aa)+\1$"}, ["a" * 58 + "!X"]),
    ],
    ids=["one text", "many lines", "many texts", "context"],
)
def test_a_slow_pattern_refuses_the_request_however_its_time_is_spread(rule, turns):
    guard = limited({"mask": {"packs": [], "rules": [{"name": "slow", **rule}]}}, pattern_seconds=0.05)
    reply = guard.send(OpenAI.request(*turns)).reply
    assert reply.status == 500 and b"the rule 'slow' ran past the limit of 0.05 s" in reply.body


def test_a_slow_pattern_does_not_let_a_denied_word_through_where_errors_are_allowed():
    mask = {"packs": [], "rules": [{"name": "slow", "regex": r"(a|aa)+\1$"}]}
    guard = limited({"mask": mask, "deny": {"words": ["bluebird"]}, "on_error": "allow"}, pattern_seconds=0.05)
    assert [guard.denies("a" * 200 + end) for end in ("!", " bluebird")] == [False, True]


def test_a_check_does_not_wait_for_its_quota_without_end(aliyun):
    guard = limited({"moderation": [aliyun.config(qps=1)]}, quota_seconds=2)
    reply = guard.send(OpenAI.request(" ".join(map(str, range(2000))))).reply
    assert reply.status == 503 and b"limits.quota_seconds" in reply.body
