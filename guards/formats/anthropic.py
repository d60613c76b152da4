"""Anthropic Messages, also as Vertex AI serves it."""

import secrets
from typing import Any

from guards.formats.base import Claim, Outgoing, Piece, Reading, StreamReader
from guards.formats.messages import MessagesFormat, add_line, classify_common, handles_of
from guards.formats.parts import KeepsConversations
from guards.wire.framing import Event
from guards.wire.head import Head
from guards.wire.members import Json, index_of, member, objects
from guards.wire.slots import Kind, Path

_DELTAS = {"text": "text_delta", "thinking": "thinking_delta", "partial_json": "input_json_delta"}
_COMPACTIONS = ("compaction", "compaction_delta")
_ERRORS = {
    401: "authentication_error",
    403: "permission_error",
    404: "not_found_error",
    413: "request_too_large",
    429: "rate_limit_error",
}


def _message(model: str, content: list[Json], stop_reason: str | None) -> Json:
    return {
        "id": f"msg_{secrets.token_hex(12)}",
        "type": "message",
        "role": "assistant",
        "model": model,
        "content": content,
        "stop_reason": stop_reason,
        "stop_sequence": None,
        "usage": {"input_tokens": 0, "output_tokens": 0},
    }


def anthropic_error(status: int, message: str) -> Json:
    kind = _ERRORS.get(status, "invalid_request_error" if status < 500 else "api_error")
    return {"type": "error", "error": {"type": kind, "message": message}}


def _event(kind: str, **fields: object) -> Outgoing:
    return Outgoing({"type": kind, **fields}, kind)


def _delta(index: int, key: str, text: str) -> Outgoing:
    return _event("content_block_delta", index=index, delta={"type": _DELTAS[key], key: text})


def _compactions(blocks: list[Json]) -> list[str]:
    return handles_of([block.get("content") for block in blocks if block.get("type") in _COMPACTIONS])


class AnthropicReader(StreamReader):
    when_blocked = "carry"
    follows_text = False

    def __init__(self, format: "Anthropic") -> None:
        super().__init__(format)
        self._started = False
        self._open: dict[int, str] = {}  # block types by index
        self._blocks = 0
        self._spoken = False
        self._calling = False

    def read(self, event: Event) -> Reading:
        kind, index = member(event.data, "type"), index_of(event.data)
        reading = Reading()
        for slot in self.format.answer_slots(event.data):
            continues = len(slot.path) == 2 and slot.path[0] in ("delta", "content_block")
            channel = (index, slot.key) if continues and slot.key in _DELTAS else None
            reading.pieces.append(Piece(slot, channel if slot.kind is not Kind.DATA else None))
        if kind == "content_block_stop":
            reading.ends = [(index,)]
        elif kind in ("message_delta", "message_stop", "error"):
            reading.ends = [()]
        return reading

    def sent(self, event: Event) -> None:
        kind, index = member(event.data, "type"), index_of(event.data)
        if kind == "message_start":
            self._started = True
        elif kind == "content_block_start":
            self._open[index] = str(member(event.data, "content_block", "type"))
            self._blocks = max(self._blocks, index + 1)
            self._calling |= self._open[index] == "tool_use"
        elif kind == "content_block_stop":
            self._open.pop(index, None)
        self._spoken |= bool(member(event.data, "delta", "text"))

    def carrier(self, event: Event, piece: Piece, text: str) -> Outgoing:
        return _delta(index_of(event.data), str(piece.slot.key), text)

    def refuse(self, message: str) -> list[Outgoing]:
        events = [] if self._started else [_event("message_start", message=_message(self.format.model, [], None))]
        # An open text block is continued: left empty, the API would reject it as history.
        index = next((index for index, kind in self._open.items() if kind == "text"), self._blocks)
        events += [_event("content_block_stop", index=other) for other in self._open if other != index]
        if index not in self._open:
            events.append(_event("content_block_start", index=index, content_block={"type": "text", "text": ""}))
        # A tool call that is cut short must not look like one to run.
        stop = {"stop_reason": "refusal" if self._calling else "end_turn", "stop_sequence": None}
        return [
            *events,
            _delta(index, "text", "\n\n" * self._spoken + message),
            _event("content_block_stop", index=index),
            _event("message_delta", delta=stop, usage={"output_tokens": 0}),
            _event("message_stop"),
        ]

    def fail(self, status: int, message: str) -> list[Outgoing]:
        return [Outgoing(self.format.error(status, message), "error")]


class Anthropic(MessagesFormat, KeepsConversations):
    name = "anthropic"
    model_text_keys = frozenset({"content", "delta", "content_block"})

    @classmethod
    def claim(cls, head: Head) -> Claim:
        if head.path.endswith("/v1/messages"):
            return Claim.LIKELY
        if "/publishers/anthropic/" in head.path and head.path.endswith("rawpredict"):
            return Claim.CERTAIN.when("/count-tokens:" not in head.path)
        return Claim.POSSIBLE.when(head.path.endswith("/messages"))

    @classmethod
    def fits(cls, request: Json) -> bool:
        if "model" in request and not request.keys().isdisjoint(("messages", "system", "max_tokens")):
            return True
        return super().fits(request)

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        if key == "thinking" or (key in ("content", "tool_changes") and owner.get("type") in _COMPACTIONS):
            return Kind.SEALED  # its signature covers the text with the placeholders in it
        in_json = member(self.request, "output_config", "format") or self.request.get("output_format")
        if key == "partial_json" or (in_json and key == "text" and len(path) <= 2):
            return Kind.JSON
        return classify_common(owner, key, path)

    def add_instruction(self, line: str) -> bool:
        return "messages" in self.request and add_line(self.request, "system", line, {"type": "text"})

    def earlier_handles(self) -> list[str]:
        """A compaction is not restored, and takes the place of the turns that had its values."""
        contents = [message.get("content") for message in objects(self.request.get("messages"))]
        return _compactions([block for content in contents if type(content) is list for block in objects(content)])

    def new_handles(self, answer: Any) -> list[str]:
        streamed = objects([member(answer, "content_block"), member(answer, "delta")])
        return _compactions(objects(member(answer, "content")) + streamed)

    def reader(self) -> StreamReader:
        return AnthropicReader(self)

    def answer(self, text: str) -> Json | None:
        return _message(self.model, [{"type": "text", "text": text}], "end_turn")

    def error(self, status: int, message: str) -> Json:
        return anthropic_error(status, message)
