"""Reads a mitmproxy flow for the pipeline, and writes the pipeline's outcomes into it."""

from urllib.parse import urlsplit

from mitmproxy import http

from guards.formats.anthropic import anthropic_error
from guards.formats.base import Reply
from guards.pipeline.context import log_fault
from guards.pipeline.request.upstream import Forwarding
from guards.wire.head import Head

INTERNAL_FAULT = "mitmguard could not guard this flow: internal fault"
_ABOUT_THE_BYTES = (b"content-encoding", b"content-md5", b"content-digest", b"repr-digest", b"digest")


def headers_of(message: http.Message) -> dict[str, str]:
    """As they are now, by name in lower case. mitmproxy's own mapping searches its list at each use."""
    headers: dict[str, str] = {}
    for field in message.headers.fields:
        name, value = field[0].decode("latin-1").lower(), field[1].decode("utf-8", "surrogateescape")
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    return headers


def head_of(flow: http.HTTPFlow) -> Head:
    request, login = flow.request, flow.metadata.get("proxyauth")
    user = login and login[0]
    return Head(request.method, request.host, request.path, headers_of(request), user, request.scheme, request.port)


def put(flow: http.HTTPFlow, message: http.Message | None, outcome: bytes | Reply | None) -> None:
    if isinstance(outcome, Reply):
        flow.response = http.Response.make(outcome.status, outcome.body, {"content-type": outcome.content_type})
    elif outcome is not None:
        assert message
        _set_body(message.data, outcome)


def refuse(flow: http.HTTPFlow, status: int, message: str) -> None:
    """Where no format can be asked. Both OpenAI's and Anthropic's clients read this shape."""
    put(flow, None, Reply.json(status, anthropic_error(status, message)))


def refuse_fault(flow: http.HTTPFlow, error: Exception) -> None:
    """For the last catch. mitmproxy forwards a flow whose hook has raised."""
    log_fault(error)
    refuse(flow, 500, INTERNAL_FAULT)


def prepare_stream(flow: http.HTTPFlow, response: http.Response) -> None:
    """A guarded stream goes on decompressed, and its length is not known."""
    for name in _ABOUT_THE_BYTES:
        response.headers.pop(name, None)
    if response.headers.pop("content-length", None) and response.is_http11 and flow.request.is_http11:
        response.headers["transfer-encoding"] = "chunked"


def forward(request: http.Request, forwarding: Forwarding) -> None:
    request.url = forwarding.url_with_query
    request.host_header = urlsplit(forwarding.url).netloc
    for name in forwarding.dropped:
        request.headers.pop(name, None)
    request.headers.update(forwarding.headers)


def hide_credentials(request: http.Request, forwarding: Forwarding) -> None:
    """Once they are sent, the proxy's own credentials leave the flow, which is printed, shown and saved."""
    for name in forwarding.headers:
        request.headers.pop(name, None)
    if forwarding.query:
        request.url = forwarding.url


def _set_body(message: http.MessageData, body: bytes) -> None:
    """As setting `content` does, in one pass over the headers."""
    fields, length, is_framed = [], b"%d" % len(body), False
    for name, value in message.headers.fields:
        if (lower := name.lower()) not in _ABOUT_THE_BYTES:
            is_framed |= lower in (b"content-length", b"transfer-encoding")
            fields.append((name, length if lower == b"content-length" else value))
    message.headers.fields = tuple(fields if is_framed else [*fields, (b"content-length", length)])
    message.content = body
