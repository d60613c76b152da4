"""OpenAI Chat Completions, with the fields that compatible servers add."""

import secrets
import time
from typing import Any

from guards.formats.base import (
    Claim,
    Json,
    Outgoing,
    Piece,
    Reading,
    StreamReader,
    index_of,
    member,
    objects,
)
from guards.formats.framing import Event
from guards.formats.messages import MessagesFormat, classify_common
from guards.formats.slots import Classifier, Kind, Path, Slot, find_slots

_NO_USAGE = {"prompt_tokens": 0, "completion_tokens": 0, "total_tokens": 0}
# In a delta, these arrive complete. Everything else there continues what came before.
_COMPLETE = frozenset({"annotations", "executed_tools"})


def _answer_classifier(request: Json) -> Classifier:
    answers_in_json = member(request, "response_format", "type") in ("json_object", "json_schema")

    def classify(owner: Json, key: str, path: Path) -> Kind:
        kind = classify_common(owner, key, path)
        # A stream sends the signature last, so all reasoning that may get one is left as it is.
        if kind is Kind.TEXT and ("reasoning_details" in path or "thinking_blocks" in path):
            return Kind.SEALED
        if answers_in_json and key == "content" and isinstance(owner[key], str) and len(path) == 3:
            return Kind.JSON
        return kind

    return classify


def _envelope(request: Json, kind: str) -> Json:
    return {
        "id": f"chatcmpl-{secrets.token_hex(12)}",
        "object": kind,
        "created": int(time.time()),
        "model": str(request.get("model", "")),
    }


def _error(status: int, message: str) -> Json:
    kind = "invalid_request_error" if status < 500 else "server_error"
    return {"error": {"message": message, "type": kind, "param": None, "code": "mitmguard"}}


def _channel(chunk: Json, slot: Slot) -> Path | None:
    path = slot.path
    if path[0] != "choices" or len(path) < 4 or path[2] != "delta" or path[3] in _COMPLETE:
        return None
    if slot.kind is Kind.DATA:
        return None
    name: list[str | int] = []
    node: Any = chunk
    for step in path:
        node = node[step]
        name.append(index_of(node, step) if isinstance(step, int) else step)
    if name[3] == "content":  # a string in one chunk may be a list of parts in the next
        return (name[1], "thinking" if "thinking" in name else "content")
    return (name[1], *name[3:])


def _only(node: Any, path: Path, text: str) -> Any:
    """`node` with `text` at `path`, and besides only what says whose text it is."""
    if not path:
        return text
    inner = _only(node[path[0]], path[1:], text)
    if isinstance(node, list):
        return [inner]
    kept = {key: node[key] for key in ("index", "type") if key in node}
    return kept | ({"finish_reason": None} if path[0] == "delta" else {}) | {path[0]: inner}


class _Reader(StreamReader):
    def __init__(self, request: Json) -> None:
        self._request = request
        self._classify = _answer_classifier(request)
        self._envelope = _envelope(request, "chat.completion.chunk")
        self._open: set[int] = set()
        self._finished: set[int] = set()
        self._spoken: set[int] = set()
        self._calling: set[int] = set()

    def read(self, event: Event) -> Reading:
        chunk = event.data
        if chunk is None:
            return Reading(ends=[()] if event.payload.strip() == "[DONE]" else [])
        return Reading(
            [Piece(slot, _channel(chunk, slot)) for slot in find_slots(chunk, self._classify)],
            [(index_of(c),) for c in objects(member(chunk, "choices")) if c.get("finish_reason")],
        )

    def sent(self, event: Event) -> None:
        for choice in objects(member(event.data, "choices")):
            index = index_of(choice)
            if not self._open:
                self._envelope |= {key: event.data[key] for key in self._envelope if event.data.get(key)}
            self._open.add(index)
            if choice.get("finish_reason"):
                self._finished.add(index)
            if member(choice, "delta", "content"):
                self._spoken.add(index)
            if member(choice, "delta", "tool_calls") or member(choice, "delta", "function_call"):
                self._calling.add(index)

    def carrier(self, event: Event, piece: Piece, text: str) -> Outgoing:
        return Outgoing(self._envelope | _only(event.data, piece.slot.path, text))

    def refuse(self, message: str) -> list[Outgoing]:
        asked = self._request.get("n")
        every = self._open | set(range(asked if asked in range(1, 129) and isinstance(asked, int) else 1))
        chunks: list[Json] = []
        for index in sorted(every - self._finished or every):
            delta = {"content": "\n\n" * (index in self._spoken) + message}
            if index not in self._open:
                delta["role"] = "assistant"
            # A tool call that is cut short must not look like one to run.
            reason = "content_filter" if index in self._calling else "stop"
            chunks.append({"choices": [{"index": index, "delta": delta, "finish_reason": None}]})
            chunks.append({"choices": [{"index": index, "delta": {}, "finish_reason": reason}]})
        if member(self._request, "stream_options", "include_usage"):
            chunks.append({"choices": [], "usage": _NO_USAGE})
        return [*(Outgoing(self._envelope | chunk) for chunk in chunks), Outgoing("[DONE]")]

    def fail(self, status: int, message: str) -> list[Outgoing]:
        return [Outgoing(_error(status, message))]


class OpenAIChat(MessagesFormat):
    name = "openai-chat"

    def claim(self, path: str) -> Claim:
        return Claim.CERTAIN if path.endswith("/chat/completions") else Claim.NONE

    def answer_slots(self, request: Json, answer: Any) -> list[Slot]:
        return find_slots(answer, _answer_classifier(request))

    def reader(self, request: Json) -> StreamReader:
        return _Reader(request)

    def answer(self, request: Json, text: str) -> Json:
        message = {"role": "assistant", "content": text, "refusal": None}
        choice = {"index": 0, "message": message, "logprobs": None, "finish_reason": "stop"}
        return _envelope(request, "chat.completion") | {"choices": [choice], "usage": _NO_USAGE}

    def error(self, status: int, message: str) -> Json:
        return _error(status, message)
