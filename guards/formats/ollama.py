"""Ollama's own chat and generate endpoints."""

import time

from guards.formats.base import Claim, Outgoing, Piece, Reading, StreamReader
from guards.formats.messages import MessagesFormat, as_users, classify_common
from guards.wire.framing import Event, Framing, JsonLines
from guards.wire.head import Head
from guards.wire.members import Json, member
from guards.wire.slots import Kind, Path, Slot

_ENDPOINTS = ("/api/chat", "/api/generate")
_STREAMED = (("message", "content"), ("message", "thinking"), ("response",), ("thinking",))


class _Reader(StreamReader):
    when_blocked = "carry"
    follows_text = False
    format: "Ollama"
    _spoken = False

    def read(self, event: Event) -> Reading:
        slots = self.format.answer_slots(event.data)
        pieces = [Piece(slot, slot.path if slot.path in _STREAMED else None) for slot in slots]
        return Reading(pieces, [()] if member(event.data, "done") or member(event.data, "error") else [])

    def sent(self, event: Event) -> None:
        self._spoken |= bool(member(event.data, "message", "content") or member(event.data, "response"))

    def carrier(self, event: Event, piece: Piece, text: str) -> Outgoing:
        return Outgoing(self.format.chunk(text, False, piece.slot.key == "thinking"))

    def refuse(self, message: str) -> list[Outgoing]:
        return [Outgoing(self.format.chunk("\n\n" * self._spoken + message, False)), Outgoing(self.format.answer(""))]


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
        key = "content" if self.head.path.endswith("/chat") else "response"
        said: Json = {key: "", "thinking": text} if thinking else {key: text}
        said = {"message": {"role": "assistant", **said}} if key == "content" else said
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        return {"model": self.model, "created_at": now, **said, "done": done}

    def answer(self, text: str) -> Json:
        return self.chunk(text, True) | {"done_reason": "stop"}

    def error(self, status: int, message: str) -> Json:
        return {"error": message}
