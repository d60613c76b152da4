"""The real clients of the other formats, through a real mitmdump."""

import asyncio
import json
import re
from contextlib import asynccontextmanager

import boto3
import mcp
import ollama
import openai
import pytest
from botocore import UNSIGNED
from botocore.config import Config
from botocore.exceptions import ClientError
from google import genai
from mcp.client import streamable_http

from tests.support import samples
from tests.support.servers import PATIENCE, Answer, Proxy
from tests.support.services import has_aws_signature
from tests.support.wire import SSE, Anthropic, event

EMAIL = "ada@lovelace.example.org"


def openai_client(proxy, server):
    http = openai.DefaultHttpxClient(**proxy.client_options())
    return openai.OpenAI(base_url=server.https + "/v1", api_key="k", http_client=http, max_retries=0)


def bedrock_client(proxy, server, signed=False):
    config = Config(
        proxies={"https": proxy.url}, retries={"max_attempts": 0}, signature_version=None if signed else UNSIGNED
    )
    session = boto3.Session("clients-id", "clients-secret", region_name="us-east-1")
    return session.client("bedrock-runtime", endpoint_url=server.https, config=config, verify=str(proxy.ca_file))


def responses(proxy, server, text, stream):
    client = openai_client(proxy, server)
    if not stream:
        return client.responses.create(model="m", input=text).output_text
    with client.responses.stream(model="m", input=text) as events:
        streamed = "".join(each.delta for each in events if each.type == "response.output_text.delta")
        assert events.get_final_response().output_text == streamed
    return streamed


def completions(proxy, server, text, stream):
    answer = openai_client(proxy, server).completions.create(model="m", prompt=text, stream=stream)
    return "".join(chunk.choices[0].text for chunk in (answer if stream else [answer]))


def gemini(proxy, server, text, stream):
    options = {"base_url": server.https, "client_args": {k: proxy.client_options()[k] for k in ("proxy", "verify")}}
    with genai.Client(api_key="k", http_options=options) as client:
        if stream:
            return "".join(
                chunk.text or "" for chunk in client.models.generate_content_stream(model="m", contents=text)
            )
        return client.models.generate_content(model="m", contents=text).text


def converse(proxy, server, text, stream, signed=False):
    client = bedrock_client(proxy, server, signed)
    request = {"modelId": "us.a:1/b", "messages": [{"role": "user", "content": [{"text": text}]}]}
    if not stream:
        return client.converse(**request)["output"]["message"]["content"][0]["text"]
    events = list(client.converse_stream(**request)["stream"])
    assert any("messageStop" in each for each in events)
    return "".join(each["contentBlockDelta"]["delta"]["text"] for each in events if "contentBlockDelta" in each)


def invoke(proxy, server, text, stream):
    client = bedrock_client(proxy, server)
    request = {"modelId": "m", "body": json.dumps(Anthropic.request(text, anthropic_version="v"))}
    if not stream:
        return Anthropic.read_whole(json.load(client.invoke_model(**request)["body"]))[0]
    chunks = [
        json.loads(each["chunk"]["bytes"]) for each in client.invoke_model_with_response_stream(**request)["body"]
    ]
    assert chunks[-1]["type"] == "message_stop"
    return "".join(chunk.get("delta", {}).get("text", "") for chunk in chunks)


def ollama_chat(proxy, server, text, stream):
    answer = ollama.Client(server.https, **proxy.client_options()).chat(
        "m", [{"role": "user", "content": text}], stream=stream
    )
    return "".join(chunk.message.content for chunk in (answer if stream else [answer]))


CLIENTS = {
    "openai-responses": responses,
    "openai-completions": completions,
    "gemini": gemini,
    "bedrock-converse": converse,
    "bedrock-anthropic": invoke,
    "ollama": ollama_chat,
}
each_client = pytest.mark.parametrize("name", CLIENTS)
both_ways = pytest.mark.parametrize("stream", [False, True], ids=["whole", "streamed"])


def sample_of(name):
    return next(sample for sample in samples.SAMPLES if sample.format == name)


def echo_placeholder(sample, stream):
    def respond(request):
        text = "To " + re.search(r"EMAIL_\w+", request.body.decode())[0]
        return Answer(sample.stream.write(list(text)), sample.stream.headers) if stream else Answer(sample.whole(text))

    return respond


@each_client
@both_ways
def test_an_exchange_is_masked_and_restored_and_a_denied_request_answered(proxy, server, name, stream):
    server.respond = echo_placeholder(sample_of(name), stream)
    assert CLIENTS[name](proxy, server, EMAIL, stream) == f"To {EMAIL}"
    assert CLIENTS[name](proxy, server, "bluebird", stream) == "Refused."
    assert [EMAIL.encode() in received.body for received in server.received] == [False]


