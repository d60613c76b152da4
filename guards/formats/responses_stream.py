"""The events of OpenAI's Responses API, which its Realtime API shares."""

import secrets
from typing import TYPE_CHECKING, Any

from guards.formats.base import Outgoing, Piece, Reading, StreamReader
from guards.formats.citations import Span, spans_in
from guards.wire.framing import Event
from guards.wire.members import Json, index_of, member, objects
from guards.wire.slots import Path

if TYPE_CHECKING:
    from guards.formats.responses import Responses

LAST_EVENTS = ("response.completed", "response.failed", "response.incomplete", "response.done")
OWN_MESSAGE = "msg_mitmguard"
_INDEXES = ("start_index", "end_index", "index")


def message_item(text: str) -> Json:
    content = [{"type": "output_text", "text": text, "annotations": [], "logprobs": []}]
    name = OWN_MESSAGE + secrets.token_hex(12)
    return {"id": name, "type": "message", "status": "completed", "role": "assistant", "content": content}


def annotation_spans(node: Any, path: Path = ()) -> list[Span]:
    """Those of every text part in a response, an item or an event about one."""
    found = spans_in(member(node, "annotations"), _INDEXES, (*path, "text"))
    for key in ("response", "item", "part"):
        if isinstance(member(node, key), dict):
            found += annotation_spans(node[key], (*path, key))
    for key in ("output", "content", "data"):
        for at, child in enumerate(node[key]) if isinstance(member(node, key), list) else ():
            found += annotation_spans(child, (*path, key, at))
    return found


def _item(data: Json) -> Path:
    """Realtime runs several responses at once, and transcribes items that are in none."""
    return (str(data.get("response_id", "")), str(data.get("output_index", data.get("item_id"))))


def _channel(data: Json, kind: str) -> Path:
    return (*_item(data), kind, *(index_of(data, key=f"{key}_index") for key in ("content", "summary", "command")))


class ResponsesReader(StreamReader):
    """It never carries text to a later event: there would be no `sequence_number` to give that."""

    format: "Responses"

    def __init__(self, format: "Responses") -> None:
        super().__init__(format)
        self._sequence = 0
        self._response: Json | None = None
        self._done: list[Json] = []
        self._items = 0
        self._message: Json | None = None  # the open message item
        self._place: Json = {}  # of its open text part
        self._text: list[str] = []

    def read(self, event: Event) -> Reading:
        data = event.data if isinstance(event.data, dict) else {}
        kind, _, stage = str(data.get("type")).rpartition(".")
        channel = _channel(data, kind) if stage == "delta" else None
        reading = Reading(spans=annotation_spans(data))
        for slot in self.format.answer_slots(event.data):
            reading.pieces.append(
                Piece(slot, (*channel, *slot.path[1:]) if channel and slot.path[0] == "delta" else None)
            )
        if (data.get("type") in LAST_EVENTS and stage != "done") or event.payload.strip() == "[DONE]":
            reading.ends = [()]
        elif data.get("type") == "response.done":
            reading.ends = [(str(member(data, "response", "id")),)]
        elif stage in ("done", "completed"):
            reading.ends = [_item(data) if kind == "response.output_item" else _channel(data, kind)]
        elif kind == "response.output_text.annotation":
            reading.spans = spans_in([data.get("annotation")], _INDEXES, _channel(data, "response.output_text"))
        return reading

    def sent(self, event: Event) -> None:
        data = event.data if isinstance(event.data, dict) else {}
        kind, item = data.get("type"), data.get("item")
        self._sequence = index_of(data, self._sequence - 1, "sequence_number") + 1
        if kind == "response.created" and isinstance(data.get("response"), dict):
            self._response = data["response"]
            self.format.started = str(data["response"].get("id"))
        elif kind == "response.output_item.added":
            self._items = max(self._items, index_of(data, key="output_index") + 1)
            self._message = item if member(item, "type") == "message" else self._message
        elif kind == "response.content_part.added" and member(data, "part", "type") in ("output_text", "text"):
            self._place, self._text = {key: data.get(key) for key in ("item_id", "output_index", "content_index")}, []
        elif kind == "response.output_text.delta":
            self._text.append(str(data.get("delta")))
        elif kind == "response.output_text.done":
            self._place = {}
        elif kind == "response.output_item.done":
            self._done += objects([item])
            self._message = None if member(item, "type") == "message" else self._message

    def refuse(self, message: str) -> list[Outgoing]:
        """An item other than the open message stays unfinished, so that no cut tool call looks like one to run."""
        final = self.format.response([])
        events = []
        if self._response is None:
            events.append(self.event("response.created", response=final | {"status": "in_progress"}))
        item, place, before = self._message, self._place, "".join(self._text)
        if not (item and place):
            item, before = message_item(""), ""
            place = {"item_id": item["id"], "output_index": self._items, "content_index": 0}
            started = item | {"status": "in_progress", "content": []}
            events.append(self.event("response.output_item.added", output_index=self._items, item=started))
            events.append(self.event("response.content_part.added", **place, part=item["content"][0]))
        delta = "\n\n" * bool(before) + message
        item = item | {"status": "completed", "content": message_item(before + delta)["content"]}
        return [
            *events,
            self.event("response.output_text.delta", **place, delta=delta, logprobs=[]),
            self.event("response.output_text.done", **place, text=before + delta, logprobs=[]),
            self.event("response.content_part.done", **place, part=item["content"][0]),
            self.event("response.output_item.done", output_index=place["output_index"], item=item),
            self.last_event(final, [*self._done, item]),
        ]

    def last_event(self, own: Json, output: list[Json]) -> Outgoing:
        ending = {key: own[key] for key in ("status", "usage")} | {"output": output}
        return self.event("response.completed", response=own | (self._response or {}) | ending)

    def fail(self, status: int, message: str) -> list[Outgoing]:
        # Clients read the flat fields, but the SDKs raise only on `error`.
        error = self.format.error(status, message)
        return [self.event("error", code="mitmguard", message=message, param=None, status=status, **error)]

    def event(self, kind: str, **fields: Any) -> Outgoing:
        self._sequence += 1
        return Outgoing({"type": kind, **fields, "sequence_number": self._sequence - 1}, kind)


class RealtimeReader(ResponsesReader):
    def refuse(self, message: str) -> list[Outgoing]:
        """Outside a response, there is nowhere for words to go."""
        return super().refuse(message) if self._response else self.fail(400, message)

    def last_event(self, own: Json, output: list[Json]) -> Outgoing:
        return self.event("response.done", response=(self._response or {}) | {"status": "completed", "output": output})

    def fail(self, status: int, message: str) -> list[Outgoing]:
        error = self.format.error(status, message)["error"] | {"event_id": self.format.request.get("event_id")}
        events = [self.event("error", error=error)]
        if self._response:
            events.append(self.event("response.done", response=self._response | {"status": "failed"}))
        return events

    def event(self, kind: str, **fields: Any) -> Outgoing:
        if "output_index" in fields:
            fields["response_id"] = member(self._response, "id")
        if "part" in fields:
            fields["part"] = {"type": "text", "text": fields["part"]["text"]}
        return Outgoing({"type": kind, "event_id": f"event_{secrets.token_hex(12)}", **fields}, kind)
