"""Lets open flows finish after SIGTERM, where mitmproxy would end at once."""

import asyncio
import logging
import signal
import time
from contextlib import suppress
from weakref import WeakSet

from mitmproxy import ctx, http

logger = logging.getLogger(__name__)

_NOTICE_SECONDS = 2.0  # for a load balancer to see that readiness fails
_QUIET_SECONDS = 0.5  # for the last bytes to leave, and a new connection to send its request


class Draining:
    def __init__(self) -> None:
        self._flows: WeakSet[http.HTTPFlow] = WeakSet()
        self._last_busy = 0.0
        self._task: asyncio.Task[None] | None = None
        self.is_ready = False

    def start(self) -> None:
        self.is_ready = True
        with suppress(NotImplementedError, RuntimeError):  # Windows, or a loop off the main thread
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, self._terminate)

    def opened(self, flow: http.HTTPFlow) -> None:
        self._flows.add(flow)
        self._last_busy = time.monotonic()

    def answering(self, flow: http.HTTPFlow) -> None:
        """Sends the client's next request to another replica."""
        if self._task and flow.response and flow.response.status_code != 101 and flow.request.is_http11:
            flow.response.headers["connection"] = "close"

    def _terminate(self) -> None:
        if self._task:
            ctx.master.shutdown()
        else:
            self.is_ready, self._task = False, asyncio.create_task(self._drain())

    async def _drain(self) -> None:
        seconds = ctx.options.guard_drain_seconds
        if self._open():
            logger.info(f"mitmguard: waiting up to {seconds} s for open flows; signal again to stop now")
        try:
            async with asyncio.timeout(seconds):
                if ctx.options.guard_metrics_port:
                    await asyncio.sleep(_NOTICE_SECONDS)
                ctx.options.update(server=False)
                while self._open() or time.monotonic() < self._last_busy + _QUIET_SECONDS:
                    await asyncio.sleep(0.05)
        except TimeoutError:
            if count := self._open():
                logger.warning(f"mitmguard: cutting {count} open flows after guard_drain_seconds")
        finally:
            ctx.master.shutdown()

    def _open(self) -> int:
        if count := sum(flow.live for flow in self._flows):
            self._last_busy = time.monotonic()
        return count
