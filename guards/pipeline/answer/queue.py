"""Holds a stream's events, in order, until their text is decided.

Each event's pieces are fed to their channels. It leaves the queue when they are decided: as the
very bytes that came, unless a piece has changed.

One channel's undecided end could hold up another channel's events for as long as the stream lasts.
After `PATIENCE` seconds of that, the events go on without the undecided text, which the channel's
next event carries instead.
"""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from guards.common import limits
from guards.common.lru import Lru
from guards.formats.base import Piece, Reading, StreamReader
from guards.formats.citations import Span
from guards.formats.tool_calls import is_tool_call
from guards.pipeline.answer.channel import Channel
from guards.pipeline.answer.event_template import EventTemplate
from guards.pipeline.answer.gate import Gate
from guards.pipeline.answer.unrestored import note_unrestored
from guards.pipeline.answer.writer import move_spans, write_text
from guards.pipeline.context import ExchangeContext
from guards.pipeline.moderate import answer_slots_for
from guards.wire.framing import Event, Framing
from guards.wire.slots import Kind, Path

PATIENCE = 0.25
_LEAST_BYTES = 200  # that a held event counts as: the smallest take hardly less memory


class _Part(NamedTuple):
    piece: Piece
    channel: Channel
    end: int
    whole: bool = False
    """The piece says all of the channel's text up to `end`, not only what is new."""

    @property
    def decided(self) -> bool:
        return self.end <= self.channel.decided

    def take(self) -> str:
        new = self.channel.take(min(self.end, self.channel.decided))
        return self.channel.output if self.whole else new


@dataclass(slots=True)
class Held:
    event: Event
    parts: list[_Part]
    spans: Sequence[Span] = ()
    tasks: Sequence[asyncio.Task[None]] = ()
    """What else must be done before the event goes."""
    additions: dict[str, Any] | None = None
    carries: bool = False
    """The event has gone already. This stands for a new one with the rest of its only part."""

    @property
    def decided(self) -> bool:
        for part in self.parts:
            if part.end > part.channel.decided:
                return False
        return not self.tasks or all(task.done() for task in self.tasks)


