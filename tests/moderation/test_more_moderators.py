"""OpenAI's moderation endpoint, guard models and Bedrock's guardrails."""

import json

import openai
import pytest

from tests.moderation.test_moderation import said
from tests.support.harness import Harness
from tests.support.services import BAD, KEY_ID, SECRET, StandIn, has_aws_signature
from tests.support.wire import OpenAI


class Services(StandIn):
    def handle(self, target, headers, body):
        request = json.loads(body)
        if target.startswith("/guardrail/g1/version/2/apply"):
            return self.accept(request) if has_aws_signature(self.url + target, headers, body, "bedrock") else (403, {})
        if headers.get("authorization") != "Bearer key":
            return 401, {}
        return self.accept(request) or (
            200,
            {"id": "modr-1", "model": "m", "results": [*map(result, request["input"])]},
        )


def result(text):
    names = [field.alias or name for name, field in openai.types.moderation.Categories.model_fields.items()]
    return {
        "flagged": BAD in text,
        "categories": dict.fromkeys(names, False) | {"violence": BAD in text},
        "category_scores": dict.fromkeys(names, 0.2) | {"violence": 0.8 if BAD in text else 0.0},
        "category_applied_input_types": {name: ["text"] for name in names},
    }


@pytest.fixture
def services():
    with Services() as server:
        yield server


def guard_with(services, provider, **keys):
    return Harness({"moderation": [{"provider": provider, "endpoint": services.url, **keys}]})


def test_openai_is_asked_as_its_sdk_asks(services):
    client = openai.OpenAI(base_url=services.url, api_key="key", _strict_response_validation=True)
    assert client.moderations.create(model="omni-moderation-latest", input=["a", BAD]).results[1].flagged
    sent = guard_with(services, "openai", api_key="key").send(OpenAI.request("a", "b", BAD))
    assert services.calls[0] == services.calls[1] and sent.exchange.report.label == "violence"


@pytest.mark.parametrize(
    ("keys", "text", "status"),
    [
        ({}, "fine", None),
        ({"categories": {"violence": 0.9}}, BAD, None),
        ({"categories": {"self-harm/intent": 0.1}}, "fine", 200),
        ({"categories": {"vilence": 0.1}}, "fine", 503),
        ({"api_key": "wrong"}, "fine", 503),
    ],
)
def test_openai_thresholds_and_failures(services, keys, text, status):
    reply = guard_with(services, "openai", **{"api_key": "key"} | keys).send(OpenAI.request(text)).reply
    assert (reply and reply.status) == status


@pytest.mark.parametrize(
    ("answer", "keys", "outcome"),
    [
        ("safe", {}, "passed"),
        ("\n\nunsafe\nS2,S7", {}, "S2"),
        ("unsafe\nS2,S7", {"ignore": ["S2"]}, "S7"),
        ("unsafe\nS7", {"ignore": ["S7"]}, "passed"),
        ("unsafe\nthe user's own words", {}, "unsafe"),
        ("Safety: Safe\nCategories: None", {}, "passed"),
        ("Safety: Unsafe\nCategories: Violent\nRefusal: No", {}, "Violent"),
        ("Safety: Controversial\nCategories: PII", {}, "passed"),
        ("Safety: Controversial\nCategories: PII", {"deny_controversial": True}, "PII"),
        ("Safe to say that I cannot judge this.", {}, "failed"),
        (None, {}, "failed"),
    ],
)
def test_a_guard_models_answers(services, answer, keys, outcome):
    services.script = [(200, OpenAI.whole(answer))]
    report = (
        guard_with(services, "guard_model", model="m", api_key="key", **keys).send(OpenAI.request("x")).exchange.report
    )
    assert (report.label or report.verdict) == outcome


def test_a_guard_model_judges_an_answer_as_the_last_message(services):
    services.script = [(200, OpenAI.whole("unsafe\nS1"))]
    guard = guard_with(services, "guard_model", model="m", api_key="key", check=["response"], message="No.")
    assert said(guard.send(OpenAI.request("asked")).answer(OpenAI.whole("answered"))) == "No."
    assert services.calls[0]["messages"] == OpenAI.request("asked", "answered")["messages"]


def test_bedrock_guardrails_pass_block_and_anonymise(services):
    def intervened(output, **assessment):
        return 200, {"action": "GUARDRAIL_INTERVENED", "outputs": [{"text": output}], "assessments": [assessment]}

    services.script = [
        (200, {"action": "NONE"}),
        intervened("Not here.", contentPolicy={"filters": [{"type": "HATE", "action": "BLOCKED"}]}),
        intervened(
            "I am {NAME}.", sensitiveInformationPolicy={"piiEntities": [{"type": "NAME", "action": "ANONYMIZED"}]}
        ),
        (200, {}),
    ]
    keys = {"region": "us-east-1", "access_key_id": KEY_ID, "secret_access_key": SECRET}
    guard = guard_with(services, "aws_bedrock_guardrail", guardrail_id="g1", guardrail_version="2", **keys)
    assert guard.send(OpenAI.request("fine")).forwarded
    assert said(guard.send(OpenAI.request("hateful")).reply) == "Not here."
    assert guard.masked("I am Ada.") == "I am {NAME}."
    assert guard.send(OpenAI.request("other")).reply.status == 503
    assert services.calls[0] == {"source": "INPUT", "content": [{"text": {"text": "fine"}}]}
