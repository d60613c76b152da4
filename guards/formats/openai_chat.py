"""OpenAI Chat Completions, with the fields that compatible servers add, and the older Completions."""

import secrets
import time
from typing import Any

from guards.formats.base import Claim, Outgoing, Piece, Reading, StreamReader
from guards.formats.citations import Span, spans_in
from guards.formats.messages import MessagesFormat, as_users, classify_common, classify_request
from guards.formats.parts import Cites
from guards.wire.framing import Event
from guards.wire.head import Head
from guards.wire.members import Json, index_of, member, numbered, objects
from guards.wire.slots import Kind, Path, Slot, find_slots

_NO_USAGE = {"prompt_tokens": 0, "completion_tokens": 0, "total_tokens": 0}
# In a delta, these arrive complete. Everything else there continues what came before.
_COMPLETE = frozenset({"annotations", "executed_tools"})


def openai_error(status: int, message: str) -> Json:
    kind = "invalid_request_error" if status < 500 else "server_error"
    return {"error": {"message": message, "type": kind, "param": None, "code": "mitmguard"}}


def choice_channel(chunk: Any, path: Path) -> Path:
    """For a path from a list of choices down, the choice's index and then the text's place in it."""
    name: list[str | int] = []
    for step in path:
        chunk = chunk[step]
        name.append(index_of(chunk, step) if isinstance(step, int) else step)
    if name[2:3] == ["content"]:  # a string in one chunk may be a list of parts in the next
        return (name[0], "thinking" if "thinking" in name else "content")
    return (name[0], *(name[2:] or ["content"]))


def _only(node: Any, path: Path, text: str) -> Any:
    """`node` with `text` at `path`, and besides only what says whose text it is."""
    if not path:
        return text
    inner = _only(node[path[0]], path[1:], text)
    if isinstance(node, list):
        return [inner]
    kept = {key: node[key] for key in ("index", "type") if key in node}
    return kept | ({"finish_reason": None} if "finish_reason" in node else {}) | {path[0]: inner}


def _citations(message: Any, text: Path) -> list[Span]:
    if not (annotations := member(message, "annotations")):
        return []
    return spans_in([each.get("url_citation") for each in objects(annotations)], ("start_index", "end_index"), text)


class _Reader(StreamReader):
    when_blocked = "carry"
    follows_text = False
    format: "OpenAIChat"

    def __init__(self, format: "OpenAIChat") -> None:
        super().__init__(format)
        self._envelope = format.envelope(format.chunk_object)
        self._open: set[int] = set()
        self._finished: set[int] = set()
        self._spoken: set[int] = set()
        self._calling: set[int] = set()

    def read(self, event: Event) -> Reading:
        chunk = event.data
        if chunk is None:
            return Reading(ends=[()] if event.payload.strip() == "[DONE]" else [])
        choices = objects(member(chunk, "choices"))
        return Reading(
            [Piece(slot, self._channel(chunk, slot)) for slot in self.format.answer_slots(chunk)],
            [(index_of(choice),) for choice in choices if choice.get("finish_reason")],
            [span for c in choices for span in _citations(c.get("delta"), (index_of(c), "content"))],
        )

    def _channel(self, chunk: Json, slot: Slot) -> Path | None:
        path = slot.path
        if path[0] != "choices" or slot.kind is Kind.DATA or not _COMPLETE.isdisjoint(path):
            return None
        continues = path[2:] == ("text",) or (len(path) > 3 and path[2] == "delta")
        return choice_channel(chunk["choices"], path[1:]) if continues else None

    def sent(self, event: Event) -> None:
        for choice in objects(member(event.data, "choices")):
            index = index_of(choice)
            if not self._open:
                self._envelope |= {key: event.data[key] for key in self._envelope if event.data.get(key)}
            self._open.add(index)
            if choice.get("finish_reason"):
                self._finished.add(index)
            delta = choice["delta"] if isinstance(choice.get("delta"), dict) else {}
            if delta.get("content") or choice.get("text"):
                self._spoken.add(index)
            if delta.get("tool_calls") or delta.get("function_call"):
                self._calling.add(index)

    def carrier(self, event: Event, piece: Piece, text: str) -> Outgoing:
        return Outgoing(self._envelope | _only(event.data, piece.slot.path, text))

    def refuse(self, message: str) -> list[Outgoing]:
        asked = self.format.request.get("n")
        every = self._open | set(range(asked if isinstance(asked, int) and 1 <= asked <= 128 else 1))
        choices = []
        for index in sorted(every - self._finished or every):
            said = self.format.delta("\n\n" * (index in self._spoken) + message, index not in self._open)
            # A tool call that is cut short must not look like one to run.
            reason = "content_filter" if index in self._calling else "stop"
            choices.append({"index": index, **said, "finish_reason": None})
            choices.append({"index": index, **self.format.delta("", False), "finish_reason": reason})
        chunks: list[Json] = [{"choices": [choice]} for choice in choices]
        if member(self.format.request, "stream_options", "include_usage"):
            chunks.append({"choices": [], "usage": _NO_USAGE})
        return [*(Outgoing(self._envelope | chunk) for chunk in chunks), Outgoing("[DONE]")]


