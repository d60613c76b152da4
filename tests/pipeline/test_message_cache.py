"""Each message is guarded once, and the result is the same as if all were guarded at every turn."""

import base64
import itertools
import json
import math
import re
from unittest import mock

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from guards.common import limits
from guards.masking import search
from guards.pipeline.request import reuse
from guards.wire.segments import segments_of
from tests.support.harness import Harness
from tests.support.keys import seeded_key
from tests.support.wire import OpenAI

KEY_LINES = seeded_key().splitlines(keepends=True)
FILLER = "An ordinary line of 1234567 characters.\n" * 110
WORDS = [
    *("password=Vq7maple81", "Vq7maple81", "db://u:Vq7maple81@h", "password=tr0ub4dor", "tr0u", "b4dor"),
    *("password=Zk3$wq81", "db://u:Zk3%24wq81@h", "Zk3\\$wq81", "wq81", "password: postgres", "postgres"),
    *("ada@example.com", "ada%40example.com", "bob@example.com", "room A1", "room B2", "A1", "B2", "#7", "#8"),
    *(
        "".join(KEY_LINES[:4]),
        KEY_LINES[2],
        "".join(KEY_LINES[-3:]),
        "bluebird",
        "Refused.",
        "é😀",
        "\ud83d",
        '"',
        "Hi",
    ),
]
RULES = [
    {"name": "room", "regex": r"(?<=room )[A-Z]\d", "type": "replace", "value": "[room]", "restore": True},
    {"name": "ticket", "regex": r"#\d", "restore": False},
]
CONFIGS = {
    "plain": {"deny": {"words": ["bluebird"], "message": "Refused."}},
    "rules": {"mask": {"rules": RULES, "hint": True}, "deny": {"rules": ["ticket"], "message": "Refused."}},
    "upstream": {"routes": [{"match": {}, "upstream": {"url": "http://127.0.0.1:1", "body": {"model": "other"}}}]},
}

texts = st.lists(st.sampled_from(WORDS), min_size=1, max_size=3).map(" ".join)
messages = st.tuples(
    st.sampled_from(["user", "assistant", "system"]), st.sampled_from(["text", "parts", "call", "file"]), texts, texts
)
changes = st.one_of(
    st.tuples(st.just("append"), messages),
    st.tuples(st.just("append"), messages),
    st.tuples(st.just("insert"), messages),
    st.tuples(st.just("instruct"), texts),
    st.tuples(st.sampled_from(["drop", "reverse", "repeat"]), st.none()),
)


def chat_message(role, kind, one, two):
    if kind == "call":
        function = {"name": "f", "arguments": json.dumps({"password": one, "note": two})}
        return {"role": role, "tool_calls": [{"id": "1", "type": "function", "function": function}]}
    if kind == "file":
        data = base64.b64encode(one.encode("utf-8", "replace")).decode()
        return {"role": role, "content": [{"type": "file", "file": {"file_data": f"data:text/plain;base64,{data}"}}]}
    return {"role": role, "content": [{"type": "text", "text": t} for t in (one, two)] if kind == "parts" else one}


def gemini_message(role, kind, one, two):
    parts = [{"functionCall": {"name": "f", "args": {"password": one}}}] if kind == "call" else [{"text": one}]
    return {"role": "model" if role == "assistant" else "user", "parts": [*parts, {"text": two}]}


def request_in(api, conversation, instructions):
    """The path and the body. The instructions come last, so that the order of the bytes is not that of masking."""
    chat = [chat_message(*message) for message in conversation]
    contents = [gemini_message(*message) for message in conversation]
    gemini = {"contents": contents, "systemInstruction": {"parts": [{"text": instructions}]}}
    return {
        "chat": (OpenAI.path, {"model": "m", "messages": chat, "tools": [{"description": instructions}]}),
        "anthropic": ("/v1/messages", {"model": "m", "messages": chat, "system": instructions}),
        "responses": ("/v1/responses", {"model": "m", "input": chat, "instructions": instructions}),
        "gemini": ("/v1beta/models/m:generateContent", gemini),
        "code assist": ("/v1internal:generateContent", {"model": "m", "request": gemini}),
        "dashscope": ("/api/v1/services/aigc/text-generation/generation", {"input": {"messages": chat}}),
    }[api]


@pytest.fixture(scope="module", params=CONFIGS)
def guards(request):
    return Harness(CONFIGS[request.param]), Harness(CONFIGS[request.param])


def outcome(guard, smallest_body, path, body, user):
    with mock.patch.object(reuse, "SMALLEST_BODY", smallest_body):
        sent = guard.send(body, path, user=user)
    report = sent.exchange.report
    assert not report.failed, report.reason
    vault = sent.exchange.context.vault
    counts = {rule: count for rule, count in report.masked.items() if rule != "private_key"}
    return sent.forwarded, report.verdict, counts, sent.forwarded and (vault.originals, set(vault.known))


callers = itertools.count()


