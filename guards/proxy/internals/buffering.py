"""Keeps a guarded body buffered whatever `stream_large_bodies` says, and no larger than the limit."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

from mitmproxy.http import HTTPFlow
from mitmproxy.proxy import commands
from mitmproxy.proxy.layer import CommandGenerator
from mitmproxy.proxy.layers import http

from guards.common import limits
from guards.pipeline.answer.relay import Relay

CUT = "cut by mitmguard"
_CANCEL: Any = http.ErrorCode.CANCEL if hasattr(http, "ErrorCode") else 499

guarded: WeakKeyDictionary[HTTPFlow, Relay | None] = WeakKeyDictionary()
"""Flows that are being guarded. With a relay the response streams through it, without it is buffered."""


@dataclass
class GuardOversizeHook(commands.StartHook):
    """A body has outgrown the limit. Unless the flow gets a new response, the body streams on unguarded."""

    flow: HTTPFlow


class BufferingStream(http.HttpStream):
    _discards = False
    is_cut = False
    """The upstream request has been cancelled, and what still comes of it is to be ignored."""

    @cached_property
    def _has_size_option(self) -> bool:
        """An option is copied each time it is read."""
        return bool(self.context.options.stream_large_bodies or self.context.options.body_size_limit)

    def check_body_size(self, request: bool) -> CommandGenerator[bool]:
        buffered = len(self.request_body_buf if request else self.response_body_buf)
        if buffered > limits.current.body_mb * limits.MB or (request and self._discards):
            yield from self._oversized_request() if request else self._oversized_response()
            return False
        if not self._has_size_option:
            return False
        options = self.context.options
        if not options.stream_large_bodies or not (self.flow in guarded or (request and self.flow.response)):
            return (yield from super().check_body_size(request))
        # The context is this stream's own. Of the two options that are read, the limit still applies.
        only_limit: Any = SimpleNamespace(stream_large_bodies=None, body_size_limit=options.body_size_limit)
        self.context.options = only_limit
        try:
            return (yield from super().check_body_size(request))
        finally:
            self.context.options = options

    def start_request_stream(self) -> CommandGenerator[None]:
        if self.flow in guarded or self.flow.response:
            self.flow.request.stream = False
            self.client_state = self.state_consume_request_body
        else:
            yield from super().start_request_stream()

    def start_response_stream(self) -> CommandGenerator[None]:
        assert self.flow.response
        if self.flow in guarded and guarded[self.flow] is None:
            self.flow.response.stream = False
            self.server_state = self.state_consume_response_body
        else:
            yield from super().start_response_stream()

    def cut(self) -> CommandGenerator[None]:
        self.is_cut = True
        yield http.SendHttp(http.RequestProtocolError(self.stream_id, CUT, _CANCEL), self.context.server)

    def _oversized_request(self) -> CommandGenerator[None]:
        """The rest of a refused body is read and dropped: most clients read no answer while they still send."""
        if not self.flow.response and self.flow in guarded:
            yield GuardOversizeHook(self.flow)
        if self.flow.response:
            self._discards = True
            self.request_body_buf.clear()
        elif self.flow not in guarded:
            data = bytes(self.request_body_buf)
            self.request_body_buf.clear()
            yield from self.start_request_stream()
            yield from self.client_state(http.RequestData(self.stream_id, data))

    def _oversized_response(self) -> CommandGenerator[None]:
        upstreams = self.flow.response
        if self.flow in guarded:
            yield GuardOversizeHook(self.flow)
        if self.flow.response is not upstreams:
            self.response_body_buf.clear()
            yield from self.cut()
            yield from self.send_response()
        elif self.flow not in guarded:
            data = bytes(self.response_body_buf)
            self.response_body_buf.clear()
            yield from self.start_response_stream()
            yield from self.server_state(http.ResponseData(self.stream_id, data))
