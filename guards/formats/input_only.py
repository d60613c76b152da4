"""Endpoints that take text and answer with none of their own. A refusal is an error."""

import re

from guards.formats.anthropic import Anthropic, anthropic_error
from guards.formats.base import Claim, Format
from guards.formats.messages import as_users, classify_common, classify_request
from guards.formats.openai_chat import openai_error
from guards.wire.head import Head
from guards.wire.members import Json, numbered
from guards.wire.slots import Kind, Path, Slot, find_slots

_INPUTS = ("input", "inputs", "texts", "prompt", "query", "documents", "messages", "text", "content")


class Embeddings(Format):
    """Also rerank, tokenising and moderation, which OpenAI, Ollama, Cohere, Voyage and others shape alike."""

    name = "embeddings"
    _PATH = re.compile(r"(/v\d+|/api)?/(?:\w*embeddings|embed|rerank|reranking|tokenize|moderations)$")

    def __init__(self, head: Head, request: Json) -> None:
        super().__init__(head, request)
        self.has_answer_text = "rerank" in head.path or head.path.endswith("/embed")  # these repeat their input

    @classmethod
    def claim(cls, head: Head) -> Claim:
        match = cls._PATH.search(head.path)
        is_usual = match and match[1] and not head.path.endswith("/tokenize")  # payment APIs tokenise cards
        return Claim.LIKELY if is_usual else Claim.POSSIBLE.when(match)

    @classmethod
    def fits(cls, request: Json) -> bool:
        return not request.keys().isdisjoint(_INPUTS)

    def request_slots(self) -> list[Slot]:
        return as_users(find_slots(self.request, self.classify_answer))

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        if key in ("embedding", "embeddings"):
            return Kind.OPAQUE
        if key in ("image", "image_base64"):
            return Kind.MEDIA
        return Kind.TEXT if key == "input" or "documents" in path else classify_request(owner, key, path)

    def error(self, status: int, message: str) -> Json:
        if self.head.path.startswith("/api/embed"):
            return {"error": message}
        return openai_error(status, message) | {"message": message}


class AnthropicInput(Anthropic):
    """Token counts, and batches."""

    name = "anthropic-input"
    has_answer_text = False

    @classmethod
    def claim(cls, head: Head) -> Claim:
        ends = ("/messages/count_tokens", "/count-tokens:rawpredict", "/v1/messages/batches")
        return Claim.CERTAIN.when(head.path.endswith(ends))

    def request_slots(self) -> list[Slot]:
        batch = [
            (at, item["params"])
            for at, item in numbered(self.request.get("requests"))
            if isinstance(item.get("params"), dict)
        ]
        inner = []
        for at, parameters in batch:
            for slot in Anthropic(self.head, parameters).request_slots():
                slot.path, slot.turn = ("requests", at, "params", *slot.path), -1
                inner.append(slot)
        covered = {("requests", at, "params") for at, _ in batch}
        return [slot for slot in super().request_slots() if slot.path[:3] not in covered] + inner

    def answer(self, text: str) -> None:
        return None


class Files(Format):
    """Uploads to OpenAI's and Anthropic's Files APIs, batch files among them."""

    name = "files"
    has_answer_text = False

    @classmethod
    def claim(cls, head: Head) -> Claim:
        is_upload = head.media_type == "multipart/form-data"
        return Claim.LIKELY.when(is_upload and head.path.endswith(("/v1/files", "/openai/files")))

    @classmethod
    def fits(cls, request: Json) -> bool:
        return "file" in request and all(key.startswith(("file", "purpose", "expires")) for key in request)

    def request_slots(self) -> list[Slot]:
        return as_users(find_slots(self.request, classify_common))

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        return classify_common(owner, key, path)

    def error(self, status: int, message: str) -> Json:
        return (anthropic_error if "anthropic-version" in self.head.headers else openai_error)(status, message)
