"""Sends one OpenTelemetry span for each exchange over OTLP/HTTP. This is imported only when an endpoint is set."""

import requests
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.resources import OTELResourceDetector, Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.trace import SpanKind, StatusCode
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from guards.telemetry.report import Report


class Traces:
    def __init__(self) -> None:
        session = requests.Session()
        session.trust_env = False  # HTTP(S)_PROXY may well point at this proxy
        resource = Resource.create({"service.name": "mitmguard"}).merge(OTELResourceDetector().detect())
        self._provider = TracerProvider(resource=resource)
        self._provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter(session=session)))
        self._tracer = self._provider.get_tracer("mitmguard")

    def record(self, report: Report) -> None:
        parent = TraceContextTextMapPropagator().extract({"traceparent": report.traceparent})
        attributes = {
            "server.address": report.host,
            "mitmguard.format": report.format,
            "mitmguard.verdict": report.verdict,
        }
        if report.denied:
            attributes |= {"ai_sec_risklabel": report.label, "ai_sec_deny_phase": report.denied}
        span = self._tracer.start_span("mitmguard", parent, SpanKind.SERVER, attributes, start_time=report.started)
        if report.failed:
            span.set_status(StatusCode.ERROR)
        span.end()

    def stop(self) -> None:
        self._provider.shutdown()
