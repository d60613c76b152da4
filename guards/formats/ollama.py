"""Ollama's own chat and generate endpoints."""

import time

from guards.formats.base import Claim, Outgoing, Piece, Reading, StreamReader, as_next_paragraph
from guards.formats.messages import MessagesFormat, as_users, classify_common
from guards.wire.framing import Event, Framing, JsonLines
from guards.wire.head import Head
from guards.wire.members import Json, member
from guards.wire.slots import Kind, Path, Slot

_ENDPOINTS = ("/api/chat", "/api/generate")
_STREAMED_PATHS = (("message", "content"), ("message", "thinking"), ("response",), ("thinking",))


class _Reader(StreamReader):
    when_blocked = "carry"
    sent_needs_every_event = False
    format: "Ollama"
    _sent_text = False

    def read(self, event: Event) -> Reading:
        slots = self.format.answer_slots(event.data)
        pieces = [Piece(slot, slot.path if slot.path in _STREAMED_PATHS else None) for slot in slots]
        is_last = member(event.data, "done") or member(event.data, "error")
        return Reading(pieces, ends=[()] if is_last else [])

    def sent(self, event: Event) -> None:
        self._sent_text |= bool(member(event.data, "message", "content") or member(event.data, "response"))

    def carrier(self, event: Event, piece: Piece, text: str) -> Outgoing:
        return Outgoing(self.format.chunk(text, done=False, thinking=piece.slot.key == "thinking"))

    def refuse(self, message: str) -> list[Outgoing]:
        text = as_next_paragraph(message, self._sent_text)
        return [Outgoing(self.format.chunk(text, done=False)), Outgoing(self.format.answer(""))]


class Ollama(MessagesFormat):
    name = "ollama"
    model_text_keys = frozenset({"message", "response", "thinking"})

    @classmethod
    def claim(cls, head: Head) -> Claim:
        return Claim.LIKELY if head.path in _ENDPOINTS else Claim.POSSIBLE.when(head.path.endswith(_ENDPOINTS))

    @classmethod
    def fits(cls, request: Json) -> bool:
        return "model" in request

    @property
    def wants_stream(self) -> bool:
        return self.request.get("stream") is not False

    def framing(self) -> Framing:
        return JsonLines()

    def request_slots(self) -> list[Slot]:
        return super().request_slots() if "messages" in self.request else as_users(super().request_slots())

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        if key in ("created_at", "done_reason"):
            return Kind.NAME
        if key in ("content", "response") and self.request.get("format"):
            return Kind.JSON
        return classify_common(owner, key, path)

    def reader(self) -> StreamReader:
        return _Reader(self)

    def chunk(self, text: str, done: bool, thinking: bool = False) -> Json:
        """Returns one event. The chat endpoint has its text in a message, and generate has it at the top."""
        is_chat = self.head.path.endswith("/chat")
        key = "content" if is_chat else "response"
        fields: Json = {key: "", "thinking": text} if thinking else {key: text}
        if is_chat:
            fields = {"message": {"role": "assistant", **fields}}
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        return {"model": self.model, "created_at": now, **fields, "done": done}

    def answer(self, text: str) -> Json:
        return self.chunk(text, done=True) | {"done_reason": "stop"}

    def error(self, status: int, message: str) -> Json:
        return {"error": message}
