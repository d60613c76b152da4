"""Lets a guard wait inside a response stream, and cut one. This and `socket` use mitmproxy's internals.

mitmproxy's own `response.stream` callable can do neither, so its `HttpStream` is replaced by a
subclass that behaves differently only for flows in `guarded`:

- Their bodies stay buffered whatever `stream_large_bodies` says.
- A streamed body goes through a `Relay`, in place. Only when the relay has something to wait for
  is a hook started. It blocks nothing, so the upstream is still read, and mitmproxy's back-pressure
  and idle timeout work as ever.
- When the relay finishes before the upstream has, the upstream request is cancelled and the client
  gets a properly ended response on a connection that stays usable.
"""

import inspect
from dataclasses import dataclass
from types import ModuleType, SimpleNamespace
from typing import Any, Protocol
from weakref import WeakKeyDictionary

from mitmproxy import version
from mitmproxy.http import HTTPFlow
from mitmproxy.proxy import commands, events
from mitmproxy.proxy.layer import CommandGenerator, Layer
from mitmproxy.proxy.layers import http

from guards.config.files import ConfigError

_CANCEL: Any = http.ErrorCode.CANCEL if hasattr(http, "ErrorCode") else 499
_MAKERS = http.HttpLayer.make_stream.__code__.co_names + http.HttpStream.flow_done.__code__.co_names
_OVERRIDDEN = {
    "_handle_event": ["self", "event"],
    "check_body_size": ["self", "request"],
    "start_request_stream": ["self"],
    "start_response_stream": ["self"],
    "send_response": ["self", "already_streamed"],
    "handle_protocol_error": ["self", "event"],
    "state_consume_request_body": ["self", "event"],
    "state_consume_response_body": ["self", "event"],
    "state_errored": ["self", "_"],
}


class Waiter(Protocol):
    async def wait(self) -> None: ...


class Relay(Waiter, Protocol):
    @property
    def finished(self) -> bool: ...
    @property
    def waiting(self) -> bool: ...
    def feed(self, data: bytes) -> bytes: ...
    def end(self, complete: bool = True) -> bytes: ...
    def resume(self) -> bytes: ...
    def close(self) -> None: ...


guarded: WeakKeyDictionary[HTTPFlow, Relay | None] = WeakKeyDictionary()
"""Flows that are being guarded. With a relay the response streams through it, without it is buffered."""


@dataclass
class GuardWaitHook(commands.StartHook):
    """A relay is waiting. It is no flow, so this does not make mitmweb update."""

    relay: Waiter

    @classmethod
    def for_layer(cls, relay: Waiter, layer: Layer) -> "GuardWaitHook":
        hook = cls(relay)
        hook.blocking = layer  # type: ignore[assignment]  # not True: it completes there, and nothing pauses
        return hook


class _Stream(http.HttpStream):
    _relay: Relay | None = None
    _hook: GuardWaitHook | None = None
    _upstream_end: events.Event | None = None

    def check_body_size(self, request: bool) -> CommandGenerator[bool]:
        options = self.context.options
        if not options.stream_large_bodies or self.flow not in guarded:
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
        self._relay = guarded.get(self.flow)
        if self._relay is None and self.flow in guarded:
            self.flow.response.stream = False
            self.server_state = self.state_consume_response_body
        else:
            yield from super().start_response_stream()

    def _handle_event(self, event: events.Event) -> CommandGenerator[None]:
        relay = self._relay
        if isinstance(event, events.HookCompleted) and event.command is self._hook:
            self._hook = None
            if relay and not relay.finished:
                yield from self._forward(relay, relay.resume())
        elif relay is None or isinstance(event, http.ResponseTrailers):
            yield from super()._handle_event(event)
        elif isinstance(event, http.RequestProtocolError):  # the client has left
            relay.close()
            yield from super()._handle_event(event)
        elif relay.finished or self._upstream_end:
            return  # after a cut, the upstream's close would be reported to the client's next request
        elif isinstance(event, http.ResponseData):
            yield from self._forward(relay, relay.feed(event.data))
        elif isinstance(event, http.ResponseEndOfMessage | http.ResponseProtocolError):
            self._upstream_end = event
            yield from self._forward(relay, relay.end(isinstance(event, http.ResponseEndOfMessage)))
        else:
            yield from super()._handle_event(event)

    def _forward(self, relay: Relay, data: bytes) -> CommandGenerator[None]:
        if data:
            yield http.SendHttp(http.ResponseData(self.stream_id, data), self.context.client)
        if not relay.finished:
            if relay.waiting and self._hook is None:
                self._hook = GuardWaitHook.for_layer(relay, self)
                yield self._hook
        elif isinstance(self._upstream_end, http.ResponseProtocolError):
            yield from self.handle_protocol_error(self._upstream_end)  # it must not look complete
        else:
            if self._upstream_end is None:
                cancel = http.RequestProtocolError(self.stream_id, "cut by mitmguard", _CANCEL)
                yield http.SendHttp(cancel, self.context.server)
            yield from self.send_response(already_streamed=True)


def replace_class(module: ModuleType, subclass: type, signatures: dict[str, list[str]]) -> None:
    """Replacing the name, rather than each connection's layer, also covers flows replayed from mitmweb."""
    base = subclass.__mro__[1]
    expected = base.__name__ in _MAKERS and all(
        hasattr(base, name) and list(inspect.signature(getattr(base, name)).parameters) == parameters
        for name, parameters in signatures.items()
    )
    if not expected or version.VERSION.partition(".")[0] not in ("11", "12"):
        raise ConfigError(f"mitmproxy {version.VERSION} is not supported. Install 'mitmproxy>=11.0.2,<13'.")
    setattr(module, base.__name__, subclass)


def install() -> None:
    """Raises ConfigError if this mitmproxy is not built as expected."""
    replace_class(http, _Stream, _OVERRIDDEN)
