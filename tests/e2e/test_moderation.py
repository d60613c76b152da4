"""Moderation, ai-proxy and telemetry, through a real mitmdump."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from tests.e2e.test_sdks import AnthropicSdk, OpenAISdk, reply, user
from tests.e2e.test_transport import EMAIL, REQUEST, echo
from tests.support.daemons import free_port
from tests.support.servers import PATIENCE, Answer, Proxy, wait_until
from tests.support.services import BAD, SECRET, StandIn
from tests.support.wire import SSE, OpenAI


def config(*services):
    return json.dumps({"moderation": list(services)})


@pytest.mark.parametrize("http2", [False, True], ids=["http1", "http2"])
def test_a_moderated_stream_is_released_in_batches_and_cut_when_denied(tmp_path, server, aliyun, http2):
    settings = aliyun.config(check=["response"], batch_seconds=0.1, message="No.")
    with Proxy(tmp_path, config(settings), server) as proxy:
        for client in (OpenAISdk, AnthropicSdk):
            sdk, arrived = client(server.https, proxy.client_options() | {"http2": http2}), threading.Event()

            def chunks(request, sdk=sdk, arrived=arrived):
                for event in sdk.wire.stream(["Hello, ", BAD, "MORE"]):
                    if b"MORE" in event:
                        request.cancelled.wait(PATIENCE)
                    yield event
                    if b"Hello" in event:
                        arrived.wait(PATIENCE)

            server.respond = lambda request, chunks=chunks: Answer(chunks(request), SSE)
            assert sdk.ask([user("x")], True, lambda _, arrived=arrived: arrived.set())[0] == "Hello, \n\nNo."
            assert server.received[-1].cancelled.wait(PATIENCE)
            server.respond = lambda request, sdk=sdk: reply(sdk.wire, request, "Fine.")
            assert sdk.ask([user("x")], True)[0] == "Fine."
        assert "Traceback" not in proxy.log


def test_a_slow_check_delays_no_other_flow(tmp_path, server, aliyun, comprehend):
    other_done = threading.Event()
    aliyun.before_answering = comprehend.before_answering = lambda call: (
        "slow" in call.content and other_done.wait(PATIENCE)
    )
    server.respond, url = echo, server.https + OpenAI.path
    services = config(aliyun.config(timeout=60), comprehend.config(timeout=60))
    with Proxy(tmp_path, services, server) as proxy, ThreadPoolExecutor() as pool:
        slow = pool.submit(proxy.client().post, url, json=OpenAI.request("slow"))
        wait_until(lambda: aliyun.calls and comprehend.calls)
        assert proxy.client().post(url, json=OpenAI.request("quick")).status_code == 200
        assert not slow.done()
        other_done.set()
        assert slow.result().status_code == 200


def test_ai_proxy_sends_its_credential_to_its_own_provider_only(tmp_path, server):
    server.respond = lambda request: echo(request) if b"messages" in request.body else Answer({})
    ai_proxy = {
        "provider": "openai-compatible",
        "auth": {"header": {"Authorization": "Bearer gateways-own"}, "query": {"key": "gateways-own"}},
        "options": {"model": "chosen", "temperature": 0.5, "seed": "7"},
        "override": {"endpoint": f"{server.https}/provider/chat"},
    }
    route = {"uri": "/llm", "methods": ["POST"], "plugins": {"ai-proxy": ai_proxy}}
    with Proxy(tmp_path, json.dumps(route), server, ["--flow-detail", "2"]) as proxy:
        client = proxy.client(headers={"x-api-key": "clients-own", "host": "elsewhere.test"})
        assert EMAIL in client.post(server.http + "/llm?x=1", json=REQUEST).text
        client.post(server.http + "/llm", json={"no": "model call"})
        client.post(server.http + "/other", json=REQUEST)
    routed, *others = server.received
    assert (routed.path, routed.query, routed.headers["host"]) == (
        "/provider/chat",
        "key=gateways-own",
        server.https[8:],
    )
    assert routed.headers["authorization"] == "Bearer gateways-own" and "x-api-key" not in routed.headers
    assert routed.json == REQUEST | {"model": "chosen", "temperature": 0.5, "seed": "7"}
    assert len(others) == 2 and "gateways-own" not in str(others) + proxy.log


class Collector(StandIn):
    def handle(self, target, headers, body):
        for resource in ExportTraceServiceRequest.FromString(body).resource_spans:
            self.calls += resource.scope_spans[0].spans
        return 200, b""


def test_metrics_and_spans_tell_what_happened_and_no_value(tmp_path, server, aliyun):
    server.respond = lambda request: Answer(OpenAI.whole(BAD))
    aliyun.script = [(200, {"Code": 500})]
    port, trace, parent = free_port(), "ab" * 16, "cd" * 8
    with Collector() as collector:
        env = {
            "OTEL_EXPORTER_OTLP_ENDPOINT": collector.url,
            "OTEL_BSP_SCHEDULE_DELAY": "50",
            "HTTP_PROXY": "http://127.0.0.1:1",
        }
        settings = config(aliyun.config(check=["request", "response"]))
        with Proxy(tmp_path, settings, server, ["--set", f"guard_metrics_port={port}"], env=env) as proxy:
            client = proxy.client(headers={"traceparent": f"00-{trace}-{parent}-01"})
            for text in (BAD, BAD, EMAIL):
                client.post(server.https + OpenAI.path, json=OpenAI.request(text))
            metrics = httpx.get(f"http://127.0.0.1:{port}/metrics").text
            wait_until(lambda: len(collector.calls) == 3)
    assert {
        "ai_sec_request_deny 2.0",
        "ai_sec_response_deny 1.0",
        'mitmguard_findings_total{rule="email"} 1.0',
        'mitmguard_cache_hits_total{service="aliyun"} 1.0',
        'mitmguard_service_errors_total{service="aliyun"} 1.0',
        'mitmguard_service_seconds_count{service="aliyun"} 4.0',
    } <= set(metrics.splitlines())
    spans = [{a.key: a.value.string_value for a in span.attributes} for span in collector.calls]
    assert [(s["ai_sec_risklabel"], s["ai_sec_deny_phase"]) for s in spans] == [("violent", "request")] * 2 + [
        ("violent", "response")
    ]
    assert {(span.trace_id.hex(), span.parent_span_id.hex()) for span in collector.calls} == {(trace, parent)}
    assert not any(secret in metrics + str(collector.calls) + proxy.log for secret in (EMAIL, SECRET, BAD))
