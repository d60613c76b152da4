"""No caller gets another's values, and nothing that the proxy writes holds a value or a service's credential."""

import base64
import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import quote

import httpx
import pytest
import redis
from mitmproxy import io

from tests.e2e.test_moderation import Collector
from tests.support.daemons import free_port, redis_server
from tests.support.samples import named, response, response_events
from tests.support.servers import Answer, Proxy, wait_until
from tests.support.services import BAD, SECRET, TOKEN
from tests.support.wire import SSE, OpenAI

PASSWORD, EMAIL = "tr0ub4dor", "ada@example.com"


@pytest.fixture(scope="module", params=["one replica", "one store"])
def pair(request, tmp_path_factory, running_server):
    """Where the owner asks, and where the others do."""
    with ExitStack() as stack:
        config, port = {"key": "shared"}, free_port()
        if request.param == "one store":
            stack.enter_context(redis_server(port, tmp_path_factory.mktemp("redis")))
            config["store"] = f"redis://127.0.0.1:{port}"
        proxies = [
            stack.enter_context(
                Proxy(tmp_path_factory.mktemp("p"), json.dumps(config), running_server, ["--proxyauth", "any"])
            )
            for _ in range(len(config))
        ]
        yield proxies[0], proxies[-1]


def client_of(proxy, user="ann", **options):
    return proxy.client(proxy=proxy.url.replace("//", f"//{user}:x@"), **options)


def say_every_placeholder(server):
    """A provider that mixes its customers up."""

    def respond(request):
        text = " ".join(
            sorted(set(re.findall(r"(?:PASSWORD|EMAIL)_\w+", str([each.body for each in server.received]))))
        )
        is_stream = request.method == "POST" and request.json.get("stream")
        return Answer(named(response_events([text], "resp_1")), SSE) if is_stream else Answer(response(text, "resp_1"))

    server.respond = respond


@pytest.mark.parametrize("stream", [False, True])
def test_placeholders_and_response_ids_restore_nothing_for_another_caller(pair, server, stream):
    say_every_placeholder(server)
    url, own = server.https + "/v1/responses", {"authorization": "Bearer one"}
    with client_of(pair[0]) as ann, client_of(pair[1]) as ann_again, client_of(pair[1], "bob") as bob:
        assert PASSWORD in ann.post(url, json={"input": f"password={PASSWORD}", "stream": stream}, headers=own).text
        placeholder = server.received[0].json["input"].removeprefix("password=")
        attempts = [
            {"input": text, "previous_response_id": "resp_1", "stream": stream}
            for text in (placeholder, f"password={placeholder}", EMAIL)
        ]
        others = [
            (ann, {"authorization": "Bearer two"}),
            (ann_again, {}),
            (ann_again, {"x-api-key": "Bearer one"}),
            (bob, own),
        ]
        for client, headers in others:
            answers = [client.post(url, json=each, headers=headers) for each in attempts]
            answers.append(client.get(f"{url}/resp_1", headers=headers))
            assert all(placeholder in each.text and PASSWORD not in each.text for each in answers)
        answer = ann_again.post(url, json=attempts[0], headers=own).text
    assert PASSWORD in answer and EMAIL not in answer


def test_streams_on_one_connection_each_get_their_own_values(proxy, server):
    def respond(request):
        wait_until(lambda: sum(bool(each.body) for each in server.received) == 4)
        return Answer(OpenAI.stream(" ".join(OpenAI.prompt(each.json) for each in server.received)), SSE)

    server.respond, emails = respond, [f"user{number}@example.com" for number in range(4)]
    with proxy.client(http2=True) as client, ThreadPoolExecutor(4) as pool:
        answers = []
        for email in emails:  # one after the other, since httpx can mix up the streams that threads open at once
            answers.append(pool.submit(client.post, server.https + OpenAI.path, json=OpenAI.request(email)))
            wait_until(lambda: len(server.received) == len(answers))
        answers = [each.result() for each in answers]
    assert len({id(each.extensions["network_stream"]) for each in answers}) == 1
    for email, answer in zip(emails, answers, strict=True):
        text = OpenAI.read_stream(answer.content)[0]
        assert re.findall(r"\S+@\S+", text) == [email] and text.count("EMAIL_") == 3


