"""Spares reading each event of a stream in full: nearly every one is the last one with another text."""

from functools import cached_property
from typing import Any

from guards.formats.base import Piece, Reading
from guards.wire import document
from guards.wire.framing import Event, ServerSentEvents, check_event_size
from guards.wire.slots import Kind, Slot

_VARYING = ("sequence_number", "obfuscation", "created", "created_at", "p")
"""Fields that change from event to event, and that no reader goes by."""


class _Recognised(Event):
    """Is read only if more than its text is needed."""

    def __init__(self, raw: bytes, name: str, template: "EventTemplate", text: str) -> None:
        self.raw, self.name, self.template, self.text = raw, name, template, text

    @cached_property
    def _read(self) -> Event:
        return ServerSentEvents().feed(self.raw)[0]

    @cached_property
    def payload(self) -> str:  # type: ignore[override]
        return self._read.payload

    @cached_property
    def data(self) -> Any:
        return self._read.data


class EventTemplate:
    """An event with one text that goes on, as a pattern for the next."""

    def __init__(self, event: Event, piece: Piece) -> None:
        self._name, self._data = event.name, Event.parse(event.raw, event.payload).data  # a copy to write to
        self._slot, self.channel = piece.slot, piece.channel or ()
        self._steps, self._key = piece.slot.path[:-1], piece.slot.key
        self._owner = self._data
        for step in self._steps:
            self._owner = self._owner[step]
        # That these gave no piece shows that they are no text, unless they were empty.
        self._varying = [key for key in _VARYING if type(self._data.get(key)) in (int, str) and self._data[key] != ""]
        self._raw, self._text = event.raw, self._owner[self._key]

    @cached_property
    def _around(self) -> tuple[bytes, bytes] | None:
        """The pattern's bytes before and after its text. Another text is put between them to make sure."""
        text = self._text
        before, found, after = self._raw.rpartition(document.dump_bytes(text))
        events = ServerSentEvents().feed(probe := before + document.dump_bytes(f"{text}?") + after) if found else []
        is_sure = events and events[0].raw == probe and self.text_of(events[0]) == f"{text}?"
        return (before + b'"', b'"' + after) if is_sure else None

    def recognise(self, packet: bytes) -> Event | None:
        """A server-sent event that differs from the pattern in the bytes of its text alone. Raises PastLimit."""
        if not (around := self._around) or not (packet.startswith(around[0]) and packet.endswith(around[1])):
            return None
        check_event_size(packet)
        try:
            text = document.parse_plain(packet[len(around[0]) - 1 : 1 - len(around[1])], strict=False)
        except ValueError:
            return None
        return _Recognised(packet, self._name, self, text)

    def text_of(self, event: Event) -> str | None:
        """None unless the event is alike."""
        if type(event) is _Recognised and event.template is self:
            return event.text
        owner = data = event.data
        pattern = self._data
        try:
            for step in self._steps:
                owner = owner[step]
            self._owner[self._key] = text = owner[self._key]
            for key in self._varying:
                if type(data[key]) is type(pattern[key]):
                    pattern[key] = data[key]
        except (KeyError, IndexError, TypeError):
            return None
        return text if data == pattern and event.name == self._name and type(text) is str else None

    def piece_of(self, event: Event) -> Piece:
        """For an event that is alike."""
        owner = event.data
        for step in self._steps:
            owner = owner[step]
        return Piece(Slot(owner, self._key, self._slot.kind, self._slot.path, -1, self._slot.role), self.channel)


def template_of(event: Event, reading: Reading) -> EventTemplate | None:
    if len(reading.pieces) != 1 or reading.ends or reading.spans or not isinstance(event.data, dict):
        return None
    slot, channel, cumulative = piece = reading.pieces[0]
    goes_on = channel and not cumulative and slot.kind in (Kind.TEXT, Kind.JSON, Kind.SEALED)
    return EventTemplate(event, piece) if goes_on and slot.path[0] not in _VARYING else None
