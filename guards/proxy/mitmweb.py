"""What mitmweb shows of a guarded flow: a mark, a comment, metadata, kept streams and a content view."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from mitmproxy import contentviews, ctx, http

from guards.common import limits
from guards.common.errors import Unreadable
from guards.formats import FORMATS
from guards.formats.other import OtherApi
from guards.pipeline.answer.relay import Relay
from guards.proxy import transcript
from guards.proxy.flows import head_of
from guards.telemetry.report import Report
from guards.wire import document
from guards.wire.body import Body, media_type
from guards.wire.compression import Decompressor
from guards.wire.multipart import Multipart

_MARKS = {
    "masked": ":shield:",
    "denied": ":no_entry:",
    "failed": ":warning:",
    "would_mask": ":eyes:",
    "would_deny": ":eyes:",
}
_UPSTREAM = "mitmguard_upstream"


def mark(flow: http.HTTPFlow, report: Report) -> None:
    flow.marked = _MARKS.get(verdict := report.verdict, flow.marked)
    flow.comment = report.summary
    flow.metadata |= {
        "mitmguard": verdict,
        "mitmguard_format": report.format,
        "mitmguard_rules": " ".join(report.masked),
        "mitmguard_sent": report.sent,
    }


def keep_upstream(flow: http.HTTPFlow, data: bytes, headers: http.Headers) -> None:
    """What the model said, which may differ from what the client gets."""
    with suppress(Unreadable):
        data = Decompressor(headers.get("content-encoding", "")).feed(data[: limits.SHOWN_BYTES])
        flow.metadata[_UPSTREAM] = [headers.get("content-type", ""), data[: limits.SHOWN_BYTES]]


class Recording:
    """Keeps the beginning of what goes into a relay and of what comes out."""

    def __init__(self, relay: Relay | None, headers: http.Headers) -> None:
        self._relay, self._headers = relay, http.Headers(headers.fields)
        self._in, self._out = bytearray(), bytearray()
        self._ended = False

    @property
    def finished(self) -> bool:
        return self._relay.finished if self._relay else self._ended

    @property
    def broken(self) -> bool:
        return bool(self._relay and self._relay.broken)

    @property
    def waiting(self) -> bool:
        return bool(self._relay and self._relay.waiting)

    def feed(self, data: bytes) -> bytes:
        self._in += data[: limits.SHOWN_BYTES - len(self._in)]
        return self._kept(self._relay.feed(data) if self._relay else data)

    def end(self, complete: bool = True) -> bytes:
        self._ended = True
        return self._kept(self._relay.end(complete)) if self._relay else b""

    async def wait(self) -> None:
        if self._relay:
            await self._relay.wait()

    def resume(self) -> bytes:
        return self._kept(self._relay.resume()) if self._relay else b""

    def fail(self, error: Exception) -> bytes:
        return self._kept(self._relay.fail(error)) if self._relay else b""

    def close(self) -> None:
        if self._relay:
            self._relay.close()

    def keep_in(self, flow: http.HTTPFlow) -> None:
        keep_upstream(flow, bytes(self._in), self._headers)
        if flow.response and flow.response.raw_content is None:
            flow.response.raw_content = bytes(self._out)

    def _kept(self, data: bytes) -> bytes:
        self._out += data[: limits.SHOWN_BYTES - len(self._out)]
        return data


def _conversation(data: bytes, flow: http.HTTPFlow, message: http.Message) -> str:
    if not flow.metadata.get("mitmguard_sent"):
        return f"The model saw nothing: {flow.comment}"
    sent, content_type = flow.request.get_content(strict=False) or b"", flow.request.headers.get("content-type", "")
    try:
        is_form = content_type.startswith("multipart/")
        request = (
            Multipart(sent, content_type).root if is_form else document.parse(Body.decode(sent, content_type).text)
        )
    except Unreadable:
        request = {"body": sent.decode("utf-8", "replace")}
    kind = next((each for each in FORMATS if each.name == flow.metadata["mitmguard_format"]), OtherApi)
    format = kind(head_of(flow), request if isinstance(request, dict) else {"batch": request})
    if message is flow.request:
        return transcript.of_request(format)
    content_type, data = flow.metadata.get(_UPSTREAM) or (message.headers.get("content-type", ""), data)
    return transcript.of_answer(format, data, media_type(content_type))


def _priority(flow: Any, message: Any) -> float:
    """In a UI only: `install_view` is not called for mitmdump."""
    return 5 if isinstance(flow, http.HTTPFlow) and message and "mitmguard" in flow.metadata else -1


class _View:
    """For mitmproxy 12."""

    name, syntax_highlight = "Conversation", "none"

    def prettify(self, data: bytes, metadata: Any) -> str:
        return _conversation(data, metadata.flow, metadata.http_message)

    def render_priority(self, data: bytes, metadata: Any) -> float:
        return _priority(metadata.flow, metadata.http_message)

    def __lt__(self, other: Any) -> bool:
        return bool(self.name < other.name)


class _OlderView(_View):
    """For mitmproxy 11."""

    def __call__(self, data: bytes, **given: Any) -> tuple[str, Iterator[list[tuple[str, str]]]]:
        text = _conversation(data, given["flow"], given["http_message"])
        return self.name, ([("text", line)] for line in text.split("\n"))

    def render_priority(self, data: bytes, metadata: Any = None, **given: Any) -> float:
        return _priority(given.get("flow"), given.get("http_message"))


def install_view() -> None:
    view: Any = _View() if hasattr(contentviews, "Contentview") else _OlderView()
    contentviews.add(view)


def web_url() -> str | None:
    """Where mitmweb's pages are, if this is mitmweb. From mitmproxy 12 on, the address holds a token."""
    if "web_port" not in ctx.options:
        return None
    return getattr(ctx.master, "web_url", f"http://{ctx.options.web_host}:{ctx.options.web_port}/")
