"""Spares reading each event of a stream in full: nearly every one is the last one with another text."""

from guards.formats.base import Piece, Reading
from guards.formats.framing import Event
from guards.formats.slots import Kind, Slot

_VARYING = ("sequence_number", "obfuscation", "created", "created_at", "p")
"""Fields that change from event to event, and that no reader goes by."""


class Likeness:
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

    def text_of(self, event: Event) -> str | None:
        """None unless the event is alike."""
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


def likeness_of(event: Event, reading: Reading) -> Likeness | None:
    if len(reading.pieces) != 1 or reading.ends or reading.spans or not isinstance(event.data, dict):
        return None
    slot, channel, cumulative = piece = reading.pieces[0]
    goes_on = channel and not cumulative and slot.kind in (Kind.TEXT, Kind.JSON, Kind.SEALED)
    return Likeness(event, piece) if goes_on and slot.path[0] not in _VARYING else None
