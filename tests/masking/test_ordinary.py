"""An ordinary word is masked only where a rule finds it, and an API's parameters are never masked."""

import json
import re

import pytest

from tests.support.harness import Harness
from tests.support.wire import OpenAI

PLACEHOLDER = re.compile(r"[A-Z_]+_[0-9a-f]{8}")


@pytest.mark.parametrize(
    ("setting", "elsewhere"),
    [
        ("POSTGRES_PASSWORD: postgres", "image: postgres:16"),
        ('password="auto"', "Set it to auto."),
        ("MYSQL_ROOT_PASSWORD=example", "For example, see example.org"),
        ("password: Welcome", "Welcome back"),
        ("amqp://guest:guest@mq", "a guest account"),
        ("ZORBLY_DB_PASSWORD: zorbly", "cd /srv/zorbly"),
        ("DB_USER=zorbly_app\nDB_PASSWORD=zorbly_app", "import zorbly_app"),
        ("postgres://zorbly:zorbly@db/main", "Zorbly's repository is zorbly"),
    ],
)
def test_an_ordinary_word_is_masked_only_where_a_rule_finds_it_and_is_not_remembered(setting, elsewhere):
    guard = Harness("")
    sent = guard.send(OpenAI.request(setting, system=elsewhere))
    masked = OpenAI.prompt(sent.json)
    assert len(PLACEHOLDER.findall(masked)) == 1
    assert sent.json["system"] == elsewhere
    assert OpenAI.read_whole(json.loads(sent.answer(OpenAI.whole(masked)).body))[0] == setting
    assert guard.masked(elsewhere) == elsewhere


@pytest.mark.parametrize("value", ["postgres1", "Vq7maple81", "zorbly", "wElCoMe", "summer!", "correct horse"])
def test_any_other_value_is_masked_everywhere(default_guard, value):
    assert value not in default_guard.masked(f'password="{value}"\nIt is {value} now.')


def test_a_word_that_the_user_names_is_masked_everywhere(monkeypatch):
    monkeypatch.setenv("MINE", "postgres")
    assert "postgres" not in Harness("mask: {values: {env: [MINE]}}").masked("image: postgres:16")
    guard = Harness({"mask": {"rules": [{"name": "codeword", "regex": r"(?<=password=)\w+"}]}})
    assert "falcon" not in guard.masked("password=falcon, so falcon")


def test_an_ordinary_word_stays_ordinary_in_a_kept_conversation(default_guard):
    first = default_guard.send({"model": "m", "input": "POSTGRES_PASSWORD: postgres"}, "/v1/responses")
    first.answer({"id": "resp_ordinary", "output": []})
    request = {"model": "m", "input": "image: postgres:16", "previous_response_id": "resp_ordinary"}
    assert default_guard.send(request, "/v1/responses").json == request


@pytest.fixture(scope="module")
def masking_words():
    return Harness({"mask": {"rules": [{"name": "word", "regex": "(?i)auto|high|png"}]}})


IMAGE = {"type": "image_url", "image_url": {"url": "https://example.org/a", "detail": "auto"}}


@pytest.mark.parametrize(
    ("path", "request_body"),
    [
        (OpenAI.path, OpenAI.request([IMAGE], tool_choice="auto", reasoning_effort="high", verbosity="high")),
        ("/v1/responses", {"input": "Hi", "truncation": "auto", "reasoning": {"effort": "high", "summary": "auto"}}),
        ("/v1/responses", {"input": "Hi", "tools": [{"type": "image_generation", "output_format": "png"}]}),
        ("/v1/messages", OpenAI.request("Hi", tool_choice={"type": "auto"}, output_config={"effort": "high"})),
        (
            "/v1beta/models/m:generateContent",
            {
                "contents": [{"parts": [{"text": "Hi"}]}],
                "tool_config": {"function_calling_config": {"mode": "AUTO"}},
                "safetySettings": [{"category": "HARM_CATEGORY_HARASSMENT", "threshold": "BLOCK_ONLY_HIGH"}],
            },
        ),
    ],
)
def test_parameters_with_fixed_values_are_no_text(masking_words, path, request_body):
    sent = masking_words.send({"model": "m"} | request_body, path)
    assert sent.exchange.report.format
    assert sent.json == {"model": "m"} | request_body


def test_the_same_keys_elsewhere_and_free_text_in_their_place_are_text(masking_words):
    call = {"id": "1", "type": "function", "function": {"name": "f", "arguments": '{"tool_choice": "auto"}'}}
    request = OpenAI.request("Hi", metadata={"tool_choice": "auto"}, verbosity="as high as can be")
    request["messages"].append({"role": "assistant", "tool_calls": [call]})
    assert not re.search(b"auto|high", masking_words.send(request).forwarded)
