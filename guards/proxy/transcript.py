"""Renders a request or an answer as text for a person to read."""

from collections.abc import Iterable
from typing import NamedTuple

from guards.formats.base import Format
from guards.wire.framing import Event
from guards.wire.slots import Kind, Slot


class _Block(NamedTuple):
    heading: str
    text: str


def _render(blocks: Iterable[_Block]) -> str:
    """Consecutive blocks with the same heading share it."""
    lines = []
    last_heading = None
    for heading, text in blocks:
        if heading != last_heading:
            lines.append(f"\n── {heading} ──")
        lines.append(text)
        last_heading = heading
    return "\n".join(lines).lstrip("\n")


def _text(slot: Slot) -> str:
    return "(an attachment)" if slot.kind is Kind.MEDIA else slot.get()


def of_request(format: Format) -> str:
    slots = format.request_slots()
    conversation = [_Block(slot.role, _text(slot)) for slot in slots if slot.role]
    settings = [_Block("tools and settings", _text(slot)) for slot in slots if not slot.role]
    return _render(conversation + settings)


def of_answer(format: Format, data: bytes, media_type: str) -> str:
    """Joins a stream's pieces by channel. A text that the stream repeats is shown once."""
    framing = format.framing_of(media_type)
    events = framing.feed(data) if framing else [Event.parse(data, data.decode("utf-8", "replace"))]
    reader = format.reader()
    chunks_by_channel: dict[object, list[str]] = {}
    for event in events:
        if not event.payload:
            continue
        for piece in reader.read(event).pieces:
            if piece.slot.role or "error" in piece.slot.path:
                channel = piece.channel or object()  # a complete text gets a key of its own
                chunks = chunks_by_channel.setdefault(channel, [])
                if piece.cumulative:
                    chunks.clear()
                chunks.append(_text(piece.slot))
    distinct_texts = dict.fromkeys("".join(chunks) for chunks in chunks_by_channel.values())
    return _render(_Block("assistant", text) for text in distinct_texts)
