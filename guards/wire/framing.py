"""Cuts a stream's bytes into events, and writes events. A *framing* is one way to do so, such as server-sent events.

1. `feed` takes packets, cut anywhere, and returns the events that are complete.
2. Each event keeps the bytes that it came as, so one that the guard does not change goes on exactly as it was sent.
3. `rewrite` puts a changed payload into those bytes, and `write` makes an event of the guard's own.

Fed `data: {"a"` and then `: 1}` with a blank line, `ServerSentEvents` returns nothing and then one event.
"""

import codecs
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from guards.common import limits
from guards.common.errors import PastLimit, Unreadable
from guards.wire import document, rewriting
from guards.wire.slots import Kind, Slot

# An unfinished line that is longer than this is not tested as filler again, from its start, at each packet.
_LONGEST_FILLER = 10_000


@dataclass
class Event:
    raw: bytes
    payload: str = ""
    name: str = ""
    data: Any = None
    """The parsed payload, if it is a JSON object or list."""

    @classmethod
    def parse(cls, raw: bytes, payload: str, name: str = "") -> "Event":
        """A payload that is not valid JSON stays text, with no `data`. Raises PastLimit."""
        check_event_size(raw)
        if not payload.lstrip().startswith(("{", "[")):
            return cls(raw, payload, name)
        try:
            return cls(raw, payload, name, document.parse(payload))
        except PastLimit:
            raise
        except Unreadable:
            return cls(raw, payload, name)

    def payload_slot(self, kind: Kind) -> Slot:
        """Returns a slot for a payload that is not JSON, and so is itself the text."""
        return Slot(vars(self), "payload", kind, role="assistant")

    def current_payload(self) -> str:
        """Returns the payload with the changes that were made through slots."""
        return self.payload if self.data is None else rewriting.rewrite(self.payload, self.data)


def check_event_size(event: bytes | bytearray) -> None:
    if len(event) > limits.current.event_mb * limits.MB:
        raise limits.past("event_mb", "an event")


