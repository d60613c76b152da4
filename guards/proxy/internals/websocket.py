"""Lets a guard hold, add and wait for WebSocket messages. Like `stream`, it subclasses an internal.

The message hook can change or drop one message. Injecting others from there would put them behind
whatever has arrived meanwhile, the closing frame included.
"""

from weakref import WeakKeyDictionary

from mitmproxy.http import HTTPFlow
from mitmproxy.proxy import events
from mitmproxy.proxy.layer import CommandGenerator
from mitmproxy.proxy.layers import websocket
from wsproto.connection import ConnectionState
from wsproto.events import TextMessage

from guards.pipeline.websocket import GuardedSocket
from guards.proxy.internals.http_stream import GuardWaitHook, replace_class

guarded: WeakKeyDictionary[HTTPFlow, GuardedSocket] = WeakKeyDictionary()


class _Layer(websocket.WebsocketLayer):
    _hook: GuardWaitHook | None = None

    def relay_messages(self, event: events.Event) -> CommandGenerator[None]:
        socket = guarded.get(self.flow)
        if socket is None:
            yield from super().relay_messages(event)
            return
        if isinstance(event, events.HookCompleted):
            self._hook = None
            socket.resume()
        else:
            for command in super().relay_messages(event):
                if self.flow.websocket and self.flow.websocket.close_code is not None and not socket.finished:
                    socket.close()
                    yield from self._send(socket)
                yield command
                if isinstance(command, websocket.WebsocketMessageHook):
                    yield from self._send(socket)
        yield from self._send(socket)
        if socket.waiting and self._hook is None:
            self._hook = GuardWaitHook.for_layer(socket, self)
            yield self._hook

    def done(self, event: events.Event) -> CommandGenerator[None]:
        if not isinstance(event, events.HookCompleted):
            yield from super().done(event)

    def _send(self, socket: GuardedSocket) -> CommandGenerator[None]:
        for connection, messages in ((self.client_ws, socket.to_client), (self.server_ws, socket.to_server)):
            sending, messages[:] = messages[:], []
            for message in sending if connection.state is ConnectionState.OPEN and not socket.watches else ():
                yield connection.send2(TextMessage(message.decode()))


def install() -> None:
    """Raises ConfigError if this mitmproxy is not built as expected."""
    replace_class(websocket, _Layer, {"relay_messages": ["self", "event"], "done": ["self", "_"]})
