"""The guard reads what a server reads: a request is guarded or refused, however it is written."""

import json

import pytest

from tests.support.harness import Harness
from tests.support.wire import COMPRESS, JSON, Anthropic, OpenAI

EMAIL = "ada@example.com"
BODY = json.dumps(OpenAI.request(EMAIL)).encode()
# Those that only a model call has, those that it is likely on, and those that other APIs use too.
each_path = pytest.mark.parametrize("path", [OpenAI.path, Anthropic.path, "/api/chat", "/ollama/api/chat", "/messages"])


@each_path
@pytest.mark.parametrize(
    "body",
    [
        BODY.replace(b"@", rb"\u0040").replace(b"ada", rb"\u0061\u0064a"),
        BODY.replace(b"messages", rb"m\u0065ssages").replace(b"content", rb"c\u006fntent"),
        BODY.replace(b"messages", b"Messages").replace(b"model", b"Model").replace(b"content", b"Content"),
        BODY.decode().encode("utf-16"),
        b"\xef\xbb\xbf \r\n" + BODY + b"\n",
        BODY.replace(b"100", b"NaN"),
    ],
    ids=["escaped value", "escaped keys", "capital keys", "utf-16", "mark", "nan"],
)
def test_these_are_guarded(default_guard, path, body):
    assert default_guard.masked(EMAIL) in str(default_guard.send(body, path).json)


@each_path
@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (BODY[:-1] + b',"messages":[]}', {}),
        (BODY[:-1] + rb',"m\u0065ssages":[]}', {}),
        ((BODY[:-1] + b',"messages":[]}').decode().encode("utf-16"), {}),
        (BODY + b"\0", {}),
        (BODY + BODY, {}),
        (BODY[:-1] + b",}", {}),
        (BODY.replace(b"ada", b"Ren\xe9 ada"), {}),
        (BODY.replace(b"ada", b"line\nada"), {}),
        (COMPRESS["gzip"](BODY), {"transfer-encoding": "gzip, chunked"}),
        (COMPRESS["gzip"](BODY), {"content-encoding": "gzip, compress"}),
        (BODY, {"content-encoding": ",".join(["gzip"] * 1000)}),
    ],
    ids=range(11),
)
@pytest.mark.parametrize("content_type", [JSON, {}])
def test_these_are_refused(default_guard, path, body, headers, content_type):
    reply = default_guard.send(body, path, content_type | headers).reply
    assert reply.status == 400 and EMAIL.encode() not in reply.body


def test_lines_of_json_on_a_route_are_no_broken_model_call():
    guard, lines = Harness("routes: [{match: {host: '*'}}]"), b'{"input":1}\n{"input":2}\n'
    assert guard.send(lines, "/_bulk", {"content-type": "application/x-ndjson"}).forwarded == lines


PARTS = {
    OpenAI.path: lambda texts: OpenAI.request([{"type": "text", "text": text} for text in texts]),
    Anthropic.path: lambda texts: OpenAI.request("Hi", system=[{"type": "text", "text": text} for text in texts]),
    "/v1/responses": lambda texts: {
        "input": [{"role": "user", "content": [{"type": "input_text", "text": text} for text in texts]}]
    },
    "/v1beta/models/m:generateContent": lambda texts: {"contents": [{"parts": [{"text": text} for text in texts]}]},
    "/model/m/converse": lambda texts: {"messages": [{"role": "user", "content": [{"text": text} for text in texts]}]},
}


@pytest.mark.parametrize("path", PARTS)
@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["Mail ada@exa", "mple.com now"], ["Mail {email}", " now"]),
        (["Mail ada", "@", "example.com"], ["Mail {email}", "\u200b", "\u200b"]),
        (["password=", "tr0ub4dor", " or so"], ["password=", "{password}", " or so"]),
        ([f"Mail {EMAIL}", " or not"], ["Mail {email}", " or not"]),
    ],
)
def test_a_value_across_adjacent_parts_is_masked(default_guard, path, texts, expected):
    values = {"email": default_guard.masked(EMAIL), "password": default_guard.masked("password=tr0ub4dor")[9:]}
    assert default_guard.send(PARTS[path](texts), path).json == PARTS[path]([e.format(**values) for e in expected])


@pytest.mark.parametrize("path", PARTS)
def test_a_word_across_adjacent_parts_is_denied(default_guard, path):
    assert default_guard.send(PARTS[path](["A blue", "bird"]), path).reply
    assert not default_guard.send(PARTS[path](["A blue", " bird"]), path).reply


def test_a_value_that_was_masked_across_parts_is_restored(default_guard):
    sent = default_guard.send(PARTS[OpenAI.path](["ada@exa", "mple.com"]))
    answer = sent.answer(OpenAI.whole(OpenAI.prompt(sent.json)[0]["text"]))
    assert OpenAI.read_whole(json.loads(answer.body))[0] == EMAIL


@pytest.mark.parametrize("twin", [{"id": EMAIL}, {"id": f'x"{EMAIL}'}])
def test_an_id_that_is_spelt_as_a_masked_text_is_not_changed_in_its_place(default_guard, twin):
    sent = default_guard.send(twin | OpenAI.request(EMAIL))
    assert sent.json == twin | OpenAI.request(default_guard.masked(EMAIL))


def test_lone_surrogates_and_long_integers_pass_unharmed_both_ways(default_guard):
    odd = rb'"seed":123456789012345678901234567890,"a":"\ud83d","b":-0.0,"c":1E400,'
    masked = default_guard.masked(EMAIL).encode()
    sent = default_guard.send(b"{" + odd + BODY[1:].replace(b"ada", rb"\udc00 ada"))
    assert sent.forwarded == b"{" + odd + BODY[1:].replace(EMAIL.encode(), rb"\udc00 " + masked)
    answer = b'{%b"choices":[{"index":0,"%b":{"content":"\\ud83d %b"}}]}'
    assert sent.answer(answer % (odd, b"message", masked)).body == answer % (odd, b"message", EMAIL.encode())
    frame = b"data: " + answer + b"\n\n"
    assert sent.stream([frame % (odd, b"delta", masked)]) == frame % (odd, b"delta", EMAIL.encode())
