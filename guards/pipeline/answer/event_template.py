"""A shortcut for the events of a stream that repeat the previous event with another text, as nearly all do.

Having the format read every event would cost more than guarding its text. The strategy:

1. When the format has read an event that only continues one channel, `template_of` makes a template of it.
2. `recognise` tests a packet against the template's bytes before and after the text. If both match, only
   the text between them is parsed.
3. Any other packet is parsed as usual. `text_of` then compares each event with the template, apart from
   the text and a few fields such as counters. If they are equal, the format need not read the event.
4. An event that does not match is read in full, and replaces the template.

For example, with a template made of the first of these events:

    data: {"created":1,"delta":{"text":"Hel"}}
    data: {"created":1,"delta":{"text":"lo"}}                matches by its bytes (step 2)
    data: {"created":2,"delta":{"text":" there"}}            matches once it is parsed (step 3)
    data: {"created":2,"delta":{"text":"!"},"done":true}     is read in full (step 4)
"""

from functools import cached_property
from typing import Any, NamedTuple

from guards.formats.base import Piece, Reading
from guards.wire import document
from guards.wire.framing import Event, ServerSentEvents, check_event_size
from guards.wire.slots import Kind, Slot

_VARYING_KEYS = ("sequence_number", "obfuscation", "created", "created_at", "p")
"""Fields that change from event to event, and that no format's reader depends on."""


class _Envelope(NamedTuple):
    """An event's bytes on either side of its text. Each side includes its quotation mark."""

    prefix: bytes
    suffix: bytes


class _LazyEvent(Event):
    """An event that was recognised by its bytes. It is parsed only if more than its text is needed."""

    def __init__(self, raw: bytes, name: str, template: "EventTemplate", text: str) -> None:
        self.raw = raw
        self.name = name
        self.template = template
        self.text = text

    @cached_property
    def _parsed(self) -> Event:
        return ServerSentEvents().feed(self.raw)[0]

    @cached_property
    def payload(self) -> str:  # type: ignore[override]
        return self._parsed.payload

    @cached_property
    def data(self) -> Any:
        return self._parsed.data


class EventTemplate:
    """An event whose only piece continues a channel, kept to compare the following events with."""

    def __init__(self, event: Event, piece: Piece) -> None:
        self.channel = piece.channel or ()
        self._name = event.name
        self._raw = event.raw
        self._data = Event.parse(event.raw, event.payload).data  # a copy, because `text_of` writes to it
        self._slot = piece.slot
        # The text stands under `_key` in the object `_owner`, which `_owner_path` leads to.
        self._key = piece.slot.key
        self._owner_path = piece.slot.path[:-1]
        self._owner = self._data
        for step in self._owner_path:
            self._owner = self._owner[step]
        self._text = self._owner[self._key]
        # The format made no piece of these fields, so they are not text. An empty field would not prove that.
        self._varying_keys = [
            key for key in _VARYING_KEYS if type(self._data.get(key)) in (int, str) and self._data[key] != ""
        ]

    @cached_property
    def _envelope(self) -> _Envelope | None:
        """None if the text's place in the bytes is not certain."""
        before, found, after = self._raw.rpartition(document.dump_bytes(self._text))
        if not found:
            return None
        # Another field may hold the same string. So put a different text there, and see where it turns up.
        probe_text = f"{self._text}?"
        probe = before + document.dump_bytes(probe_text) + after
        events = ServerSentEvents().feed(probe)
        is_one_event = bool(events) and events[0].raw == probe
        if not is_one_event or self.text_of(events[0]) != probe_text:
            return None
        return _Envelope(before + b'"', b'"' + after)

    def recognise(self, packet: bytes) -> Event | None:
        """Returns an event if the packet is the template's server-sent event with another text. Raises PastLimit."""
        envelope = self._envelope
        if envelope is None:
            return None
        if not (packet.startswith(envelope.prefix) and packet.endswith(envelope.suffix)):
            return None
        check_event_size(packet)
        quoted_text = packet[len(envelope.prefix) - 1 : 1 - len(envelope.suffix)]
        try:
            text = document.parse_plain(quoted_text, strict=False)
        except ValueError:  # more than one string stands there, or a broken one
            return None
        return _LazyEvent(packet, self._name, self, text)

    def text_of(self, event: Event) -> str | None:
        """Returns the event's text if the event matches the template, and otherwise None."""
        if type(event) is _LazyEvent and event.template is self:
            return event.text
        data = event.data
        expected = self._data
        # Copy what may differ into the template, so that a single comparison covers all the rest.
        try:
            owner = data
            for step in self._owner_path:
                owner = owner[step]
            text = owner[self._key]
            self._owner[self._key] = text
            for key in self._varying_keys:
                if type(data[key]) is type(expected[key]):
                    expected[key] = data[key]
        except (KeyError, IndexError, TypeError):
            return None
        if data != expected or event.name != self._name:
            return None
        return text if type(text) is str else None

    def piece_of(self, event: Event) -> Piece:
        """Returns the piece that the format would read from an event that matches the template."""
        owner = event.data
        for step in self._owner_path:
            owner = owner[step]
        slot = Slot(owner, self._key, self._slot.kind, self._slot.path, -1, self._slot.role)
        return Piece(slot, self.channel)


def template_of(event: Event, reading: Reading) -> EventTemplate | None:
    """Returns None unless all that the event does is add text to one channel."""
    if len(reading.pieces) != 1 or not isinstance(event.data, dict):
        return None
    if reading.ends or reading.spans:
        return None
    piece = reading.pieces[0]
    if not piece.channel or piece.cumulative:
        return None
    if piece.slot.kind not in (Kind.TEXT, Kind.JSON, Kind.SEALED) or piece.slot.path[0] in _VARYING_KEYS:
        return None
    return EventTemplate(event, piece)