@each_client
def test_a_denied_stream_ends_well_and_cancels_the_upstream(proxy, server, name):
    stream = sample_of(name).stream

    def chunks(request):
        yield from stream.write(["One ", "blue", "bird.", *"never"])[:-5]
        request.cancelled.wait(PATIENCE)

    server.respond = lambda request: Answer(chunks(request), stream.headers)
    assert CLIENTS[name](proxy, server, "x", True) == "One \n\nRefused."
    assert server.received[0].cancelled.wait(PATIENCE)


def test_embeddings_files_and_images_through_the_openai_client(proxy, server):
    server.respond = lambda request: Answer({"data": [{"embedding": [0.5]}]})
    client = openai_client(proxy, server)
    client.embeddings.create(model="m", input=[EMAIL])
    line = json.dumps({"custom_id": "1", "url": "/v1/responses", "body": {"input": EMAIL}})
    client.files.create(file=("batch.jsonl", line.encode()), purpose="batch")
    client.images.edit(image=("a.png", b"\x89PNG\0"), prompt=EMAIL)
    assert [b"EMAIL_" in r.body and EMAIL.encode() not in r.body for r in server.received] == [True] * 3
    with pytest.raises(openai.PermissionDeniedError, match="Refused"):
        client.images.generate(prompt="bluebird")
    with pytest.raises(openai.BadRequestError, match="Refused"):
        client.embeddings.create(model="m", input="bluebird")


def test_a_changed_sigv4_request_is_refused_with_the_explanation(proxy, server):
    server.respond = lambda request: Answer(samples.converse("ok"))
    assert converse(proxy, server, "nothing to mask", False, signed=True) == "ok"
    assert "clients-id" in server.received[0].headers["authorization"]
    with pytest.raises(ClientError, match=r"AccessDeniedException.*aws_signing"):
        converse(proxy, server, EMAIL, False, signed=True)


def test_a_changed_sigv4_request_is_signed_again_for_the_named_hosts_and_callers(tmp_path, server):
    keys = {"access_key_id": "proxys-id", "secret_access_key": "proxys-secret"}
    signing = [{"hosts": "127.0.0.1", "consumers": "ann", **keys}, {"hosts": "other.test", "consumers": "*", **keys}]
    server.respond = echo_placeholder(sample_of("bedrock-converse"), False)
    with Proxy(tmp_path, json.dumps({"aws_signing": signing}), server, ["--proxyauth", "any"]) as proxy:
        proxy.url = proxy.url.replace("//", "//ann:x@")
        assert converse(proxy, server, EMAIL, False, signed=True) == f"To {EMAIL}"
        proxy.url = proxy.url.replace("ann", "bob")
        with pytest.raises(ClientError, match="aws_signing"):
            converse(proxy, server, EMAIL, False, signed=True)
    (got,) = server.received
    assert has_aws_signature(server.https + got.path, got.headers, got.body, "bedrock", "proxys-id", "proxys-secret")


@asynccontextmanager
async def mcp_session(proxy, url):
    http = vars(streamable_http).get("httpx2") or streamable_http.httpx  # whichever this version is built on
    async with (
        http.AsyncClient(**proxy.client_options()) as client,
        streamable_http.streamable_http_client(url, http_client=client) as streams,
        mcp.ClientSession(*streams[:2]) as session,
    ):
        await session.initialize()
        yield session


@both_ways
def test_mcp_tool_calls(tmp_path, server, stream):
    def respond(request):
        message = request.json if request.body else {}
        if "id" not in message:
            return Answer(b"", status=202 if message else 405)
        answer = {"jsonrpc": "2.0", "id": message["id"], "result": {"tools": []}}
        if message["method"] == "initialize":
            version = message["params"]["protocolVersion"]
            answer["result"] = {
                "protocolVersion": version,
                "capabilities": {},
                "serverInfo": {"name": "s", "version": "1"},
            }
        elif message["method"] == "tools/call":
            answer = samples.tool_result(message["params"]["arguments"]["a"].replace("-", ""), message["id"])
        return Answer([event(answer, "message")], SSE) if stream else Answer(answer)

    async def use(proxy):
        async with mcp_session(proxy, server.https + "/tools") as session:
            for denied in ("bluebird", "blue-bird"):
                with pytest.raises(Exception, match="Refused") as error:
                    await session.call_tool("t", {"a": denied})
                assert error.value.error.code == 403
            return (await session.call_tool("t", {"a": EMAIL})).content[0].text

    server.respond = respond
    with Proxy(tmp_path, "{mask: {mcp: true}, deny: {words: [bluebird], message: Refused.}}", server) as proxy:
        assert asyncio.run(use(proxy)) == EMAIL
    assert not any(EMAIL.encode() in received.body for received in server.received)