class EventQueue:
    def __init__(self, context: ExchangeContext, reader: StreamReader, framing: Framing, gates: list[Gate]) -> None:
        self._context, self._reader, self._framing, self._gates = context, reader, framing, gates
        self._channels: dict[Path, Channel] = {}
        self._closed: Lru[Channel] = Lru(int(limits.current.event_mb * limits.MB))
        """By name and by text: later events refer to them."""
        self._owed: dict[Path, Held] = {}
        self._bytes = 0
        self._told: EventTemplate | None = None  # the reader knows that one like this has been sent
        self.held: deque[Held] = deque()
        self.last = b""
        """The bytes of the last event that has gone."""
        self.deadline: float | None = None

    def hold(self, event: Event, reading: Reading) -> Held:
        """Raises Denied."""
        pieces = [piece for piece in reading.pieces if piece.slot.kind is not Kind.MEDIA]
        if event.payload and event.data is None and not pieces and not reading.ends:
            pieces = [Piece(event.payload_slot(Kind.JSON))]
        continued = [piece.channel for piece in pieces]
        for prefix in reading.ends:  # first, so that a piece that repeats a text finds it
            self.close(prefix, continued)
        slots = [piece.slot for piece in pieces]
        watched = [
            (gate, {id(slot) for slot in answer_slots_for(self._context, gate.service, event.data, slots)})
            for gate in self._gates
        ]
        parts = [self._feed(piece, [gate for gate, ids in watched if id(piece.slot) in ids]) for piece in pieces]
        for prefix in reading.ends:
            self.close(prefix)
        return self._add(Held(event, parts, reading.spans))

    def take_alike(self, event: Event, template: EventTemplate, text: str) -> bool:
        """As `hold`, for an event that is like the one before it. True if it has gone at once, as it came.

        Raises Denied.
        """
        channel = self._channels.get(template.channel)
        if channel is None or self._owed:
            self.hold(event, Reading([template.piece_of(event)]))
            return False
        self._put(channel, text, False)
        if self.held or self._gates or not channel.is_clear(text):
            self._add(Held(event, [_Part(template.piece_of(event), channel, channel.length)]))
            return False
        channel.take(channel.length)
        if self._reader.follows_text or template is not self._told:
            self._reader.sent(event)
        self._told, self.last = template, event.raw
        return True

    def _add(self, held: Held) -> Held:
        self.held.append(held)
        self._bytes += max(len(held.event.raw), _LEAST_BYTES)
        if self._bytes > limits.current.held_mb * limits.MB:
            raise limits.past("held_mb", "the undecided part of the stream")
        return held

    def close(self, prefix: Path, spared: Sequence[Path | None] = ()) -> None:
        """Raises Denied."""
        for name in [name for name in self._channels if name[: len(prefix)] == prefix and name not in spared]:
            channel = self._channels.pop(name)
            self._put(channel, "", final=True)
            self._closed.put(("name", name), channel, channel.length)
            if name in self._owed:
                self.held.append(self._owed.pop(name))

    def release(self) -> list[bytes]:
        out = []
        if self.deadline is not None and time.monotonic() >= self.deadline:
            self.deadline = None
            out += [self._send_early() for _ in range(self._last_blocked() + 1)]
        while self.held and self.held[0].decided:
            out.append(self._send())
        if not self.held:
            self.deadline = None
        elif self.deadline is None and len(self.held) > 1 and self._last_blocked(looking_back=64) > 0:
            self.deadline = time.monotonic() + PATIENCE
        return out

    def _last_blocked(self, looking_back: int | None = None) -> int:
        """The place of the last event whose own text is decided, among those that could be sent early."""
        if self._reader.when_blocked == "wait":
            return -1
        for at, held in zip(range(len(self.held) - 1, -1, -1)[:looking_back], reversed(self.held), strict=False):
            if held.decided and any(part.piece.channel for part in held.parts):
                return at if all(map(self._can_go_early, islice(self.held, at))) else -1
        return -1

    def _can_go_early(self, held: Held) -> bool:
        """Only an open channel's text can follow later. Unchecked text is worth waiting for."""
        return all(task.done() for task in held.tasks) and all(
            part.decided
            or (
                self._channels.get(part.piece.channel or ()) is part.channel
                and all(not track.unchecked and track.passed == track.checked for track in part.channel.tracks)
            )
            for part in held.parts
        )

    def _feed(self, piece: Piece, gates: list[Gate]) -> _Part:
        name, text = piece.channel, piece.slot.get()
        channel = self._channels.get(name) if name else self._closed.get((piece.slot.kind, text))
        if name and piece.cumulative and not channel:  # it may go on repeating a text that has ended
            channel = self._closed.get(("name", name))
            channel = channel if channel and channel.source == text else None
        if channel and channel.closed and len(channel.tracks) >= len(gates):
            return _Part(piece, channel, channel.length, whole=True)
        if name and channel and piece.cumulative:
            if text.startswith(channel.source):
                text = text[channel.length :]
            else:
                self.close(name)
                channel = None
        if channel is None or channel.closed:
            channel = Channel(piece.slot.kind, self._context.policy.words, self._context.vault)
            channel.is_tool_call = is_tool_call(piece.slot)
            for gate in gates:
                gate.watch(channel)
        if name:
            self._channels[name] = channel
            self._owed.pop(name, None)
        self._put(channel, text, final=not name)
        return _Part(piece, channel, channel.length, piece.cumulative)

    def _put(self, channel: Channel, text: str, final: bool) -> None:
        channel.feed(text, final)
        if channel.denied:
            raise self._context.word_denial(channel.denied)
        if final and channel.is_tool_call:
            note_unrestored(self._context, channel.source)
        if final:
            self._closed.put((channel.kind, channel.source), channel, 4 * channel.length + 2000)

    def _send_early(self) -> bytes:
        held = self.held[0]
        for part in held.parts:
            name = part.piece.channel
            if part.decided or not name:
                continue
            if self._reader.when_blocked == "close":
                self.close(name)
            elif part.end == part.channel.length:
                self._owed[name] = Held(held.event, [part], carries=True)
        return self._send()

    def _send(self) -> bytes:
        held = self.held[0]
        for task in held.tasks:
            task.result()
        event, texts = held.event, [(part.piece, part.take()) for part in held.parts]
        if held.carries:
            raw = self._framing.separator(self.last) + self._reader.carrier(event, *texts[0]).write(self._framing)
        else:
            raw = self._framing.rewrite(event, event.current_payload()) if self._change(held, texts) else event.raw
            self._reader.sent(event)
            self._bytes -= max(len(event.raw), _LEAST_BYTES)
        self.held.popleft()
        self.last = raw
        return raw

    def _change(self, held: Held, texts: list[tuple[Piece, str]]) -> bool:
        changed = [(piece.slot, text) for piece, text in texts if text != piece.slot.get()]
        if not (changed or held.additions or held.spans):
            return False
        for slot, text in changed:
            write_text(held.event.data, slot, text)
        if held.additions:
            held.event.data.update(held.additions)

        def channel_of(text: Path) -> Channel | None:
            own = next((part.channel for part in held.parts if part.piece.slot.path == text), None)
            return own or self._channels.get(text) or self._closed.get(("name", text))

        return move_spans(held.spans, channel_of) or bool(changed or held.additions)
