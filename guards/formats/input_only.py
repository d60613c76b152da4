"""Endpoints that take text and answer with none of their own. A refusal is an error."""

import re

from guards.formats.anthropic import Anthropic, anthropic_error
from guards.formats.base import Claim, Format
from guards.formats.messages import as_users, classify_common, classify_request
from guards.formats.openai_chat import openai_error
from guards.wire.head import Head
from guards.wire.members import Json, numbered
from guards.wire.slots import Kind, Path, Slot, find_slots

_INPUT_KEYS = ("input", "inputs", "texts", "prompt", "query", "documents", "messages", "text", "content")


class Embeddings(Format):
    """Embeddings, rerank, tokenising and moderation. OpenAI, Ollama, Cohere, Voyage and others shape them alike."""

    name = "embeddings"
    _PATH = re.compile(r"(/v\d+|/api)?/(?:\w*embeddings|embed|rerank|reranking|tokenize|moderations)$")

    def __init__(self, head: Head, request: Json) -> None:
        super().__init__(head, request)
        self.has_answer_text = "rerank" in head.path or head.path.endswith("/embed")  # these repeat their input

    @classmethod
    def claim(cls, head: Head) -> Claim:
        match = cls._PATH.search(head.path)
        if not match:
            return Claim.NONE
        has_api_prefix = bool(match[1])
        if has_api_prefix and not head.path.endswith("/tokenize"):  # payment APIs tokenise cards
            return Claim.LIKELY
        return Claim.POSSIBLE

    @classmethod
    def fits(cls, request: Json) -> bool:
        return not request.keys().isdisjoint(_INPUT_KEYS)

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
        endings = ("/messages/count_tokens", "/count-tokens:rawpredict", "/v1/messages/batches")
        return Claim.CERTAIN.when(head.path.endswith(endings))

    def request_slots(self) -> list[Slot]:
        """Each request of a batch is read as a request of its own, though its turns are not the batch's."""
        batch_slots = []
        batch_paths = set()
        for position, item in numbered(self.request.get("requests")):
            parameters = item.get("params")
            if not isinstance(parameters, dict):
                continue
            prefix = ("requests", position, "params")
            batch_paths.add(prefix)
            for slot in Anthropic(self.head, parameters).request_slots():
                slot.path = (*prefix, *slot.path)
                slot.turn = -1
                batch_slots.append(slot)
        other_slots = [slot for slot in super().request_slots() if slot.path[:3] not in batch_paths]
        return other_slots + batch_slots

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
        if "anthropic-version" in self.head.headers:
            return anthropic_error(status, message)
        return openai_error(status, message)
