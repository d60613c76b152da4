"""A conversation that the provider has compacted, and placeholders that outlive their vault."""

import json
import re

import pytest

from guards.pipeline.history import NOTICE
from guards.store import sqlite
from guards.store.memory import MemoryStore
from tests.pipeline.test_remembering import RESPONSES, SECRET, SETTING, later
from tests.support.harness import KEY, Harness
from tests.support.samples import named, response, response_events
from tests.support.wire import JSON, Anthropic, OpenAI, event

STRAY = "PASSWORD_0a1b2c3d"
TOOLS = [{"name": "tool"}]


@pytest.mark.parametrize(("days", "is_restored"), [(20, True), (31, False)])
def test_under_run_a_compaction_is_restored_in_a_later_run_with_another_token(tmp_path, monkeypatch, days, is_restored):
    def send(token, items, path=RESPONSES):
        store = sqlite.SqliteStore(tmp_path / "store", KEY, MemoryStore())
        return Harness("", store=store, local_user="").send({"input": items}, path, JSON | {"authorization": token})

    compaction = {"type": "compaction", "encrypted_content": "opaque"}
    first = send("one", SETTING, "/v1/responses/compact")
    first.answer({"id": "resp_1", "output": [compaction]})
    later(monkeypatch, days)
    answer = send("two", [compaction]).answer(response(first.json["input"]))
    assert (SECRET.encode() in answer.body) == is_restored
    assert SECRET.encode() not in send("two", "Another conversation").answer(response(first.json["input"])).body


def compaction_events(summary):
    block = {"type": "compaction", "content": None}
    return [
        event({"type": "content_block_start", "index": 0, "content_block": block}),
        event({"type": "content_block_delta", "index": 0, "delta": {"type": "compaction_delta", "content": summary}}),
        event({"type": "content_block_stop", "index": 0}),
        event({"type": "message_stop"}),
    ]


@pytest.mark.parametrize("signature", [{"signature": "c2lnbmVk"}, {}])
@pytest.mark.parametrize("streams", [False, True])
def test_anthropics_compaction_goes_back_as_it_came_and_its_placeholders_are_restored(streams, signature):
    guard = Harness("")
    first = guard.send(Anthropic.request(f"{SETTING} password=Zk3$wq81"), Anthropic.path)
    summary = Anthropic.prompt(first.json)
    block = {"type": "compaction", "content": summary, **signature}
    if streams:
        assert first.stream(compaction_events(summary)) == b"".join(compaction_events(summary))
    else:
        assert json.loads(first.answer(Anthropic.whole() | {"content": [block]}).body)["content"] == [block]
    request = Anthropic.request("Earlier", [block], "Say it again")
    second = guard.send(request, Anthropic.path)
    assert second.json == request
    assert f"{SETTING} password=Zk3$wq81".encode() in second.answer(Anthropic.whole(summary)).body


def test_only_a_signature_keeps_a_compaction_from_being_masked(default_guard):
    block = {"type": "compaction", "content": "Write to ada@example.com"}
    assert b"ada@" not in default_guard.send(Anthropic.request("Hi", [block], "Go"), Anthropic.path).forwarded
    signed = Anthropic.request("Hi", [block | {"signature": "c2lnbmVk"}], "Go")
    assert default_guard.send(signed, Anthropic.path).json == signed


@pytest.fixture(scope="module")
def no_words():
    """With nothing to mask either, it would have no other reason to read an answer."""
    return Harness("deny: {lists: []}")


@pytest.mark.parametrize("api", [OpenAI, Anthropic])
@pytest.mark.parametrize("prompt", ["Nothing to mask", SETTING])
@pytest.mark.parametrize("streams", [False, True])
def test_a_tool_call_with_a_placeholder_that_cannot_be_restored_is_warned_of(no_words, caplog, api, prompt, streams):
    sent = no_words.send(api.request(prompt, tools=TOOLS), api.path)
    arguments = json.dumps({"command": f"echo {STRAY} {STRAY} > pw.txt"})
    if streams:
        chunks = api.stream(calls=[re.findall("..?", arguments)])
        assert sent.stream(chunks) == b"".join(chunks)
    else:
        assert json.loads(sent.answer(api.whole(calls=[arguments])).body) == api.whole(calls=[arguments])
    assert sent.exchange.report.unrestored == [STRAY]
    assert caplog.text.count(f"a tool call holds {STRAY}, which cannot be restored") == 1


def test_a_custom_tools_input_is_a_tool_call(default_guard):
    sent = default_guard.send({"model": "m", "input": "Hi", "tools": TOOLS}, RESPONSES)
    deltas = [{"type": "response.custom_tool_call_input.delta", "delta": part} for part in (STRAY[:9], STRAY[9:])]
    sent.stream(named([*deltas, {"type": "response.completed"}]))
    assert sent.exchange.report.unrestored == [STRAY]


def test_no_warning_for_prose_for_the_users_own_text_or_for_what_is_restored(default_guard):
    sent = default_guard.send(OpenAI.request(f"{SETTING} and EMAIL_0a1b2c3d", tools=TOOLS))
    issued = OpenAI.prompt(sent.json).split()[0].removeprefix("DB_PASSWORD=")
    arguments = json.dumps({"text": f"URL_{issued} {issued}00 EMAIL_0a1b2c3d BUILD_20240101"})
    sent.answer(OpenAI.whole(f"I saw {STRAY}", [arguments]))
    assert sent.exchange.report.unrestored == []


def test_an_answer_with_nothing_to_guard_passes_even_if_it_cannot_be_read(no_words):
    sent = no_words.send(OpenAI.request("Hi", tools=TOOLS))
    assert sent.answer(b"not gzip", headers=JSON | {"content-encoding": "gzip"}).body == b"not gzip"
    assert sent.exchange.report.verdict == "passed"


@pytest.mark.parametrize("denied", ["request", "answer"])
def test_the_calls_whose_results_were_denied_get_the_notice_in_the_next_request(denied):
    guard = Harness("deny: {words: [bluebird]}")
    results = [
        {"type": "function_call_output", "call_id": "call_1", "output": "bluebird" * (denied == "request")},
        {"type": "custom_tool_call_output", "call_id": "call_2", "output": "Fine"},
    ]
    sent = guard.send({"model": "m", "previous_response_id": "resp_1", "input": results}, RESPONSES)
    if denied == "request":
        refusal = json.loads(sent.reply.body)["id"]
    else:
        sent.stream(named(response_events(["bluebird"], refusal := "resp_2")))
    following = guard.send({"model": "m", "previous_response_id": refusal, "input": "Go on"}, RESPONSES).json
    assert following["previous_response_id"] == "resp_1"
    assert following["input"] == [
        *(each | {"output": NOTICE} for each in results),
        {"role": "user", "content": "Go on"},
    ]
    again = {"model": "m", "previous_response_id": "resp_1", "input": [each | {"output": "New"} for each in results]}
    assert guard.send(again, RESPONSES).json == again
