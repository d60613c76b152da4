"""The mitmproxy addon. mitmproxy forwards a flow whose hook has raised, so every hook here catches."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from weakref import WeakKeyDictionary

from mitmproxy import ctx, exceptions, http
from mitmproxy.addonmanager import Loader

from guards import shipped
from guards.config.files import ConfigError
from guards.config.load import load
from guards.formats.base import Reply
from guards.pipeline.call import needs_body
from guards.pipeline.exchange import Exchange, Handling
from guards.pipeline.guarding import Side, log_fault
from guards.pipeline.history import History
from guards.pipeline.policy import Head, Policies
from guards.proxy import stream
from guards.proxy.key import placeholder_key

logger = logging.getLogger(__name__)

_ABOUT_THE_BYTES = ("content-encoding", "content-md5", "content-digest", "repr-digest", "digest")

# Not the addon's own: when mitmproxy reloads the script, flows under way stay guarded.
_exchanges: WeakKeyDictionary[http.HTTPFlow, Exchange] = WeakKeyDictionary()


class Guard:
    name = "mitmguard"

    def __init__(self) -> None:
        self._policies: Policies | None = None
        self._path: Path | None = None
        self._history = History()

    def load(self, loader: Loader) -> None:
        loader.add_option(
            "guard_config",
            str,
            "",
            "mitmguard's config file. Default: $MITMGUARD_CONFIG, else the shipped one.",
        )

    def configure(self, updated: set[str]) -> None:
        if "guard_config" not in updated:
            return
        path = Path(
            ctx.options.guard_config or os.environ.get("MITMGUARD_CONFIG") or shipped.CONFIG
        ).expanduser()
        if path == self._path:
            return
        try:
            stream.install()
            loaded = load(path)
            key = loaded.config.key.get_secret_value() if loaded.config.key else None
            self._policies = Policies(loaded, placeholder_key(key, Path(ctx.options.confdir).expanduser()))
        except ConfigError as error:
            if self._policies:
                raise exceptions.OptionsError(str(error)) from None
            logger.error(f"mitmguard: {error}")  # during start-up, this ends the process
        else:
            logger.info(f"mitmguard: guarding with {path}")
        self._path = path

    def requestheaders(self, flow: http.HTTPFlow) -> None:
        _forget(flow)  # it may be a replay
        if flow.response or flow.error:
            return
        with _refusing(flow, "request"):
            if self._policies is None:
                _put(flow, "request", _error(503, "mitmguard has no valid config; see the proxy's log"))
                return
            request, login = flow.request, flow.metadata.get("proxyauth")
            head = Head(request.method, request.host, request.path, request.headers, login and login[0])
            policy = self._policies.choose(head)
            request.stream = not needs_body(head, policy)
            if not request.stream:
                stream.guarded[flow] = None
                _exchanges[flow] = Exchange(policy, head, self._policies.consumer(head), self._history)

    async def request(self, flow: http.HTTPFlow) -> None:
        with _refusing(flow, "request"):
            if flow in _exchanges and not flow.response:
                _put(flow, "request", await _exchanges[flow].request(flow.request.raw_content or b""))
        if flow.response:
            _forget(flow)

    def responseheaders(self, flow: http.HTTPFlow) -> None:
        response = flow.response
        if response is None or response.raw_content is not None:
            return  # an addon made it, and it is already whole
        exchange = _exchanges.get(flow)
        try:
            handling = (
                exchange.handling(response.status_code, response.headers) if exchange else Handling.PASS
            )
        except Exception as error:
            log_fault(error)
            handling = Handling.WHOLE  # which reads streams too, and can still refuse with a status
        response.stream = handling is not Handling.WHOLE
        if handling is Handling.PASS:
            _forget(flow)
        elif not isinstance(handling, Handling):
            stream.guarded[flow] = handling
            _drop_headers(response)
            if response.headers.pop("content-length", None) and response.is_http11 and flow.request.is_http11:
                response.headers["transfer-encoding"] = "chunked"

    async def response(self, flow: http.HTTPFlow) -> None:
        response = flow.response
        with _refusing(flow, "answer"):
            if flow in _exchanges and response and response.raw_content:
                outcome = await _exchanges[flow].answer(
                    response.status_code, response.headers, response.raw_content
                )
                _put(flow, "answer", outcome)
        _forget(flow)

    def error(self, flow: http.HTTPFlow) -> None:
        _forget(flow)

    async def guard_wait(self, relay: stream.Relay) -> None:
        await relay.wait()


def _forget(flow: http.HTTPFlow) -> None:
    """mitmweb keeps flows; their originals must not stay with them."""
    _exchanges.pop(flow, None)
    stream.guarded.pop(flow, None)


def _error(status: int, message: str) -> Reply:
    return Reply.json(status, {"type": "error", "error": {"type": "api_error", "message": message}})


def _drop_headers(message: http.Message) -> None:
    for name in _ABOUT_THE_BYTES:
        message.headers.pop(name, None)


def _put(flow: http.HTTPFlow, side: Side, outcome: bytes | Reply | None) -> None:
    if isinstance(outcome, Reply):
        flow.response = http.Response.make(
            outcome.status, outcome.body, {"content-type": outcome.content_type}
        )
    elif outcome is not None:
        message = flow.request if side == "request" else flow.response
        assert message
        _drop_headers(message)
        message.content = outcome


@contextmanager
def _refusing(flow: http.HTTPFlow, side: Side) -> Iterator[None]:
    """The last catch, for a fault where no policy can be asked."""
    try:
        yield
    except Exception as error:
        log_fault(error)
        _put(flow, side, _error(500, f"mitmguard could not guard the {side}: internal fault"))
