import json
import zlib

import pytest

from guards.pipeline.answer.channel import Channel
from tests.support.harness import Harness
from tests.support.wire import FORMATS, JSON, SSE, Anthropic, OpenAI, payloads

EMAIL = "ada@example.com"
each_format = pytest.mark.parametrize("wire", FORMATS)


@pytest.fixture
def sent(default_guard):
    return default_guard.send(OpenAI.request(EMAIL, stream=True))


def byte_by_byte(data):
    return [data[at : at + 1] for at in range(len(data))]


def name_last(stream):
    return b"\n\n".join(b"\n".join(reversed(block.split(b"\n"))) for block in stream.split(b"\n\n"))


DIALECTS = {
    "plain": lambda s: s,
    "crlf": lambda s: s.replace(b"\n", b"\r\n"),
    "cr": lambda s: s.replace(b"\n", b"\r"),
    "comments": lambda s: s.replace(b"\n\n", b"\n: inside\nid: 7\n\n: between\n\n"),
    "name after data": name_last,
    "no space": lambda s: s.replace(b"data: ", b"data:"),
    "data on two lines": lambda s: s.replace(b'"delta": ', b'"delta":\ndata: '),
    "no final blank line": lambda s: s[:-2],
}


@each_format
@pytest.mark.parametrize("dialect", DIALECTS.values(), ids=DIALECTS)
def test_every_dialect_is_restored_at_one_byte_a_packet_and_otherwise_kept(default_guard, wire, dialect):
    sent = default_guard.send(wire.request(EMAIL), wire.path)
    placeholder = wire.prompt(sent.json)
    given = dialect(b"".join(wire.stream(["你好😀 ", placeholder[:4], placeholder[4:] + " e"])))
    expected = dialect(b"".join(wire.stream(["你好😀 ", EMAIL, " e"])))
    assert sent.stream(byte_by_byte(given)) == expected


def test_a_byte_order_mark_does_not_hide_the_first_event(sent):
    assert b"bluebird" not in sent.stream([b"\xef\xbb\xbf" + OpenAI.chunk({"content": "bluebird"})])


def test_a_last_event_with_no_blank_line_is_guarded(sent):
    assert EMAIL.encode() in sent.stream([OpenAI.chunk({"content": OpenAI.prompt(sent.json)})[:-2]])


def test_an_event_waits_only_while_its_text_is_undecided(sent):
    stream = sent.open()
    hello, blue, sky = (OpenAI.chunk({"content": text}) for text in ("Hello, ", "blue", " sky."))
    assert [stream.feed(each) for each in (b": ping\n", hello, blue, sky)] == [
        b": ping\n",
        hello,
        b"",
        blue + sky,
    ]


@each_format
def test_a_denial_ends_the_stream_at_once(default_guard, wire):
    stream = default_guard.send(wire.request("x"), wire.path).open()
    events = wire.stream(["A ", "blue", "bird", " flies", "never"])
    out = b"".join(stream.feed(each) for each in events[: [b"never" in e for e in events].index(True)])
    assert stream.finished and wire.is_complete(out) and wire.read_stream(out)[0] == "A \n\nRefused."


@each_format
def test_a_word_at_the_very_end_is_denied(default_guard, wire):
    out = default_guard.send(wire.request("x"), wire.path).stream(wire.stream("bluebird"))
    assert wire.is_complete(out) and wire.read_stream(out)[0] == "Refused."


@pytest.mark.parametrize(("wire", "reason"), [(OpenAI, b'"content_filter"'), (Anthropic, b'"refusal"')])
def test_a_tool_call_cut_by_a_denial_does_not_end_as_one_to_run(default_guard, wire, reason):
    out = default_guard.send(wire.request("x"), wire.path).stream(wire.stream([], ['{"rm": "/tmp/bluebird"}']))
    assert wire.is_complete(out) and reason in out and wire.read_stream(out) == ("Refused.", ['{"rm": "/tmp/'])


def test_a_denial_ends_every_choice_that_is_still_open(default_guard):
    sent = default_guard.send(OpenAI.request("x", n=3))
    events = [OpenAI.chunk({"content": "one"}, 0, "stop"), OpenAI.chunk({"content": "two."}, 1)]
    out = sent.stream([*events, OpenAI.chunk({"content": "bluebird "}, 2)])
    assert [OpenAI.read_stream(out, index)[0] for index in range(3)] == [
        "one",
        "two.\n\nRefused.",
        "Refused.",
    ]


