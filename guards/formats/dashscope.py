"""Alibaba's DashScope, in its own format. Its compatible mode is OpenAI's."""

import re
import uuid

from guards.formats.base import Claim, Format, Outgoing, Piece, Reading, Refusal, Reply, StreamReader
from guards.formats.messages import add_system_line, as_users, classify_common, in_turns
from guards.formats.openai_chat import choice_channel
from guards.formats.openai_images import image_refusal
from guards.formats.parts import KeepsConversations, TakesInstructions
from guards.wire.framing import Event
from guards.wire.head import Head
from guards.wire.members import Json, index_of, member, numbered
from guards.wire.slots import Kind, Path, Slot, find_slots

_GENERATION = re.compile(r"/services/aigc/(?:text|multimodal)-generation/generation$|/api/v1/apps/[^/]+/completion$")
_OTHER = re.compile(r"/api/v1/services/(?:aigc|embeddings|rerank)/")


def _classify(owner: Json, key: str, path: Path) -> Kind:
    if key in ("image", "audio", "video", "base_image_url", "ref_img") or (key == "url" and "results" in path):
        return Kind.MEDIA
    if key in ("request_id", "session_id", "task_id"):
        return Kind.NAME
    return Kind.TEXT if key in ("input", "parameters") and not path else classify_common(owner, key, path)


def _has_finished(node: object) -> bool:
    return member(node, "finish_reason") not in (None, "", "null")


class _Reader(StreamReader):
    """Unless the request or the model says otherwise, each event repeats all the text so far."""

    format: "DashScope"

    def __init__(self, format: Format) -> None:
        super().__init__(format)
        self._incremental = member(format.request, "parameters", "incremental_output") is True
        self._last: dict[Path, str] = {}
        self._said = ""

    def read(self, event: Event) -> Reading:
        output, reading = member(event.data, "output"), Reading()
        for slot in self.format.answer_slots(event.data):
            name: Path | None = None
            if slot.path == ("output", "text"):
                name = (0, "content")
            elif slot.path[:2] == ("output", "choices") and len(slot.path) > 4 and slot.kind is not Kind.DATA:
                name = choice_channel(output["choices"], slot.path[2:])
            if name and not self._incremental and slot.kind is not Kind.MEDIA:
                self._incremental = not slot.get().startswith(self._last.get(name, ""))
                self._last[name] = slot.get()
            reading.pieces.append(Piece(slot, name, not self._incremental))
        choices = numbered(member(output, "choices"))
        reading.ends = [()] if _has_finished(output) else [(index_of(c, at),) for at, c in choices if _has_finished(c)]
        # Reasoning ends where the answer begins, though a cumulative stream goes on repeating it.
        reading.ends = [
            *reading.ends,
            *((index_of(c, at), "reasoning_content") for at, c in choices if member(c, "message", "content")),
        ]
        return reading

    def sent(self, event: Event) -> None:
        for slot in self.format.answer_slots(event.data):
            if slot.role and slot.kind in (Kind.TEXT, Kind.JSON) and slot.key in ("text", "content"):
                self._said = slot.get()

    def refuse(self, message: str) -> list[Outgoing]:
        before = "" if self._incremental else self._said
        return [Outgoing(self.format.answer(before + "\n\n" * bool(self._said) + message), "result")]

    def fail(self, status: int, message: str) -> list[Outgoing]:
        return [Outgoing(self.format.error(status, message), "error")]


class DashScope(Format, KeepsConversations, TakesInstructions):
    name = "dashscope"
    model_text_keys = frozenset({"output"})

    @classmethod
    def claim(cls, head: Head) -> Claim:
        return Claim.CERTAIN.when(_GENERATION.search(head.path))

    @property
    def wants_stream(self) -> bool:
        headers = self.head.headers
        return headers.get("x-dashscope-sse", "").lower() == "enable" or "text/event-stream" in headers.get(
            "accept", ""
        )

    def request_slots(self) -> list[Slot]:
        slots = find_slots(self.request, _classify)
        return (
            in_turns(self.request, slots, "input", "messages")
            if member(self.request, "input", "messages")
            else as_users(slots)
        )

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        in_json = member(self.request, "parameters", "response_format", "type") == "json_object"
        if in_json and key in ("content", "text") and isinstance(owner[key], str):
            return Kind.JSON
        return _classify(owner, key, path)

    def add_instruction(self, line: str) -> bool:
        return add_system_line(member(self.request, "input", "messages"), line)

    def reader(self) -> StreamReader:
        return _Reader(self)

    def answer(self, text: str) -> Json | None:
        """In both of its shapes, since a model's default `result_format` is not known."""
        content = [{"text": text}] if "/multimodal-" in self.head.path else text
        choice = {"finish_reason": "stop", "message": {"role": "assistant", "content": content}}
        output = {"text": text, "finish_reason": "stop", "choices": [choice]}
        return {"output": output, "usage": {"input_tokens": 0, "output_tokens": 0}, "request_id": str(uuid.uuid4())}

    def error(self, status: int, message: str) -> Json:
        code = "InvalidParameter" if status < 500 else "InternalError"
        return {"code": code, "message": message, "request_id": str(uuid.uuid4())}

    def earlier_handles(self) -> list[str]:
        session = member(self.request, "input", "session_id")
        return [session] if isinstance(session, str) else []

    def new_handles(self, answer: object) -> list[str]:
        session = member(answer, "output", "session_id")
        return [session] if isinstance(session, str) else []


class DashScopeInput(DashScope):
    """Embeddings, rerank, and images and video."""

    name = "dashscope-input"

    @classmethod
    def claim(cls, head: Head) -> Claim:
        return Claim.CERTAIN.when(_OTHER.search(head.path) and not _GENERATION.search(head.path))

    def answer(self, text: str) -> None:
        return None

    def refusal(self, refusal: Refusal) -> Reply:
        return image_refusal(self, refusal) if "/aigc/" in self.head.path else super().refusal(refusal)
