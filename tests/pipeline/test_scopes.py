"""The JSONPath and raw scopes, and the order in which scopes are tried."""

import json
import re

import pytest

from tests.support.harness import Harness
from tests.support.wire import OpenAI, event, payloads

RULES = """
deny_words: [bluebird]
deny_code: 451
deny_raw_message: '{"no": 1}'
deny_content_type: application/problem+json
replace_roles: [{regex: '\\w+@x\\.io|\\d{11}', type: replace, value: '<M>', restore: true}]
"""
TEXT = {"content-type": "text/plain"}


@pytest.fixture(scope="module")
def by_path():
    return Harness(RULES + "deny_jsonpath: ['$.q', '$.items[?@.on==true].v', '$..deep']")


@pytest.fixture(scope="module")
def raw():
    return Harness(RULES + "deny_raw: true")


def test_jsonpath_guards_what_it_selects_and_copies_of_it(by_path):
    items = [{"on": True, "v": 13800138000}, {"on": False, "v": "b@x.io bluebird a@x.io"}]
    assert by_path.send({"q": "a@x.io", "items": items, "o": {"deep": ["c@x.io"]}}, "/any").json == {
        "q": "<M>",
        "items": [{"on": True, "v": "<M>(2)"}, {"on": False, "v": "b@x.io bluebird <M>"}],
        "o": {"deep": ["<M>(3)"]},
    }


def test_a_refusal_outside_the_formats_is_the_raw_message(by_path):
    expected = (451, "application/problem+json", b'{"no": 1}')
    assert by_path.send({"q": "bluebird"}, "/any").reply == expected
    assert by_path.send({"q": "hi"}, "/any").answer({"a": ["bluebird"]}) == expected


def test_jsonpath_refuses_broken_json_and_passes_what_is_no_json(by_path):
    assert by_path.send(b'{"q": "a@x.io"', "/any").reply.status == 400
    assert by_path.send(b"a@x.io", "/any", TEXT).forwarded == b"a@x.io"


def test_scopes_are_tried_in_turn():
    guard = Harness(RULES + "deny_jsonpath: $.q\ndeny_raw: true")
    assert b"Sensitive words" in guard.send(OpenAI.request("bluebird"), "/any").reply.body
    assert guard.send({"q": "a@x.io", "r": "b@x.io"}, "/any").json == {"q": "<M>", "r": "b@x.io"}
    assert guard.send({"r": "b@x.io"}, "/any").json == {"r": "<M>"}


def test_deny_openai_false_turns_the_formats_off():
    assert not Harness(RULES + "deny_openai: false").denies("bluebird")


def test_a_gateway_config_knows_a_model_call_by_its_body_alone():
    assert OpenAI.prompt(Harness(RULES).send(OpenAI.request("a@x.io"), "/llm").json) == "<M>"


@pytest.mark.parametrize(
    ("body", "content_type", "forwarded"),
    [
        (rb'{"a\u0040x.io": ["\n13800138000", 1.0]}', "", rb'{"<M>": ["\n<M>(2)", 1.0]}'),
        (b"mail a@x.io \xff", "text/plain", b"mail <M> \xff"),
        ("你 a@x.io".encode("gbk"), "text/plain; charset=gbk", "你 <M>".encode("gbk")),
        (b"to=a%40x.io&s=a+b%21", "application/x-www-form-urlencoded", b"to=%3CM%3E&s=a+b%21"),
        (b"\x89PNG\0\xff", "image/png", b"\x89PNG\0\xff"),
    ],
)
def test_raw_sees_decoded_text_and_leaves_the_body_valid(raw, body, content_type, forwarded):
    assert raw.send(body, "/any", {"content-type": content_type}).forwarded == forwarded


def test_raw_refuses_to_change_binary_data(raw):
    assert b"binary" in raw.send(b"\x89PNG\0\xff a@x.io", "/any", {"content-type": "image/png"}).reply.body


def test_answers_of_other_apis_are_restored_whole_and_streamed(raw):
    sent = raw.send(b"a@x.io", "/any", TEXT)
    assert json.loads(sent.answer({"out": "<M>"}).body) == {"out": "a@x.io"}
    assert sent.stream([b"\xe4\xbd", b"\xa0 <", b"M", b">"], TEXT).decode() == "你 a@x.io"
    out = sent.stream([event({"id": "<", "token": {"t": c}}) for c in "to <M>."])
    assert "".join(data["token"]["t"] for data in payloads(out)) == "to a@x.io."
    out = sent.stream([b'{"t": "%c"}\n' % c for c in b"<M>"], {"content-type": "application/x-ndjson"})
    assert "".join(json.loads(line)["t"] for line in out.splitlines()) == "a@x.io"
    assert "".join(re.findall("data: (.*)", sent.stream([event(c) for c in "<M>"]).decode())) == "a@x.io"


def test_a_denied_stream_of_another_api_ends_with_the_raw_message(raw):
    out = raw.send(b"x", "/any", TEXT).stream([event({"t": c}) for c in "a bluebird flies"])
    assert payloads(out) == [{"t": "a"}, {"t": " "}, {"no": 1}]


def test_a_binary_answer_is_left_alone(raw):
    assert raw.send(b"a@x.io", "/any", TEXT).answer(b"<M>", headers={"content-type": "image/png"}).body == b"<M>"