def _decode(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


def _encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


class Framing(ABC):
    """Holds the state of one stream."""

    content_type: str
    keep_alive = b""
    """Bytes that a client ignores between events."""
    is_bytewise = True
    """Whether the bytes may be fed in pieces cut anywhere. A WebSocket message, for one, must be fed whole."""

    @property
    def awaits_sse(self) -> bool:
        """Whether the next bytes begin a server-sent event, so that a caller who has a whole one may skip `feed`."""
        return False

    @abstractmethod
    def feed(self, data: bytes) -> list[Event]:
        """Takes the next bytes, and returns the events that have become complete."""

    @abstractmethod
    def finish(self) -> list[Event]:
        """Returns the last event, if the stream ended without its terminator."""

    @abstractmethod
    def rewrite(self, event: Event, payload: str) -> bytes:
        """Returns the event's bytes with only the payload replaced."""

    @abstractmethod
    def write(self, payload: str, name: str = "") -> bytes:
        """Returns the bytes of a new event."""

    def separator(self, last: bytes) -> bytes:
        """Returns what must be sent between `last`, the bytes of the previous event, and a new event."""
        return b""

    def join(self, events: list[bytes]) -> bytes:
        """Joins events from `write` that end a stream."""
        return b"".join(events)


class _Delimited(Framing):
    """A framing in which a terminator ends each event."""

    terminator: re.Pattern[bytes]
    filler: re.Pattern[bytes]
    """What may stand between events, such as a comment. It becomes an event with no payload at once."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._searched = 0  # no terminator begins before this offset of the buffer

    @abstractmethod
    def _read(self, raw: bytes) -> Event: ...

    def feed(self, data: bytes) -> list[Event]:
        self._buffer += data
        events = []
        offset = 0
        while offset < len(self._buffer):
            may_be_filler = offset > 0 or self._searched < _LONGEST_FILLER
            found = self.filler.match(self._buffer, offset) if may_be_filler else None
            if found:
                events.append(Event(bytes(found[0])))
            elif found := self.terminator.search(self._buffer, max(offset, self._searched)):
                events.append(self._read(bytes(self._buffer[offset : found.end()])))
            else:
                break
            offset = found.end()
        del self._buffer[:offset]
        self._searched = max(len(self._buffer) - 3, 0)  # a terminator has up to four bytes
        check_event_size(self._buffer)
        return events

    def finish(self) -> list[Event]:
        raw = bytes(self._buffer)
        self._buffer = bytearray()
        return [self._read(raw)] if raw else []


class ServerSentEvents(_Delimited):
    content_type = "text/event-stream; charset=utf-8"
    keep_alive = b": keep-alive\n\n"
    terminator = re.compile(rb"(?>\r\n|\n|\r){2}")
    filler = re.compile(rb"(?:(?::[^\r\n]*+)?[\r\n])++")
    _FIELD = re.compile(rb"(?:\xef\xbb\xbf)?(data|event|id|retry|status|)(?:: ?|$)")
    # Nearly every packet is exactly one event with one line of JSON, which `feed` reads in one step.
    _SIMPLE_EVENT = re.compile(rb"(?:event: ([^\r\n]*+)\n)?data: (\{[^\r\n]*+)\n\n")

    @property
    def awaits_sse(self) -> bool:
        return not self._buffer

    def feed(self, data: bytes) -> list[Event]:
        simple = None if self._buffer else self._SIMPLE_EVENT.fullmatch(data)
        if simple:
            check_event_size(data)
            name, payload = simple.groups(b"")
            try:
                return [Event(data, payload.decode(), name.decode(), document.parse_plain(payload, False))]
            except ValueError:
                pass
        return super().feed(data)

    def _read(self, raw: bytes) -> Event:
        name = ""
        data_lines = []
        has_stray_line = False
        for line in raw.splitlines():
            field = self._FIELD.match(line)
            if not field:
                has_stray_line = True
            elif field[1] == b"data":
                data_lines.append(line[field.end() :])
            elif field[1] == b"event":
                name = _decode(line[field.end() :])
        # Servers do put a bare JSON error in an event stream, and some clients show it.
        payload = raw if has_stray_line and not data_lines else b"\n".join(data_lines)
        return Event.parse(raw, _decode(payload), name)

    def rewrite(self, event: Event, payload: str) -> bytes:
        """The new payload takes the place of the first `data` line, in that line's style. Later ones are dropped."""
        out = []
        written = False
        for line in event.raw.splitlines(keepends=True):
            content = line.rstrip(b"\r\n")
            field = self._FIELD.match(content)
            if not field or field[1] != b"data":
                out.append(line)
            elif not written:
                ending = line[len(content) :]
                omits_space = field[0].endswith(b":") and not payload.startswith(" ")  # a reader drops one space
                prefix = field[0].rstrip(b": ") + (b":" if omits_space else b": ")
                line_break = (ending or b"\n") + b"data: "
                payload_lines = re.split(rb"\r\n|\n|\r", _encode(payload))
                out.append(prefix + line_break.join(payload_lines) + ending)
                written = True
        return b"".join(out) if written else _encode(payload)

    def write(self, payload: str, name: str = "") -> bytes:
        lines = [f"event: {name}"] if name else []
        lines += [f"data: {line}" for line in payload.split("\n")]
        return _encode("\n".join(lines) + "\n\n")

    def separator(self, last: bytes) -> bytes:
        is_between_events = not last or self.terminator.search(last) or self.filler.fullmatch(last)
        return b"" if is_between_events else b"\n\n"


class JsonLines(_Delimited):
    content_type = "application/x-ndjson"
    keep_alive = b" "
    terminator = re.compile(rb"\n")
    filler = re.compile(rb"[\r\n]+")

    def _read(self, raw: bytes) -> Event:
        return Event.parse(raw, _decode(raw.rstrip(b"\r\n")))

    def rewrite(self, event: Event, payload: str) -> bytes:
        return _encode(payload) + event.raw[len(event.raw.rstrip(b"\r\n")) :]

    def write(self, payload: str, name: str = "") -> bytes:
        return _encode(payload + "\n")

    def separator(self, last: bytes) -> bytes:
        return b"" if not last or last.endswith(b"\n") else b"\n"


class PlainText(Framing):
    """Text with no events of its own. The complete characters of each packet count as one event."""

    content_type = "text/plain; charset=utf-8"

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")

    def feed(self, data: bytes) -> list[Event]:
        return self._events(self._decoder.decode(data))

    def finish(self) -> list[Event]:
        return self._events(self._decoder.decode(b"", final=True))

    def _events(self, text: str) -> list[Event]:
        return [Event(_encode(text), text)] if text else []

    def rewrite(self, event: Event, payload: str) -> bytes:
        return _encode(payload)

    def write(self, payload: str, name: str = "") -> bytes:
        return _encode(payload)
