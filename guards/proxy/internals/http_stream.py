"""Lets a guard wait inside a response stream, and cut one.

This, `buffering` and `socket` use mitmproxy's internals. Its own `response.stream` callable can do neither,
so its `HttpStream` is replaced by a subclass that behaves differently only for flows in `guarded`:

- A streamed body goes through a `Relay`, in place. Only when the relay has something to wait for
  is a hook started. It blocks nothing, so the upstream is still read, and mitmproxy's back-pressure
  and idle timeout work as ever.
- When the relay finishes before the upstream has, the upstream request is cancelled and the client
  gets a properly ended response on a connection that stays usable.
"""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from mitmproxy import version
from mitmproxy.proxy import commands, events
from mitmproxy.proxy.layer import CommandGenerator, Layer
from mitmproxy.proxy.layers import http

from guards.common import limits
from guards.config.files import ConfigError
from guards.pipeline.answer.relay import Relay, Waiter
from guards.pipeline.context import log_fault, logging_faults
from guards.proxy.internals.buffering import CUT, BufferingStream, guarded

_BROKEN: Any = http.ErrorCode.GENERIC_SERVER_ERROR if hasattr(http, "ErrorCode") else 502
_QUOTATION = re.compile(r"""(?s):? (?:bytearray\()?b?["'].*""")
_COUNTED_EVERY = limits.MB // 4
_MAKERS = http.HttpLayer.make_stream.__code__.co_names + http.HttpStream.flow_done.__code__.co_names
_OVERRIDDEN = {
    "_handle_event": ["self", "event"],
    "check_body_size": ["self", "request"],
    "start_request_stream": ["self"],
    "start_response_stream": ["self"],
    "send_response": ["self", "already_streamed"],
    "flow_done": ["self"],
    "handle_protocol_error": ["self", "event"],
    "state_consume_request_body": ["self", "event"],
    "state_consume_response_body": ["self", "event"],
    "state_errored": ["self", "_"],
}


@dataclass
class GuardWaitHook(commands.StartHook):
    """A relay is waiting. It is no flow, so this does not make mitmweb update."""

    relay: Waiter

    @classmethod
    def for_layer(cls, relay: Waiter, layer: Layer) -> "GuardWaitHook":
        hook = cls(relay)
        hook.blocking = layer  # type: ignore[assignment]  # not True: it completes there, and nothing pauses
        return hook


class _Stream(BufferingStream):
    _relay: Relay | None = None
    _hook: GuardWaitHook | None = None
    _upstream_end: events.Event | None = None
    _uncounted = 0  # bytes sent since the client's backlog was last looked at

    def start_response_stream(self) -> CommandGenerator[None]:
        self._relay = guarded.get(self.flow)
        return super().start_response_stream()

    def _handle_event(self, event: events.Event) -> CommandGenerator[None]:
        if not (relay := self._relay) and not self.is_cut:
            return super()._handle_event(event)  # type: ignore[no-any-return]
        is_open = not (self.is_cut or self._upstream_end or (relay and relay.finished))
        if relay and is_open and isinstance(event, http.ResponseData):
            return self._forward(relay, relay.feed, event.data)
        return self._handle_other(event, relay, is_open)

    def _handle_other(self, event: events.Event, relay: Relay | None, is_open: bool) -> CommandGenerator[None]:
        if isinstance(event, events.HookCompleted) and event.command is self._hook:
            self._hook = None
            if relay and not relay.finished and not self.is_cut:
                yield from self._forward(relay, relay.resume)
        elif isinstance(event, http.RequestProtocolError):  # the client has left
            if relay:
                with logging_faults:
                    relay.close()
            yield from super()._handle_event(event)
        elif not is_open:
            return  # the upstream's close would be reported to the client's next request
        elif relay and isinstance(event, http.ResponseEndOfMessage | http.ResponseProtocolError):
            self._upstream_end = event
            yield from self._forward(relay, relay.end, isinstance(event, http.ResponseEndOfMessage))
        else:
            yield from super()._handle_event(event)

    def handle_protocol_error(
        self, event: http.RequestProtocolError | http.ResponseProtocolError
    ) -> CommandGenerator[None]:
        if self.flow in guarded:  # mitmproxy's error page quotes the bytes that it could not parse
            event.message = _QUOTATION.sub("", event.message)
        yield from super().handle_protocol_error(event)

    def _forward(self, relay: Relay, step: Callable[..., bytes], *arguments: object) -> CommandGenerator[None]:
        try:
            data = step(*arguments)
            self._uncounted += len(data)
            if self._uncounted > _COUNTED_EVERY and self._backlog() > limits.current.held_mb * limits.MB:
                data += relay.fail(limits.past("held_mb", "what the client has not yet read"))
            finished = relay.finished
            broken, waiting = finished and relay.broken, relay.waiting
        except Exception as error:  # mitmproxy would log its message, and leave the client waiting
            log_fault(error)
            data, finished, broken = b"", True, True
        if data:
            yield http.SendHttp(http.ResponseData(self.stream_id, data), self.context.client)
        if not finished:
            if waiting and self._hook is None:
                self._hook = GuardWaitHook.for_layer(relay, self)
                yield self._hook
            return
        if self._upstream_end is None:
            yield from self.cut()
        if isinstance(self._upstream_end, http.ResponseProtocolError):
            yield from self.handle_protocol_error(self._upstream_end)  # it must not look complete
        elif broken:
            yield from self.handle_protocol_error(http.ResponseProtocolError(self.stream_id, CUT, _BROKEN))
        else:
            yield from self.send_response(already_streamed=True)

    def _backlog(self) -> int:
        """A slow HTTP/1 client slows the upstream down. For a slow HTTP/2 client, mitmproxy queues without end."""
        self._uncounted = 0
        parent: Any = self.context.layers[self.context.layers.index(self) - 1]
        connection = getattr(parent.connections.get(self.context.client), "h2_conn", None)
        return sum(len(each.data) for each in connection.stream_buffers.get(self.stream_id, ())) if connection else 0


def replace_class(module: ModuleType, subclass: type, signatures: dict[str, list[str]]) -> None:
    """Replacing the name, rather than each connection's layer, also covers flows replayed from mitmweb."""
    base = next(each for each in subclass.__mro__ if each.__module__ == module.__name__)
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
