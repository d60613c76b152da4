"""Guards a streamed answer: bytes in, bytes out, and a way to wait for checks and timers between."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from guards.common import limits
from guards.common.errors import Unavailable
from guards.formats.base import Outgoing, Reading
from guards.pipeline import conversations
from guards.pipeline.answer.event_template import EventTemplate, template_of
from guards.pipeline.answer.gate import Gate
from guards.pipeline.answer.queue import EventQueue, Held
from guards.pipeline.context import Denied, ExchangeContext
from guards.pipeline.moderate import highest, judge_attachments
from guards.wire.attachments import Attachment
from guards.wire.compression import Decompressor
from guards.wire.framing import Event, Framing
from guards.wire.slots import Kind

_SLICE = 1 << 16  # bytes that are cut into events at a time


class GuardedStream:
    """A `Relay`."""

    def __init__(
        self, context: ExchangeContext, framing: Framing, content_encoding: str = "", is_error: bool = False
    ) -> None:
        self._context, self._framing = context, framing
        self._decompressor = Decompressor(content_encoding)
        self._reader = context.format.reader()
        self._wakeup = asyncio.Event()
        services = [] if is_error else context.policy.checking("response")
        self._gates = [Gate(context, service, self._wakeup.set) for service in services]
        self._holding = [gate for gate in self._gates if gate.holds_all]
        self._queue = EventQueue(context, self._reader, framing, self._gates)
        self._template: EventTemplate | None = None
        self._arrived: deque[Event] = deque()
        self._tasks: set[asyncio.Task[None]] = set()
        self._kept: set[str] = set()
        self._out: list[bytes] = []
        self._last_in = self._last_out = time.monotonic()
        self._armed: float | None = None
        self._answered = False  # the format has said that the answer is over
        self._ended = False
        self._unguarded = False
        self.finished = self.broken = False

    def feed(self, data: bytes) -> bytes:
        self._last_in = time.monotonic()
        return self._step(partial(self._take_in, data))

    def end(self, complete: bool = True) -> bytes:
        """The upstream has ended. If it broke off, the event that it was in is dropped."""
        self._ended = True
        return self._step(self._take_in_rest if complete else lambda: None)

    def fail(self, error: Exception) -> bytes:
        if not self.finished:
            self._fail(error)
        return self._step(lambda: None)

    @property
    def waiting(self) -> bool:
        if self.finished or not (self._gates or self._tasks or self._queue.deadline):
            return False
        return bool(self._tasks) or self._is_checking() or self._deadline() is not None

    async def wait(self) -> None:
        self._armed = self._deadline()
        with suppress(TimeoutError):
            async with asyncio.timeout(None if self._armed is None else self._armed - time.monotonic()):
                await self._wakeup.wait()
        if not self.finished:
            self._wakeup.clear()

    def resume(self) -> bytes:
        return self._step(self._keep_alive)

    async def rest(self) -> bytes:
        """Ends the stream, and waits for all that is still to come out."""
        out = self.end()
        try:
            while not self.finished:
                await self.wait()
                out += self.resume()
        finally:
            self.close()
        return out

    def close(self) -> None:
        self.finished = True
        self._wakeup.set()
        for gate in self._gates:
            gate.cancel()
        for task in self._tasks:
            task.cancel()

    def _take_in(self, data: bytes) -> None:
        """A packet that has been decompressed may hold millions of events."""
        data, at = self._decompressor.feed(data), 0
        if self._template and self._framing.awaits_sse and (event := self._template.recognise(data)):
            self._arrived.append(event)
            return
        while len(data) - at > _SLICE and self._framing.is_bytewise and not self.finished:
            self._arrived += self._framing.feed(data[at : at + _SLICE])
            at += _SLICE
            self._guarded(lambda: None)
        self._arrived += () if self.finished else self._framing.feed(data[at:])

    def _take_in_rest(self) -> None:
        if not self._answered:  # some servers never finish the compression of a stream that is whole
            self._decompressor.finish()
        self._arrived += self._framing.finish()

    def _is_checking(self) -> bool:
        return any(gate.busy for gate in self._gates)

    def _deadline(self) -> float | None:
        times = [self._queue.deadline, *(gate.deadline for gate in self._gates)]
        times += [self._last_out + gate.service.settings.batch_seconds for gate in self._holding]
        return min((each for each in times if each is not None), default=None)

    def _keep_alive(self) -> None:
        now = time.monotonic()
        if any(now >= self._last_out + gate.service.settings.batch_seconds for gate in self._holding):
            # What keeps the client waiting also keeps mitmproxy from timing the connection out.
            if not (self._ended or self._answered) and now - self._last_in > limits.current.silence_seconds:
                raise Unavailable(f"the upstream was silent for {limits.named('silence_seconds')}")
            self._out.append(self._framing.keep_alive)
            self._last_out = now

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
            if not self.finished:
                self._advance()
        except Denied as denial:
            events = self._reader.deny(self._context.deny(denial, "response"))
            self._finish_with(events, self._risk_level(denial.level))
        except Exception as error:
            self._fault(error)

    def _step(self, work: Callable[[], None]) -> bytes:
        if not self.finished:
            self._guarded(work)
        if self._gates or self._queue.deadline:
            deadline = self._deadline()
            if deadline is not None and (self._armed is None or deadline < self._armed):
                self._wakeup.set()  # so that a `wait` under way starts again with the new deadline
        out, self._out = b"".join(self._out), []
        return out

    def _advance(self) -> None:
        while self._arrived:
            if self._unguarded:
                self._out.append(self._arrived.popleft().raw)
                continue
            event, template = self._arrived[0], self._template
            if not (template and (text := template.text_of(event))):
                self._hold(event)
            elif self._queue.take_alike(event, template, text):
                self._out.append(event.raw)
            self._arrived.popleft()
            if self._queue.held and not self._gates:
                self._out += self._queue.release()
        if self._ended:
            self._queue.close(())
        elif not (self._gates or self._tasks or self._queue.deadline):
            return
        self._tasks = {task for task in self._tasks if not task.done()}
        for gate in self._gates:
            gate.advance(self._ended or self._answered)
        if self._holding and (self._ended or self._answered) and not self._is_checking():
            self._holding = []
            self._report_risk_level()
        if not self._holding and not (self._answered and self._is_checking()):
            self._out += self._queue.release()
        if self._ended and not self._queue.held and not self._is_checking():
            self.close()

    def _hold(self, event: Event) -> None:
        reading = self._reader.read(event) if event.payload else Reading()
        self._template = template_of(event, reading) if event.payload else self._template
        held = self._queue.hold(event, reading)
        self._answered |= () in reading.ends
        context = self._context
        if not context.vault.is_empty and (handles := set(conversations.new_handles(context, event.data)) - self._kept):
            self._kept |= handles
            self._before_sending(held, conversations.keep(context, list(handles)))
        if self._gates and (media := [p.slot for p in reading.pieces if p.slot.kind is Kind.MEDIA]):
            attachments = [Attachment(event.data, slot) for slot in media]
            for gate in self._gates:
                self._before_sending(held, judge_attachments(context, gate.service, attachments))

    def _before_sending(self, held: Held, work: Coroutine[Any, Any, None]) -> None:
        def done(task: asyncio.Task[None]) -> None:
            if not task.cancelled():
                task.exception()  # the queue raises it, if the stream gets that far
            self._wakeup.set()

        task = asyncio.create_task(work)
        task.add_done_callback(done)
        held.tasks = [*held.tasks, task]
        self._tasks.add(task)

    def _risk_level(self, level: str = "") -> dict[str, Any]:
        """APISIX tells clients the level in the last events of a stream that was checked whole."""
        gates = [gate for gate in self._gates if gate.holds_all and gate.service.settings.report_risk_level]
        level = highest([level, *(gate.level for gate in gates)])
        return {"risk_level": level} if gates and level else {}

    def _report_risk_level(self) -> None:
        for held in reversed(self._queue.held) if (additions := self._risk_level()) else ():
            if isinstance(held.event.data, dict):
                held.additions = additions
                if any(part.piece.channel for part in held.parts):
                    break

    def _fault(self, error: Exception) -> None:
        # Bytes that cannot be decoded or framed cannot be passed on either.
        if not (self._arrived or self._queue.held) or not self._context.tolerates(error, "response"):
            self._fail(error)
            return
        self._out += [held.event.raw for held in self._queue.held if not held.carries]
        for gate in self._gates:
            gate.cancel()
        self._unguarded, self._gates, self._holding = True, [], []
        self._queue = EventQueue(self._context, self._reader, self._framing, [])
        self._advance()

    def _fail(self, error: Exception) -> None:
        self.broken = not self._reader.has_error_event
        self._finish_with(self._reader.fail(*self._context.fail(error, "response")), {})

    def _finish_with(self, events: list[Outgoing], additions: dict[str, Any]) -> None:
        events = [e._replace(data=e.data | additions) if isinstance(e.data, dict) else e for e in events]
        written = [event.write(self._framing) for event in events]
        self._out.append(self._framing.separator(self._queue.last) + self._framing.join(written))
        self.close()