def test_nothing_written_holds_a_value_or_a_credential(tmp_path, server, aliyun, comprehend):
    values = [PASSWORD, EMAIL, "4111111111111111", "own-listed-value"]
    credentials = [SECRET, TOKEN, "redis-password", "placeholder-key", "callers-own-key", "proxy-password"]
    text = f"password={PASSWORD} {EMAIL} card 4111111111111111 own-listed-value"
    redis_port, metrics_port, audit, saved = free_port(), free_port(), tmp_path / "audit.jsonl", tmp_path / "flows"
    both = {"check": ["request", "response"], "timeout": 2}
    config = {
        "key": "placeholder-key",
        "store": f"redis://:redis-password@127.0.0.1:{redis_port}",
        "audit": str(audit),
        "mask": {"values": {"env": ["OWN"]}},
        "deny": {"words": ["bluebird"]},
        "moderation": [aliyun.config(security_token=TOKEN, **both), comprehend.config(session_token=TOKEN, **both)],
        "routes": [{"match": {"path": "/wrong/*"}, "moderation": [aliyun.config(access_key_secret=SECRET + "x")]}],
    }

    def respond(request):
        said = f"{request.json['input']} {EMAIL} {request.json.get('model')}"
        if request.json.get("stream"):
            return Answer(named(response_events([said], "resp_1")), SSE)
        return Answer(response(said, "resp_1"), status=400 if "error" in said else 200)

    server.respond = respond
    bodies = [
        json.dumps({"input": f"{text} {more}", "model": model, "stream": stream, "previous_response_id": "resp_1"})
        for more, model in [("", "m"), ("error", "m"), ("bluebird", "m"), (BAD, "m"), ("", BAD), ("", "bluebird")]
        for stream in (False, True)
    ]
    bodies += [bodies[0][:-1], f'{{"{EMAIL}": 1, "{EMAIL}": 2}}', json.dumps({"input": text, "model": {}})]
    options = [
        "--set",
        f"guard_metrics_port={metrics_port}",
        "--proxyauth",
        "any",
        "-w",
        saved,
        "--set",
        "termlog_verbosity=debug",
    ]
    with redis_server(redis_port, tmp_path), Collector() as collector:
        store = redis.Redis(port=redis_port, host="127.0.0.1")
        store.config_set("requirepass", "redis-password")
        env = {"OWN": "own-listed-value", "OTEL_EXPORTER_OTLP_ENDPOINT": collector.url}
        with Proxy(tmp_path, json.dumps(config), server, options, env=env) as proxy:
            address = proxy.url.replace("//", "//ann:proxy-password@")
            with proxy.client(proxy=address, headers={"authorization": "Bearer callers-own-key"}) as client:
                answers = [client.post(server.https + "/v1/responses", content=body) for body in bodies]
                answers.append(client.post(server.https + "/wrong/v1/responses", content=bodies[0]))
            metrics = httpx.get(f"http://127.0.0.1:{metrics_port}/metrics").text
        names = store.keys()
        stored = b"".join(names + [store.dump(name) or b"" for name in names])
    with saved.open("rb") as file:
        notes = [
            (flow.comment, {k: v for k, v in flow.metadata.items() if "mitmguard" in k})
            for flow in io.FlowReader(file).stream()
        ]

    assert {each.status_code for each in answers} == {200, 400, 503} and all(
        value in answers[0].text for value in values
    )
    assert len(collector.calls) == len(audit.read_text().splitlines()) == len(notes) == len(answers)
    assert b":vault:" in stored and b":verdict:" in stored
    written = {
        "log": proxy.log,
        "metrics": metrics,
        "spans": str(collector.calls),
        "audit": audit.read_text(),
        "redis": stored.decode("latin-1"),
        "comments": str(notes),
        "errors": str([each.text for each in answers if each.status_code == 503]),
        "upstream": str([each.body for each in server.received]),
        "services": str([each.content for each in aliyun.calls + comprehend.calls]),
    }
    spellings = [
        spell(each)
        for each in values + credentials
        for spell in (
            str,
            quote,
            lambda text: text.encode().hex(),
            lambda text: base64.b64encode(text.encode()).decode()[:-4],
        )
    ]
    assert [(place, each) for place, found in written.items() for each in spellings if each in found] == []
