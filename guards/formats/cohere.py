"""Cohere's v2 chat."""

import uuid
from typing import Any

from guards.formats.base import Claim, Format, Outgoing, Piece, Reading, StreamReader
from guards.formats.citations import Span, spans_in
from guards.formats.messages import MessagesFormat, classify_common
from guards.formats.parts import Cites
from guards.wire.framing import Event
from guards.wire.head import Head
from guards.wire.members import Json, index_of, member, objects
from guards.wire.slots import Kind, Path

_STREAMED = {"text": "content", "thinking": "content", "arguments": "tool-call", "tool_plan": "tool-plan"}
_USAGE = {"tokens": {"input_tokens": 0, "output_tokens": 0}}


def _event(kind: str, **fields: Any) -> Outgoing:
    return Outgoing({"type": kind, **fields}, kind)


def _cited(citation: Json, plan: Path, text: Path) -> list[Span]:
    return spans_in([citation], ("start", "end"), plan if citation.get("type") == "PLAN" else text)


class _Reader(StreamReader):
    follows_text = False

    def __init__(self, format: Format) -> None:
        super().__init__(format)
        self._started = self._spoken = self._calling = False
        self._open: int | None = None
        self._blocks = 0

    def read(self, event: Event) -> Reading:
        kind, index = str(member(event.data, "type")), index_of(event.data)
        family, _, stage = kind.rpartition("-")
        reading = Reading()
        for slot in self.format.answer_slots(event.data):
            continues = _STREAMED.get(str(slot.key)) == family and slot.kind is not Kind.DATA
            reading.pieces.append(Piece(slot, (family, index, slot.key) if continues else None))
        if kind == "message-end" or event.payload.strip() == "[DONE]":
            reading.ends = [()]
        elif stage == "end":
            reading.ends = [(family, index)]
        elif stage == "start" and family != "citation":
            reading.ends = [("tool-plan",)]  # it has no end of its own
        for citation in objects([member(event.data, "delta", "message", "citations")]):
            text = ("content", index_of(citation, key="content_index"), "text")
            reading.spans = _cited(citation, ("tool-plan", 0, "tool_plan"), text)
        return reading

    def sent(self, event: Event) -> None:
        kind, content = member(event.data, "type"), member(event.data, "delta", "message", "content")
        self._started |= kind == "message-start"
        self._calling |= kind == "tool-call-start"
        self._spoken |= bool(member(content, "text"))
        if kind == "content-start":
            self._open = index_of(event.data) if member(content, "type") == "text" else None
            self._blocks = index_of(event.data) + 1
        elif kind == "content-end":
            self._open = None

    def refuse(self, message: str) -> list[Outgoing]:
        events, index = [], self._blocks if self._open is None else self._open
        if not self._started:
            events.append(_event("message-start", id=str(uuid.uuid4()), delta={"message": {"role": "assistant"}}))
        if self._open is None:
            start = {"message": {"content": {"type": "text", "text": ""}}}
            events.append(_event("content-start", index=index, delta=start))
        text = "\n\n" * self._spoken + message
        # A tool call that is cut short must not look like one to run.
        ending = {"finish_reason": "ERROR" if self._calling else "COMPLETE", "usage": _USAGE}
        return [
            *events,
            _event("content-delta", index=index, delta={"message": {"content": {"text": text}}}),
            _event("content-end", index=index),
            _event("message-end", delta=ending),
            Outgoing("[DONE]"),
        ]

    def fail(self, status: int, message: str) -> list[Outgoing]:
        return [_event("message-end", delta={"finish_reason": "ERROR", "error": message})]


class Cohere(MessagesFormat, Cites):
    name = "cohere"
    model_text_keys = frozenset({"content", "tool_plan", "tool_calls"})

    @classmethod
    def claim(cls, head: Head) -> Claim:
        return Claim.LIKELY if head.path == "/v2/chat" else Claim.POSSIBLE.when(head.path.endswith("/v2/chat"))

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        if key == "text" and "content" in path and member(self.request, "response_format", "type") == "json_object":
            return Kind.JSON
        return classify_common(owner, key, path)

    def citations(self, answer: Any) -> list[Span]:
        return [
            span
            for citation in objects(member(answer, "message", "citations"))
            for span in _cited(
                citation,
                ("message", "tool_plan"),
                ("message", "content", index_of(citation, key="content_index"), "text"),
            )
        ]

    def reader(self) -> StreamReader:
        return _Reader(self)

    def answer(self, text: str) -> Json:
        message = {"role": "assistant", "content": [{"type": "text", "text": text}]}
        return {"id": str(uuid.uuid4()), "finish_reason": "COMPLETE", "message": message, "usage": _USAGE}

    def error(self, status: int, message: str) -> Json:
        return {"id": str(uuid.uuid4()), "message": message}
