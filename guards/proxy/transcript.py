"""A request or an answer as text for a person to read."""

from collections.abc import Iterable

from guards.formats.base import Format
from guards.wire.framing import Event
from guards.wire.slots import Kind, Slot


def _blocks(texts: Iterable[tuple[str, str]]) -> str:
    out, last = [], None
    for heading, text in texts:
        out.append(text if heading == last else f"\n── {heading} ──\n{text}")
        last = heading
    return "\n".join(out).lstrip("\n")


def _text(slot: Slot) -> str:
    return "(an attachment)" if slot.kind is Kind.MEDIA else slot.get()


def of_request(format: Format) -> str:
    slots = format.request_slots()
    spoken = [(slot.role, _text(slot)) for slot in slots if slot.role]
    return _blocks(spoken + [("tools and settings", _text(slot)) for slot in slots if not slot.role])


def of_answer(format: Format, data: bytes, media_type: str) -> str:
    """A stream's pieces are joined, and a text that it repeats stands once."""
    framing = format.framing_of(media_type)
    events = framing.feed(data) if framing else [Event.parse(data, data.decode("utf-8", "replace"))]
    reader = format.reader()
    texts: dict[object, list[str]] = {}
    for event in (event for event in events if event.payload):
        for piece in reader.read(event).pieces:
            if piece.slot.role or "error" in piece.slot.path:
                pieces = texts.setdefault(piece.channel or object(), [])
                if piece.cumulative:
                    pieces.clear()
                pieces.append(_text(piece.slot))
    return _blocks(("assistant", text) for text in dict.fromkeys(map("".join, texts.values())))
