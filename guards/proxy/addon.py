"""The mitmproxy addon: its options and its hooks."""

import logging
import os
from pathlib import Path
from weakref import WeakKeyDictionary

from mitmproxy import ctx, exceptions, http
from mitmproxy.addonmanager import Loader

from guards import shipped
from guards.config.files import ConfigError
from guards.config.load import load
from guards.pipeline.exchange import Exchange, Handling
from guards.pipeline.guarding import log_fault
from guards.pipeline.history import History
from guards.pipeline.policy import Policies
from guards.pipeline.socket import GuardedSocket
from guards.pipeline.stream import GuardedStream
from guards.proxy import flows, socket, stream
from guards.proxy.key import placeholder_key
from guards.proxy.reporting import Reporting
from guards.store.memory import MemoryStore

logger = logging.getLogger(__name__)

# Not the addon's own: when mitmproxy reloads the script, flows under way stay guarded.
_exchanges: WeakKeyDictionary[http.HTTPFlow, Exchange] = WeakKeyDictionary()


class Guard:
    name = "mitmguard"

    def __init__(self) -> None:
        self._policies: Policies | None = None
        self._path: Path | None = None
        self._history, self._store = History(), MemoryStore()
        self._reporting = Reporting()

    def load(self, loader: Loader) -> None:
        config_help = "mitmguard's config file. Default: $MITMGUARD_CONFIG, else the shipped one."
        loader.add_option("guard_config", str, "", config_help)
        loader.add_option("guard_metrics_port", int, 0, "Serve Prometheus metrics on this port.")
        loader.add_option("guard_metrics_host", str, "127.0.0.1", "The address to serve metrics on.")

    def configure(self, updated: set[str]) -> None:
        starting = self._policies is None
        try:
            self._reporting.serve(ctx.options.guard_metrics_host, ctx.options.guard_metrics_port)
            path = Path(ctx.options.guard_config or os.environ.get("MITMGUARD_CONFIG") or shipped.CONFIG)
            if path != self._path:
                self._path = path
                self._load(path.expanduser())
        except ConfigError as error:
            if not starting:
                raise exceptions.OptionsError(str(error)) from None
            logger.error(f"mitmguard: {error}")  # during start-up, this ends the process

    def _load(self, path: Path) -> None:
        stream.install()
        socket.install()
        loaded = load(path)
        written = loaded.config.key.get_secret_value() if loaded.config.key else None
        key = placeholder_key(written, Path(ctx.options.confdir).expanduser())
        self._policies = Policies(loaded, key, self._store, self._history)
        for warning in loaded.warnings:
            logger.warning(f"mitmguard: {warning}")
        logger.info(f"mitmguard: guarding with {path}")

    def done(self) -> None:
        self._reporting.stop()

    def requestheaders(self, flow: http.HTTPFlow) -> None:
        if flow.response or flow.error:
            return
        with flows.refusing(flow):
            if self._policies is None:
                flows.refuse(flow, 503, "mitmguard has no valid config; see the proxy's log")
                return
            head = flows.head_of(flow)
            exchange = Exchange(self._policies.choose(head), head)
            flow.request.stream = not exchange.needs_body()
            if not flow.request.stream:
                stream.guarded[flow], _exchanges[flow] = None, exchange

    async def request(self, flow: http.HTTPFlow) -> None:
        exchange = _exchanges.get(flow)
        with flows.refusing(flow):
            if exchange and not flow.response:
                flows.put(flow, flow.request, await exchange.request(flow.request.raw_content or b""))
                if exchange.forwarding and not flow.response:
                    flows.forward(flow.request, exchange.forwarding)
        if flow.response:
            self._finish(flow)

    def responseheaders(self, flow: http.HTTPFlow) -> None:
        response = flow.response
        if response is None or response.raw_content is not None:
            return  # an addon made it, and it is already whole
        exchange = _exchanges.get(flow)
        try:
            handling = exchange.handling(response.status_code, response.headers) if exchange else Handling.PASS
        except Exception as error:
            log_fault(error)
            handling = Handling.WHOLE  # which reads streams too, and can still refuse with a status
        response.stream = handling is not Handling.WHOLE
        if exchange and handling is Handling.SOCKET:
            socket.guarded[flow] = GuardedSocket(exchange.guarding, self._reporting.record)
        if handling in (Handling.PASS, Handling.SOCKET):
            self._finish(flow)
        elif not isinstance(handling, Handling):
            stream.guarded[flow] = handling
            if isinstance(handling, GuardedStream):
                flows.prepare_stream(flow, response)

    async def response(self, flow: http.HTTPFlow) -> None:
        exchange, response = _exchanges.get(flow), flow.response
        with flows.refusing(flow):
            if exchange and response and response.raw_content and not stream.guarded.get(flow):
                outcome = await exchange.answer(response.status_code, response.headers, response.raw_content)
                flows.put(flow, response, outcome)
            if flow in socket.guarded and not flow.websocket:  # mitmproxy would pass it on as raw TCP
                flows.refuse(flow, 502, "mitmguard cannot guard this WebSocket; set mitmproxy's `websocket` option")
        self._finish(flow)

    async def websocket_message(self, flow: http.HTTPFlow) -> None:
        guarded = socket.guarded.get(flow)
        if guarded is None or flow.websocket is None:
            return
        message = flow.websocket.messages[-1]
        message.dropped = not guarded.watches  # first, so that a fault sends nothing
        try:
            if not guarded.reads(message.content, message.is_text):
                message.dropped = False
                return
            if message.from_client:
                await guarded.from_client(message.content)
            else:
                guarded.from_server(message.content)
            out = guarded.to_server if message.from_client else guarded.to_client
            if out and not guarded.watches:  # the others go before it, and mitmweb shows this one as sent
                message.content, message.dropped = out.pop(), False
        except Exception as error:
            log_fault(error)

    def websocket_end(self, flow: http.HTTPFlow) -> None:
        socket.guarded.pop(flow, None)

    def error(self, flow: http.HTTPFlow) -> None:
        self._finish(flow)

    async def guard_wait(self, relay: stream.Waiter) -> None:
        await relay.wait()

    def _finish(self, flow: http.HTTPFlow) -> None:
        """mitmweb keeps flows; their vaults must not stay with them."""
        stream.guarded.pop(flow, None)
        exchange = _exchanges.pop(flow, None)
        if exchange and exchange.forwarding:
            flows.hide_credentials(flow.request, exchange.forwarding)
        if exchange and exchange.report.format:
            self._reporting.record(exchange.report)
