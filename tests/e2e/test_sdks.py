"""The official SDKs, through a real mitmdump, over TLS."""

import json
import re
import threading

import anthropic
import openai
import pytest

from guards.detect.examples import fill
from guards.pipeline.history import NOTICE
from tests.support.servers import PATIENCE, Answer
from tests.support.wire import SSE, Anthropic, OpenAI

EMAIL = "ada@lovelace.example.org"
TOKEN = fill("ghp_{{alnum:36}}")
PASSWORD = fill('q\\"{{alnum:8}}')


class OpenAISdk:
    wire, sdk = OpenAI, openai

    def __init__(self, base_url, options):
        http = openai.DefaultHttpxClient(**options)
        self.client = openai.OpenAI(base_url=base_url + "/v1", api_key="k", http_client=http, max_retries=0)

    def ask(self, messages, stream, on_text=lambda text: None):
        """Appends the answer to `messages`, and returns its text and its tool calls' arguments."""
        completions = self.client.chat.completions
        if stream:
            with completions.stream(model="m", messages=messages) as events:
                for event in events:
                    if event.type == "content.delta" and event.delta:
                        on_text(event.delta)
                choice = events.get_final_completion().choices[0]
        else:
            choice = completions.create(model="m", messages=messages).choices[0]
        assert choice.finish_reason in ("stop", "tool_calls")
        messages.append(choice.message.model_dump(exclude_none=True))
        return choice.message.content, [json.loads(c.function.arguments) for c in choice.message.tool_calls or []]

    def results(self, outputs):
        return [{"role": "tool", "tool_call_id": f"call_{i}", "content": text} for i, text in enumerate(outputs)]


class AnthropicSdk:
    wire, sdk = Anthropic, anthropic

    def __init__(self, base_url, options):
        http = anthropic.DefaultHttpxClient(**options)
        self.client = anthropic.Anthropic(base_url=base_url, api_key="k", http_client=http, max_retries=0)

    def ask(self, messages, stream, on_text=lambda text: None):
        if stream:
            with self.client.messages.stream(model="m", max_tokens=100, messages=messages) as events:
                for text in events.text_stream:
                    on_text(text)
                message = events.get_final_message()
        else:
            message = self.client.messages.create(model="m", max_tokens=100, messages=messages)
        assert message.stop_reason in ("end_turn", "tool_use")
        content = [block.model_dump(exclude_none=True) for block in message.content]
        messages.append({"role": "assistant", "content": content})
        return Anthropic.read_whole({"content": content})

    def results(self, outputs):
        blocks = [{"type": "tool_result", "tool_use_id": f"call_{i}", "content": t} for i, t in enumerate(outputs)]
        return [{"role": "user", "content": blocks}]


@pytest.fixture(params=[False, True], ids=["http1", "http2"])
def http2(request):
    return request.param


@pytest.fixture(params=[OpenAISdk, AnthropicSdk])
def connect(request, proxy, server, http2):
    opened = []

    def connect(prefix=""):
        opened.append(request.param(server.https + prefix, proxy.client_options() | {"http2": http2}))
        return opened[-1]

    yield connect
    for sdk in opened:
        sdk.client.close()
    assert {received.version for received in server.received} <= {"2" if http2 else "1.1"}


def reply(wire, request, text=None, calls=()):
    """Streams go at one character an event."""
    if request.json.get("stream"):
        return Answer(wire.stream(text or "", calls), SSE)
    return Answer(wire.whole(text, calls))


def user(text):
    return {"role": "user", "content": text}


