"""A stream that is one JSON array, an element at a time, as Gemini sends without `alt=sse`."""

import re

from guards.wire.framing import Event, Framing, check_event_size

_OUTSIDE = re.compile(rb'[^"{}]*+')
_INSIDE = re.compile(rb'(?s)(?:[^"\\]++|\\.)*+')


class JsonArray(Framing):
    """An event's bytes begin with the bracket or comma before it. The closing bracket comes last, alone."""

    content_type = "application/json"
    keep_alive = b" "

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._at = self._depth = 0
        self._in_string = False

    def feed(self, data: bytes) -> list[Event]:
        self._buffer += data
        events: list[Event] = []
        while True:
            skipped = (_INSIDE if self._in_string else _OUTSIDE).match(self._buffer, self._at)
            assert skipped
            self._at = skipped.end()
            mark = bytes(self._buffer[self._at : self._at + 1])
            if mark in (b"", b"\\"):
                check_event_size(self._buffer)
                return events
            self._at += 1
            self._in_string ^= mark == b'"'
            self._depth += (mark == b"{") - (mark == b"}")
            if mark == b"}" and self._depth <= 0:
                events.append(self._read(bytes(self._buffer[: self._at])))
                del self._buffer[: self._at]
                self._at = self._depth = 0

    def finish(self) -> list[Event]:
        raw, self._buffer = bytes(self._buffer), bytearray()
        return [self._read(raw) if raw.strip(b"[], \t\r\n") else Event(raw)] if raw else []

    def _read(self, raw: bytes) -> Event:
        return Event.parse(raw, raw.lstrip(b"[, \t\r\n").decode("utf-8", "surrogateescape"))

    def rewrite(self, event: Event, payload: str) -> bytes:
        return event.raw[: len(event.raw) - len(event.raw.lstrip(b"[, \t\r\n"))] + self.write(payload)

    def write(self, payload: str, name: str = "") -> bytes:
        return payload.encode("utf-8", "surrogateescape")

    def separator(self, last: bytes) -> bytes:
        return b",\r\n" if last else b"["

    def join(self, events: list[bytes]) -> bytes:
        return b",\r\n".join(events) + b"]"