@given(
    st.sampled_from(["chat", "anthropic", "responses", "gemini", "code assist", "dashscope"]),
    st.lists(changes, min_size=3, max_size=10),
    st.sampled_from([{}, {"indent": 1}, {"ensure_ascii": False, "separators": (",", ":")}]),
)
@example(  # the last turn changes which value is the first to get the rule's replacement
    "chat",
    [
        *(("append", ("user", "text", text, "")) for text in ("A1", "B2", "room A1 room B2")),
        ("insert", ("user", "text", "B2 Hi", "")),
    ],
    {},
)
def test_a_conversation_gives_the_same_bytes_with_the_cache_as_without_it(guards, api, turns, style):
    user = str(next(callers))
    conversation = []
    instructions = "Be brief."
    for change, subject in turns:
        if change == "instruct":
            instructions = subject
        conversation = {
            "append": [*conversation, subject],
            "insert": [subject, *conversation],
            "drop": conversation[1:],
            "reverse": conversation[::-1],
        }.get(change, conversation)
        path, request = request_in(api, conversation, instructions)
        body = json.dumps(request, **style).encode("utf-8", "backslashreplace")
        assert outcome(guards[0], 0, path, body, user) == outcome(guards[1], math.inf, path, body, user)


def test_only_new_messages_are_read_until_one_has_a_new_value(texts_read):
    guard = Harness("")
    turns = [f"{FILLER}Vq7maple81", "password=Zk3$wq81 ada@example.com"]
    first = guard.send(OpenAI.request(*turns)).json["messages"]
    assert "Vq7maple81" in first[0]["content"]

    texts_read.clear()
    turns.append("Then Zk3%24wq81")
    second = guard.send(OpenAI.request(*turns))
    assert texts_read == turns[2:]
    assert second.json["messages"][:2] == first
    assert b"wq81" not in second.forwarded
    assert second.exchange.report.masked == {"password": 1, "email": 1}
    assert b"ada@example.com" in second.answer(OpenAI.whole(first[1]["content"])).body

    turns.append("password=Vq7maple81")
    assert b"Vq7maple81" not in guard.send(OpenAI.request(*turns)).forwarded
    texts_read.clear()
    assert b"Vq7maple81" not in guard.send(OpenAI.request(*turns, "Go on")).forwarded
    assert texts_read == ["Go on"]


def test_a_value_from_another_conversation_is_masked_in_a_message_that_was_clean():
    guard = Harness("")
    request = OpenAI.request(f"{FILLER}Vq7maple81")
    assert guard.send(request).json == request
    guard.masked("password=Vq7maple81")
    assert b"Vq7maple81" not in guard.send(request).forwarded


def test_a_message_that_is_no_text_in_one_place_is_still_guarded_in_another(default_guard):
    value = f"{FILLER}ada@example.com"
    assert b"ada@" in default_guard.send(OpenAI.request("Hi", api_key=value, user="x")).forwarded
    assert b"ada@" not in default_guard.send(OpenAI.request("Hi", api_key="x", user=value)).forwarded


def test_a_repeated_key_is_refused_though_each_of_its_values_is_known(default_guard):
    message = json.dumps([{"role": "user", "content": FILLER}])
    assert default_guard.send(f'{{"model": "m", "messages": {message}}}'.encode()).reply is None
    twice = f'{{"model": "m", "messages": {message}, "messages": {message}}}'
    assert default_guard.send(twice.encode()).reply.status == 400


def test_the_search_for_remembered_values_is_not_built_again(monkeypatch):
    guard = Harness("")
    turns = [seeded_key(seed=seed) for seed in range(1, 6)]
    guard.send(OpenAI.request(*turns))
    built = []
    build = search.Search.__init__
    monkeypatch.setattr(search.Search, "__init__", lambda self, values: built.extend(values) or build(self, values))
    assert KEY_LINES[5].strip().encode() not in guard.send(OpenAI.request(*turns, KEY_LINES[5])).forwarded
    assert built == []


def test_the_cache_shows_no_value_and_no_text_and_is_bounded(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_CACHE_BYTES", 100_000)
    guard = Harness("")
    for number in range(60):
        guard.send(OpenAI.request(f"{FILLER}password=Vq7maple81 user{number}@example.com"))
    entries = guard.policies.default.message_cache._entries
    held = b"".join(name + sealed for name, ((_, sealed), _) in entries._entries.items())
    assert 50_000 < len(held) <= 100_000
    assert not re.search(rb"maple|example|ordinary|PASSWORD", held)


json_values = st.recursive(
    st.none() | st.integers() | st.text('a"\\,:[]{} é', max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["messages", "input", "request", 'a"', "", "é"]), inner, max_size=3)
    ),
)


@given(
    st.dictionaries(st.sampled_from(["messages", "input", "request", '\\":']), json_values),
    st.booleans(),
    st.sampled_from([(), ("messages",), ("input", "messages")]),
)
def test_segments_are_the_bytes_of_their_values(root, is_spaced, conversation):
    style = {"indent": "\t", "separators": (" , ", " : ")} if is_spaced else {"separators": (",", ":")}
    data = f" {json.dumps(root, **style)}\n".encode()
    segments = segments_of(data, root, conversation)
    for segment in segments:
        assert json.loads(data[segment.start : segment.end]) == segment.owner[segment.key]
    wrappers = [key for key in conversation[:-1] if root.get(key) == {}]
    assert {segment.path[0] for segment in segments} == root.keys() - wrappers
