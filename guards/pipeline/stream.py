"""Guards a streamed answer: bytes in, bytes out.

Each event's pieces are fed to their channels, and the event joins a queue. It leaves the queue, in
order, when its pieces are decided: as the very bytes that came, unless a piece has changed.

One channel's undecided end could hold up another channel's events for as long as the stream lasts.
After `PATIENCE` seconds of that, the events go on without the undecided text, which the channel's
next event carries instead.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from guards import limits
from guards.errors import Unreadable
from guards.formats.base import Outgoing, Piece, Reading, StreamReader
from guards.formats.compression import Decompressor
from guards.formats.framing import Event, Framing
from guards.formats.slots import Kind, Path
from guards.pipeline.channel import Channel
from guards.pipeline.guarding import Denied, Guarding

PATIENCE = 0.25


class _Part(NamedTuple):
    piece: Piece
    channel: Channel
    end: int

    @property
    def decided(self) -> bool:
        return self.end <= self.channel.decided


@dataclass(slots=True)
class _Held:
    event: Event
    parts: list[_Part]
    carries: bool = False
    """The event has gone already. This stands for a new one with the rest of its only part."""

    @property
    def decided(self) -> bool:
        return all(part.decided for part in self.parts)


class GuardedStream:
    def __init__(
        self, guarding: Guarding, reader: StreamReader, framing: Framing, decompressor: Decompressor
    ) -> None:
        self._guarding, self._reader = guarding, reader
        self._framing, self._decompressor = framing, decompressor
        self._channels: dict[Path, Channel] = {}
        self._owed: dict[Path, _Held] = {}
        self._arrived: deque[Event] = deque()
        self._queue: deque[_Held] = deque()
        self._held_bytes = 0
        self._out: list[bytes] = []
        self._last = b""
        self._deadline: float | None = None
        self._wakeup = asyncio.Event()
        self._unguarded = False
        self.finished = False
        """Nothing more will come out. Before the upstream's end, this means: cancel the upstream."""

    def feed(self, data: bytes) -> bytes:
        return self._step(lambda: self._accept(self._framing.feed(self._decompressor.feed(data))))

    def end(self, complete: bool = True) -> bytes:
        """The upstream has ended. If it broke off, the event that it was in is dropped."""

        def flush() -> None:
            self._accept(self._framing.finish() if complete else [])
            self._close(())
            self._release()
            self.finished = True

        out = self._step(flush)
        self.close()
        return out

    @property
    def waiting(self) -> bool:
        """Whether there may be output with no more input: await `wait`, then call `resume`."""
        return self._deadline is not None and not self.finished

    async def wait(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(max((self._deadline or 0) - time.monotonic(), 0)):
                await self._wakeup.wait()

    def resume(self) -> bytes:
        overdue = self._deadline is not None and time.monotonic() >= self._deadline
        return self._step(self._unblock) if overdue else b""

    def close(self) -> None:
        self.finished = True
        self._wakeup.set()

    def _step(self, work: Callable[[], None]) -> bytes:
        if not self.finished:
            try:
                work()
            except Denied as denial:
                self._finish_with(self._guarding.deny_stream(self._reader, denial))
            except Exception as error:
                self._fault(error)
        out, self._out = b"".join(self._out), []
        return out

    def _fault(self, error: Exception) -> None:
        failure = self._guarding.failure(error, "answer")
        # Bytes that cannot be decoded or framed cannot be passed on either.
        if failure or not (self._arrived or self._queue):
            self._finish_with(self._reader.fail(*(failure or self._guarding.describe(error, "answer"))))
            return
        self._unguarded, self._deadline = True, None
        self._out += [held.event.raw for held in self._queue if not held.carries]
        self._queue.clear()
        self._channels.clear()
        self._accept([])

    def _finish_with(self, events: list[Outgoing]) -> None:
        self._out.append(self._framing.separator(self._last))
        self._out += [event.write(self._framing) for event in events]
        self.close()

    def _accept(self, events: list[Event]) -> None:
        self._arrived += events
        while self._arrived:
            if self._unguarded:
                self._out.append(self._arrived.popleft().raw)
                continue
            self._hold(self._arrived[0])
            self._arrived.popleft()
            self._release()
            if self._held_bytes > limits.HELD_BYTES:
                raise Unreadable(f"more than the limit of {limits.HELD_BYTES // limits.MB} MB is undecided")

    def _hold(self, event: Event) -> None:
        reading = self._reader.read(event) if event.payload else Reading()
        if event.payload and event.data is None and not reading.pieces:
            reading.pieces.append(Piece(event.payload_slot(Kind.JSON)))
        held = _Held(event, [self._feed(piece) for piece in reading.pieces])
        for prefix in reading.ends:
            self._close(prefix)
        if self._queue and self._deadline is None and held.parts and held.decided:
            self._deadline = time.monotonic() + PATIENCE
        self._queue.append(held)
        self._held_bytes += len(event.raw)

    def _feed(self, piece: Piece) -> _Part:
        name = piece.channel
        channel = self._channels.get(name) if name else None
        channel = channel or self._guarding.channel(piece.slot.kind)
        if name:
            self._channels[name] = channel
            self._owed.pop(name, None)
        channel.feed(piece.slot.get(), final=not name)
        if channel.denied:
            raise Denied(channel.denied)
        return _Part(piece, channel, channel.length)

    def _close(self, prefix: Path) -> None:
        for name in [name for name in self._channels if name[: len(prefix)] == prefix]:
            channel = self._channels.pop(name)
            channel.feed("", final=True)
            if channel.denied:
                raise Denied(channel.denied)
            if name in self._owed:
                self._queue.append(self._owed.pop(name))

    def _release(self) -> None:
        while self._queue and self._queue[0].decided:
            self._send()
        if not self._queue:
            self._deadline = None

    def _unblock(self) -> None:
        self._deadline = None
        last = max((at for at, held in enumerate(self._queue) if held.parts and held.decided), default=-1)
        for _ in range(last + 1):
            held = self._queue[0]
            for part in held.parts:
                name = part.piece.channel
                if part.decided or not name:
                    continue
                if self._reader.carrier(held.event, part.piece, "") is None:
                    self._close(name)
                elif part.end == part.channel.length:
                    self._owed[name] = _Held(held.event, [part], carries=True)
            self._send()
        self._release()

    def _send(self) -> None:
        held = self._queue[0]
        event, raw = held.event, held.event.raw
        texts = [(part.piece, part.channel.take(min(part.end, part.channel.decided))) for part in held.parts]
        if held.carries:
            carrier = self._reader.carrier(event, *texts[0])
            assert carrier
            raw = self._framing.separator(self._last) + carrier.write(self._framing)
        else:
            if changed := [(piece.slot, text) for piece, text in texts if text != piece.slot.get()]:
                for slot, text in changed:
                    slot.set(text)
                raw = self._framing.rewrite(event, event.current_payload())
            self._reader.sent(event)
            self._held_bytes -= len(event.raw)
        self._queue.popleft()
        self._out.append(raw)
        self._last = raw
