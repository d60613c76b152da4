"""Cuts a stream's bytes into events, and writes events. Each keeps the bytes that it came as."""

import codecs
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from guards.common import limits
from guards.common.errors import PastLimit, Unreadable
from guards.wire import document, rewriting
from guards.wire.slots import Kind, Slot

_LONGEST_FILLER = 10_000  # an unfinished line that is longer is not read again from its start at each packet


@dataclass
class Event:
    raw: bytes
    payload: str = ""
    name: str = ""
    data: Any = None
    """The payload parsed, where it is a JSON object or list."""

    @classmethod
    def parse(cls, raw: bytes, payload: str, name: str = "") -> "Event":
        """Raises PastLimit."""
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
        """For a payload that is no JSON, and is itself the text."""
        return Slot(vars(self), "payload", kind, role="assistant")

    def current_payload(self) -> str:
        """With the changes that were made through slots."""
        return self.payload if self.data is None else rewriting.rewrite(self.payload, self.data)


def check_event_size(event: bytes | bytearray) -> None:
    if len(event) > limits.current.event_mb * limits.MB:
        raise limits.past("event_mb", "an event")


def _decode(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


def _encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


class Framing(ABC):
    """One stream's state. `feed` returns the events that have become complete."""

    content_type: str
    keep_alive = b""
    """Bytes that a client ignores between events."""
    is_bytewise = True
    """Whether it makes no difference how the bytes are cut."""

    @property
    def awaits_sse(self) -> bool:
        """Whether the next bytes begin a server-sent event, so that one which is whole need not be fed."""
        return False

    @abstractmethod
    def feed(self, data: bytes) -> list[Event]: ...

    @abstractmethod
    def finish(self) -> list[Event]:
        """The last event, where the stream ends without its terminator."""

    @abstractmethod
    def rewrite(self, event: Event, payload: str) -> bytes:
        """The event as it came, but for its payload."""

    @abstractmethod
    def write(self, payload: str, name: str = "") -> bytes: ...

    def separator(self, last: bytes) -> bytes:
        """What must follow the bytes of the last event before another can."""
        return b""

    def join(self, events: list[bytes]) -> bytes:
        """The last events of a stream, from `write`."""
        return b"".join(events)


class _Delimited(Framing):
    terminator: re.Pattern[bytes]
    filler: re.Pattern[bytes]
    """What may stand between events, and goes on at once."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._searched = 0

    @abstractmethod
    def _read(self, raw: bytes) -> Event: ...

    def feed(self, data: bytes) -> list[Event]:
        self._buffer += data
        events, at = [], 0
        while at < len(self._buffer):
            if (at or self._searched < _LONGEST_FILLER) and (found := self.filler.match(self._buffer, at)):
                events.append(Event(bytes(found[0])))
            elif found := self.terminator.search(self._buffer, max(at, self._searched)):
                events.append(self._read(bytes(self._buffer[at : found.end()])))
            else:
                break
            at = found.end()
        del self._buffer[:at]
        self._searched = max(len(self._buffer) - 3, 0)
        check_event_size(self._buffer)
        return events

    def finish(self) -> list[Event]:
        raw, self._buffer = bytes(self._buffer), bytearray()
        return [self._read(raw)] if raw else []


class ServerSentEvents(_Delimited):
    content_type = "text/event-stream; charset=utf-8"
    keep_alive = b": keep-alive\n\n"
    terminator = re.compile(rb"(?>\r\n|\n|\r){2}")
    filler = re.compile(rb"(?:(?::[^\r\n]*+)?[\r\n])++")
    _FIELD = re.compile(rb"(?:\xef\xbb\xbf)?(data|event|id|retry|status|)(?:: ?|$)")

    _USUAL = re.compile(rb"(?:event: ([^\r\n]*+)\n)?data: (\{[^\r\n]*+)\n\n")

    @property
    def awaits_sse(self) -> bool:
        return not self._buffer

    def feed(self, data: bytes) -> list[Event]:
        if not self._buffer and (usual := self._USUAL.fullmatch(data)):
            check_event_size(data)
            name, payload = usual.groups(b"")
            try:
                return [Event(data, payload.decode(), name.decode(), document.parse_plain(payload, False))]
            except ValueError:
                pass
        return super().feed(data)

    def _read(self, raw: bytes) -> Event:
        name, data, stray = "", [], False
        for line in raw.splitlines():
            field = self._FIELD.match(line)
            if not field:
                stray = True
            elif field[1] == b"data":
                data.append(line[field.end() :])
            elif field[1] == b"event":
                name = _decode(line[field.end() :])
        # Servers do put a bare JSON error in an event stream, and some clients show it.
        return Event.parse(raw, _decode(raw if stray and not data else b"\n".join(data)), name)

    def rewrite(self, event: Event, payload: str) -> bytes:
        out, written = [], False
        for line in event.raw.splitlines(keepends=True):
            content = line.rstrip(b"\r\n")
            field = self._FIELD.match(content)
            if not field or field[1] != b"data":
                out.append(line)
            elif not written:
                ending = line[len(content) :]
                joint = (ending or b"\n") + b"data: "
                is_tight = field[0].endswith(b":") and not payload.startswith(" ")  # a reader drops one space
                start = field[0].rstrip(b": ") + (b":" if is_tight else b": ")
                out.append(start + joint.join(re.split(rb"\r\n|\n|\r", _encode(payload))) + ending)
                written = True
        return b"".join(out) if written else _encode(payload)

    def write(self, payload: str, name: str = "") -> bytes:
        lines = [f"event: {name}"] * bool(name) + [f"data: {line}" for line in payload.split("\n")]
        return _encode("\n".join(lines) + "\n\n")

    def separator(self, last: bytes) -> bytes:
        return b"" if not last or self.terminator.search(last) or self.filler.fullmatch(last) else b"\n\n"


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
    """Text with no events of its own: each packet's whole characters are one."""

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
