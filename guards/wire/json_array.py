"""A stream that is one JSON array, sent an element at a time, as Gemini does without `alt=sse`.

To find where an element ends, this skips from one quote or brace to the next, and counts the braces that are outside
strings. The bytes `[{"a":"}"},{"b":2}]` become three events: `[{"a":"}"}`, then `,{"b":2}`, then `]`.
"""

import re

from guards.wire.framing import Event, Framing, check_event_size

_UP_TO_QUOTE_OR_BRACE = re.compile(rb'[^"{}]*+')
_UP_TO_STRING_END = re.compile(rb'(?s)(?:[^"\\]++|\\.)*+')
_BEFORE_ELEMENT = b"[, \t\r\n"


class JsonArray(Framing):
    """An event's bytes begin with the bracket or comma before it. The closing bracket comes last, alone."""

    content_type = "application/json"
    keep_alive = b" "

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._offset = 0  # how far the buffer has been read
        self._depth = 0
        self._in_string = False

    def feed(self, data: bytes) -> list[Event]:
        self._buffer += data
        events: list[Event] = []
        while True:
            pattern = _UP_TO_STRING_END if self._in_string else _UP_TO_QUOTE_OR_BRACE
            skipped = pattern.match(self._buffer, self._offset)
            assert skipped
            self._offset = skipped.end()
            mark = bytes(self._buffer[self._offset : self._offset + 1])
            if mark in (b"", b"\\"):  # the bytes end here, perhaps in the middle of an escape
                check_event_size(self._buffer)
                return events
            self._offset += 1
            if mark == b'"':
                self._in_string = not self._in_string
            elif mark == b"{":
                self._depth += 1
            elif mark == b"}":
                self._depth -= 1
                if self._depth <= 0:
                    events.append(self._read(bytes(self._buffer[: self._offset])))
                    del self._buffer[: self._offset]
                    self._offset = 0
                    self._depth = 0

    def finish(self) -> list[Event]:
        raw = bytes(self._buffer)
        self._buffer = bytearray()
        if not raw:
            return []
        has_content = raw.strip(b"[], \t\r\n")
        return [self._read(raw) if has_content else Event(raw)]

    def _read(self, raw: bytes) -> Event:
        return Event.parse(raw, raw.lstrip(_BEFORE_ELEMENT).decode("utf-8", "surrogateescape"))

    def rewrite(self, event: Event, payload: str) -> bytes:
        element_start = len(event.raw) - len(event.raw.lstrip(_BEFORE_ELEMENT))
        return event.raw[:element_start] + self.write(payload)

    def write(self, payload: str, name: str = "") -> bytes:
        return payload.encode("utf-8", "surrogateescape")

    def separator(self, last: bytes) -> bytes:
        return b",\r\n" if last else b"["

    def join(self, events: list[bytes]) -> bytes:
        return b",\r\n".join(events) + b"]"
