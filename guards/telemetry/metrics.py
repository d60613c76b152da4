"""Prometheus metrics. docs/telemetry.md lists them, and their names must never change."""

from functools import lru_cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, disable_created_metrics

from guards.telemetry.report import Report

disable_created_metrics()  # type: ignore[no-untyped-call]
REGISTRY = CollectorRegistry()

# Dashboards know these by Higress's names. They are gauges only because a counter's name would get `_total`.
_DENIED = {
    phase: Gauge(f"ai_sec_{phase}_deny", f"Exchanges denied in the {phase} phase.", registry=REGISTRY)
    for phase in ("request", "response")
}
_EXCHANGES = Counter("mitmguard_exchanges", "Guarded exchanges.", ["format", "verdict"], registry=REGISTRY)
_FINDINGS = Counter("mitmguard_findings", "Distinct values found in a request.", ["rule"], registry=REGISTRY)
_ALLOWED = Counter("mitmguard_errors_allowed", "Failures that on_error let through.", registry=REGISTRY)
SERVICE_SECONDS = Histogram("mitmguard_service_seconds", "Calls to a service.", ["service"], registry=REGISTRY)
SERVICE_ERRORS = Counter("mitmguard_service_errors", "Failed calls to a service.", ["service"], registry=REGISTRY)
CACHE_HITS = Counter("mitmguard_cache_hits", "Verdicts taken from the cache.", ["service"], registry=REGISTRY)


@lru_cache(maxsize=1024)
def _labelled(counter: Counter, *labels: str) -> Counter:
    """Cached, because `labels` takes a lock and checks its arguments at each call."""
    return counter.labels(*labels)


def count(report: Report) -> None:
    _labelled(_EXCHANGES, report.format, report.verdict).inc()
    if report.denied and not report.watched:
        _DENIED[report.denied].inc()
    if report.allowed_errors:
        _ALLOWED.inc(report.allowed_errors)
    for rule, value_count in report.masked.items():
        _labelled(_FINDINGS, rule).inc(value_count)