class OpenAIChat(MessagesFormat, Cites):
    name = "openai-chat"
    known_by_body = True
    chunk_object = "chat.completion.chunk"

    @classmethod
    def claim(cls, head: Head) -> Claim:
        return Claim.CERTAIN.when(head.path.endswith("/chat/completions"))

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        kind = classify_common(owner, key, path)
        # A stream sends the signature last, so all reasoning that may get one is left as it is.
        if ("reasoning_details" in path or "thinking_blocks" in path) and kind is Kind.TEXT:
            return Kind.SEALED
        if key == "content" and len(path) == 3 and isinstance(owner[key], str):
            in_json = member(self.request, "response_format", "type") in ("json_object", "json_schema")
            return Kind.JSON if in_json else kind
        return kind

    def is_model_text(self, path: Path) -> bool:
        return path[0] == "choices" and len(path) > 2 and path[2] in ("message", "delta", "text")

    def citations(self, answer: Any) -> list[Span]:
        return [
            span
            for at, choice in numbered(member(answer, "choices"))
            for span in _citations(choice.get("message"), ("choices", at, "message", "content"))
        ]

    def reader(self) -> StreamReader:
        return _Reader(self)

    def envelope(self, kind: str) -> Json:
        name = f"chatcmpl-{secrets.token_hex(12)}"
        return {"id": name, "object": kind, "created": int(time.time()), "model": self.model}

    def delta(self, text: str, first: bool) -> Json:
        return {"delta": ({"role": "assistant"} if first else {}) | ({"content": text} if text else {})}

    def answer(self, text: str) -> Json:
        message = {"role": "assistant", "content": text, "refusal": None}
        choice = {"index": 0, "message": message, "logprobs": None, "finish_reason": "stop"}
        return self.envelope("chat.completion") | {"choices": [choice], "usage": _NO_USAGE}

    def error(self, status: int, message: str) -> Json:
        return openai_error(status, message)


class OpenAICompletions(OpenAIChat):
    name = "openai-completions"
    known_by_body = False
    chunk_object = "text_completion"

    @classmethod
    def claim(cls, head: Head) -> Claim:
        if head.path.endswith("/v1/completions"):
            return Claim.CERTAIN
        return Claim.POSSIBLE.when(head.path.endswith("/completions"))

    @classmethod
    def fits(cls, request: Json) -> bool:
        return "prompt" in request

    def request_slots(self) -> list[Slot]:
        return as_users(find_slots(self.request, classify_request))

    def delta(self, text: str, first: bool) -> Json:
        return {"text": text, "logprobs": None}

    def answer(self, text: str) -> Json:
        choice = {"index": 0, **self.delta(text, True), "finish_reason": "stop"}
        return self.envelope(self.chunk_object) | {"choices": [choice], "usage": _NO_USAGE}