@pytest.mark.parametrize("stream", [False, True])
def test_a_tool_calling_loop_works_and_the_model_sees_no_value(connect, server, proxy, stream):
    sdk = connect()

    def model(request):
        seen = dict(re.findall(r"(?=([A-Z][A-Z_]+)_[0-9a-f]{8})(\w+)", request.body.decode()))
        if in_pieces := re.search(r"DB_PASSWORD='(.*?)'", request.body.decode()):
            seen["PASSWORD"] = json.loads(f'"{in_pieces[1]}"')
        if len(server.received) == 1:
            return reply(sdk.wire, request, "Looking.", [json.dumps({"owner": seen["EMAIL"]})])
        if len(server.received) == 2:
            calls = [{"login": [seen["EMAIL"], seen["PASSWORD"]]}, {"push": f"with {seen['GITHUB_TOKEN']}"}]
            return reply(sdk.wire, request, None, [json.dumps(call) for call in calls])
        return reply(sdk.wire, request, f"Done for {seen['EMAIL']} with {seen['PASSWORD']}")

    server.respond = model
    messages = [user(f"Deploy for {EMAIL}.")]
    assert sdk.ask(messages, stream) == ("Looking.", [{"owner": EMAIL}])
    messages += sdk.results([f"TOKEN={TOKEN}\nDB_PASSWORD='{PASSWORD}'\n"])
    assert sdk.ask(messages, stream)[1] == [{"login": [EMAIL, PASSWORD]}, {"push": f"with {TOKEN}"}]
    messages += sdk.results([f"logged in with {PASSWORD}", "pushed"])
    assert sdk.ask(messages, stream) == (f"Done for {EMAIL} with {PASSWORD}", [])

    for value in (EMAIL, TOKEN, PASSWORD[3:]):
        assert value not in proxy.log
        assert not any(value.encode() in received.body for received in server.received)
    first, second, third = (received.json["messages"] for received in server.received)
    assert third[: len(second)] == second and second[:1] == first, "a prompt cache would miss"


def test_the_first_token_arrives_before_the_upstream_has_finished(connect, server):
    sdk, arrived, in_time = connect(), threading.Event(), []

    def chunks(request):
        for event in sdk.wire.stream(["Hello, ", sdk.wire.prompt(request.json)]):
            yield event
            if b"Hello" in event:
                in_time.append(arrived.wait(PATIENCE))

    server.respond = lambda request: Answer(chunks(request), SSE)
    assert sdk.ask([user(EMAIL)], True, lambda text: arrived.set())[0] == f"Hello, {EMAIL}"
    assert in_time == [True]


def test_a_denied_stream_ends_at_once_and_cancels_the_upstream(connect, server):
    sdk = connect()

    def chunks(request):
        for event in sdk.wire.stream(["The plan is ", "blue", "bird", " of course", "MORE"]):
            if b"MORE" in event:
                request.cancelled.wait(PATIENCE)
            yield event

    server.respond = lambda request: Answer(chunks(request), SSE)
    messages = [user("What is the plan?")]
    assert sdk.ask(messages, True)[0] == "The plan is \n\nRefused."
    assert server.received[0].cancelled.wait(PATIENCE)

    server.respond = lambda request: reply(sdk.wire, request, "Fine.")
    assert sdk.ask([*messages, user("Something else.")], True)[0] == "Fine."


@pytest.mark.parametrize("stream", [False, True])
def test_a_denied_request_is_answered_and_the_next_turn_goes_on(connect, server, stream):
    sdk = connect()
    server.respond = lambda request: reply(sdk.wire, request, "Sunny.")
    messages = [user("Tell me about BlueBird")]
    assert sdk.ask(messages, stream)[0] == "Refused."
    assert not server.received

    messages.append(user("And the weather?"))
    assert sdk.ask(messages, stream)[0] == "Sunny."
    assert server.received[0].json["messages"][0]["content"] == NOTICE


def test_a_denied_whole_answer_is_replaced(connect, server):
    sdk = connect()
    server.respond = lambda request: reply(sdk.wire, request, "It is bluebird.")
    assert sdk.ask([user("Name?")], False)[0] == "Refused."


@pytest.mark.parametrize("stream", [False, True])
def test_a_4xx_refusal_raises_the_sdks_own_error(connect, stream):
    sdk = connect("/strict")
    with pytest.raises(sdk.sdk.PermissionDeniedError, match="Refused"):
        sdk.ask([user("bluebird")], stream)


def test_a_4xx_refusal_in_a_stream_raises_too(connect, server):
    sdk = connect("/strict")
    server.respond = lambda request: reply(sdk.wire, request, "It is bluebird.")
    with pytest.raises(sdk.sdk.APIError, match="Refused"):
        sdk.ask([user("Name?")], True)


def test_an_upstream_error_is_restored(connect, server):
    sdk = connect()
    server.respond = lambda request: Answer({"error": {"message": sdk.wire.prompt(request.json)}}, status=400)
    with pytest.raises(sdk.sdk.BadRequestError, match=EMAIL):
        sdk.ask([user(EMAIL)], True)