def test_parallel_tool_calls_and_reasoning_are_restored_when_interleaved(sent):
    placeholder = OpenAI.prompt(sent.json)
    events = []
    for a, b in zip(f'"{placeholder}"', f"<{placeholder}>", strict=True):
        events += [OpenAI.chunk({"tool_calls": [{"index": i, "function": {"arguments": a}}]}) for i in (0, 1)]
        events.append(OpenAI.chunk({"reasoning": b, "channel": "analysis"}))
    out = sent.stream(events)
    assert OpenAI.read_stream(out)[1] == [f'"{EMAIL}"'] * 2
    assert "".join(delta.get("reasoning", "") for delta in OpenAI.deltas(out)) == f"<{EMAIL}>"


def test_content_as_a_list_of_parts_continues_content_as_a_string(sent):
    parts = OpenAI.chunk({"content": [{"type": "text", "text": "blue"}]})
    assert b"blue" not in sent.stream([parts, OpenAI.chunk({"content": "bird"})])


def test_a_surrogate_pair_cut_between_events_is_one_character():
    sent = Harness("deny: {words: [𠮷], message: Refused.}").send(OpenAI.request("x"))
    assert OpenAI.read_stream(sent.stream(OpenAI.stream(["\ud842", "\udfb7"])))[0] == "Refused."


@pytest.mark.parametrize("template", [b'data: {"error":{"message":"%s"}}\n\n', b"data: oops %s\n\n", b'{"error":"%s"}'])
def test_errors_and_garbage_in_a_stream_are_guarded(sent, template):
    assert sent.stream([template % OpenAI.prompt(sent.json).encode()]) == template % EMAIL.encode()
    assert b"bluebird" not in sent.stream([template % b"bluebird"])


def test_a_stream_with_the_wrong_content_type_is_guarded(sent):
    events = OpenAI.stream(OpenAI.prompt(sent.json))
    assert OpenAI.read_stream(sent.stream(events, {"content-type": "text/plain"}))[0] == EMAIL
    assert OpenAI.read_stream(sent.answer(b"".join(events)).body)[0] == EMAIL


def test_a_whole_answer_to_a_request_for_a_stream_is_guarded(sent):
    body = json.dumps(OpenAI.whole(OpenAI.prompt(sent.json)), indent=1).encode()
    assert OpenAI.read_whole(json.loads(sent.stream(byte_by_byte(body), JSON)))[0] == EMAIL


def test_deflate_without_its_header_is_read(sent):
    body = zlib.compress(b"".join(OpenAI.stream(OpenAI.prompt(sent.json))), wbits=-15)
    assert OpenAI.read_stream(sent.stream(byte_by_byte(body), SSE | {"content-encoding": "deflate"}))[0] == EMAIL


@each_format
def test_corrupt_compression_ends_the_stream_with_an_error(default_guard, wire):
    out = default_guard.send(wire.request("x"), wire.path).stream([b"nonsense"], SSE | {"content-encoding": "gzip"})
    assert "not valid gzip" in payloads(out)[-1]["error"]["message"]


@pytest.mark.parametrize("on_error", ["deny", "allow"])
def test_a_fault_ends_the_stream_unless_the_policy_allows_it(monkeypatch, on_error):
    stream = Harness(f"{{deny: {{words: [bluebird]}}, on_error: {on_error}}}").send(OpenAI.request("x")).open()
    events = OpenAI.stream(["blue", "bird", "!"])
    out = stream.feed(b"".join(events[:2]))
    monkeypatch.setattr(Channel, "feed", None)
    out += stream.feed(b"".join(events[2:])) + stream.end()
    if on_error == "allow":
        assert out == b"".join(events)
    else:
        assert b"blue" not in out and "internal fault" in payloads(out)[-1]["error"]["message"]


@pytest.mark.parametrize(
    "slipped",
    [b'a", "refusal": "bluebird', b"blue\\u0062ird", b'a"}}]}\n\ndata: {"choices": [{"delta": {"content": " bluebird'],
)
def test_an_event_that_only_begins_and_ends_like_the_last_is_read_in_full(sent, slipped):
    usual = OpenAI.chunk({"content": "so "})
    out = sent.stream([usual, usual, usual.replace(b"so ", slipped + b" ")])
    assert b"ird" not in out and sent.exchange.report.denied == "response"


def test_an_events_text_is_not_taken_for_a_field_that_reads_the_same(sent):
    first = OpenAI.chunk({"content": "so ", "role": "so "})
    out = sent.stream([first, *(OpenAI.chunk({"content": "so ", "role": role}) for role in ("bluebird ", "a"))])
    assert OpenAI.read_stream(out)[0] == "so so so " and not sent.exchange.report.denied


def test_a_packet_that_looks_like_an_event_may_be_the_end_of_another(sent):
    usual = OpenAI.chunk({"content": "so "})
    assert b"bluebird" not in sent.stream([usual, usual, b"data: bluebird\n", usual, usual])
    assert sent.exchange.report.denied == "response"
