"""Google's Gemini API and Vertex AI. Every key may be in camelCase or snake_case."""

import re
from collections.abc import Iterator
from typing import Any

from guards.formats.base import Claim, Format, Outgoing, Piece, Reading, StreamReader
from guards.formats.citations import Span, spans_in
from guards.formats.messages import as_users, in_turns
from guards.formats.parts import Cites, KeepsConversations, TakesInstructions
from guards.wire.framing import Event, Framing
from guards.wire.head import Head
from guards.wire.json_array import JsonArray
from guards.wire.members import Json, index_of, member, numbered, objects
from guards.wire.slots import Kind, Path, Slot, find_slots, parent_key

_KINDS = {
    **dict.fromkeys(("role", "id", "model", "modelversion", "responseid", "mimetype", "createtime"), Kind.NAME),
    **dict.fromkeys(("thoughtsignature", "finishreason", "cachedcontent", "allowedfunctionnames"), Kind.NAME),
    **dict.fromkeys(("project", "jsonpath", "outcome", "language", "tooltype"), Kind.NAME),
    **dict.fromkeys(("usagemetadata", "logprobsresult", "safetyratings", "authconfig", "apiauth"), Kind.OPAQUE),
    **dict.fromkeys(("parametersjsonschema", "responseschema", "responsejsonschema"), Kind.SCHEMA),
    **dict.fromkeys(("fileuri", "bytesbase64encoded"), Kind.MEDIA),
    **dict.fromkeys(("args", "labels"), Kind.DATA),
}
_UNDER = {
    **{("name", parent): Kind.NAME for parent in ("functioncall", "functionresponse", "functiondeclarations")},
    **{("response", parent): Kind.DATA for parent in ("functionresponse", "toolresponse")},
    ("parameters", "functiondeclarations"): Kind.SCHEMA,
    ("data", "inlinedata"): Kind.MEDIA,
}
_STATUSES = {403: "PERMISSION_DENIED", 429: "RESOURCE_EXHAUSTED", 503: "UNAVAILABLE"}
_INPUT_ONLY = re.compile(
    r":(?:counttokens|computetokens|(?:async)?(?:batch)?embedcontents?|batchgeneratecontent)$"
    r"|/v1\w*/(?:.*/)?cachedcontents$|/models/[^/]*(?:embedding|imagen|veo)[^/]*:predict(?:longrunning)?$"
)
_INDEXES = ("startIndex", "endIndex", "start_index", "end_index")


def _plain(key: object) -> str:
    return str(key).replace("_", "").lower()


def _field(node: Any, *names: str) -> Any:
    for name in names:
        node = next((v for k, v in node.items() if _plain(k) == name), None) if isinstance(node, dict) else None
    return node


def _is_signed_thought(part: Json) -> bool:
    return bool(part.get("thought") and _field(part, "thoughtsignature"))


def _classify(owner: Json, key: str, path: Path) -> Kind:
    if key == "text":
        # A client may join a signature to thoughts that came without one, and so were restored.
        return Kind.OUTSIDE if _is_signed_thought(owner) else Kind.TEXT
    return _KINDS.get(_plain(key)) or _UNDER.get((_plain(key), _plain(parent_key(path))), Kind.TEXT)


def _candidates(answer: Any) -> Iterator[tuple[Path, Json]]:
    """With their paths. Gemini CLI's endpoint wraps the answer in `response`."""
    prefix = ("response",) if member(answer, "response", "candidates") else ()
    for at, candidate in numbered(member(answer, *prefix, "candidates")):
        yield (*prefix, "candidates", at), candidate


def _cited(candidate: Json) -> list[Json]:
    supports = objects(_field(candidate, "groundingmetadata", "groundingsupports"))
    sources = [_field(candidate, "citationmetadata", name) for name in ("citationsources", "citations")]
    return [*objects([support.get("segment") for support in supports]), *objects(sources[0] or sources[1])]


class _Reader(StreamReader):
    when_blocked = "carry"
    follows_text = False
    format: "Gemini"

    def __init__(self, format: Format) -> None:
        super().__init__(format)
        self._open: dict[int, bool] = {}  # whether each candidate has had text

    def read(self, event: Event) -> Reading:
        reading = Reading([], [], [])
        channels: dict[int, Path] = {}
        for _, candidate in _candidates(event.data):
            index, parts = index_of(candidate), objects(member(candidate, "content", "parts"))
            for part in parts:
                channels[id(part)] = (
                    index,
                    "signed" if _is_signed_thought(part) else "thought" if part.get("thought") else "text",
                )
                for argument in objects(_field(part, "functioncall", "partialargs")):
                    channels[id(argument)] = name = (index, "argument", str(_field(argument, "jsonpath")))
                    reading.ends = [*reading.ends, *[name] * (not _field(argument, "willcontinue"))]
            if _field(candidate, "finishreason"):
                reading.ends = [*reading.ends, (index,)]
            elif parts and "text" not in parts[-1]:  # a part of another kind ends the text before it
                reading.ends = [*reading.ends, (index, "text"), (index, "thought")]
            reading.spans = [*reading.spans, *spans_in(_cited(candidate), _INDEXES, (index, "text"), True)]
        for slot in self.format.answer_slots(event.data):
            continues = _plain(slot.key) in ("text", "stringvalue")
            reading.pieces.append(Piece(slot, channels.get(id(slot.owner)) if continues else None))
        return reading

    def sent(self, event: Event) -> None:
        for _, candidate in _candidates(event.data):
            parts, index = objects(member(candidate, "content", "parts")), index_of(candidate)
            self._open[index] = self._open.get(index, False) or any(
                p.get("text") and not p.get("thought") for p in parts
            )
            if _field(candidate, "finishreason"):
                del self._open[index]

    def carrier(self, event: Event, piece: Piece, text: str) -> Outgoing:
        assert piece.channel
        index, kind = piece.channel[:2]
        part: Json = {"text": text} | ({} if kind == "text" else {"thought": True})
        if kind == "argument":
            part = {"functionCall": {"partialArgs": [piece.slot.owner | {piece.slot.key: text}], "willContinue": True}}
        return Outgoing(self.format.wrapped([{"content": {"role": "model", "parts": [part]}, "index": index}]))

    def refuse(self, message: str) -> list[Outgoing]:
        said = {index: "\n\n" * spoken + message for index, spoken in (self._open or {0: False}).items()}
        return [Outgoing(self.format.wrapped([_finished(text, index) for index, text in said.items()]))]


def _finished(text: str, index: int = 0) -> Json:
    return {"content": {"role": "model", "parts": [{"text": text}]}, "finishReason": "STOP", "index": index}


class Gemini(Format, KeepsConversations, Cites, TakesInstructions):
    name = "gemini"
    model_text_keys = frozenset({"parts"})

    @classmethod
    def claim(cls, head: Head) -> Claim:
        return Claim.CERTAIN.when(head.path.endswith((":generatecontent", ":streamgeneratecontent")))

    @property
    def model(self) -> str:
        return super().model or self.head.path.rpartition("/")[2].partition(":")[0]

    @property
    def wants_stream(self) -> bool:
        return self.head.path.endswith(":streamgeneratecontent")

    def framing(self) -> Framing:
        return super().framing() if "sse" in (self.head.query.get(k) for k in ("alt", "$alt")) else JsonArray()

    def framing_of(self, media_type: str) -> Framing | None:
        return JsonArray() if self.wants_stream and media_type == "application/json" else super().framing_of(media_type)

    def request_slots(self) -> list[Slot]:
        conversation = ("request", "contents") if "request" in self.request else ("contents",)
        return in_turns(self.request, find_slots(self.request, _classify), *conversation)

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        if key != "text" or parent_key(path) != "parts":
            return _classify(owner, key, path)
        if owner.get("thought"):
            return Kind.SEALED if _is_signed_thought(owner) else Kind.TEXT
        wanted = _field(self.request.get("request", self.request), "generationconfig", "responsemimetype")
        return Kind.JSON if wanted == "application/json" else Kind.TEXT

    def citations(self, answer: Any) -> list[Span]:
        found = []
        for path, candidate in _candidates(answer):
            for cited in _cited(candidate):
                part = _field(cited, "partindex")
                text = (*path, "content", "parts", part if isinstance(part, int) else 0, "text")
                found += spans_in([cited], _INDEXES, text, in_bytes=True)
        return found

    def add_instruction(self, line: str) -> bool:
        request = self.request.get("request", self.request)
        # Instructions cannot be given beside cached content.
        if not self.head.path.endswith("generatecontent") or "contents" not in request or self.earlier_handles():
            return False
        key = "system_instruction" if "system_instruction" in request else "systemInstruction"
        old = request.get(key) or {}
        request[key] = old | {"parts": [*objects(old.get("parts")), *objects([old.get("parts")]), {"text": line}]}
        return True

    def reader(self) -> StreamReader:
        return _Reader(self)

    def wrapped(self, candidates: list[Json]) -> Json:
        answer = {"candidates": candidates, "modelVersion": self.model}
        return {"response": answer} if "request" in self.request else answer

    def answer(self, text: str) -> Json | None:
        return self.wrapped([_finished(text)])

    def error(self, status: int, message: str) -> Json:
        name = _STATUSES.get(status, "INVALID_ARGUMENT" if status < 500 else "INTERNAL")
        return {"error": {"code": status, "message": message, "status": name}}

    def earlier_handles(self) -> list[str]:
        name = _field(self.request, "cachedcontent")
        return [name.rpartition("/")[2]] if isinstance(name, str) else []

    def new_handles(self, answer: Any) -> list[str]:
        """Only the request that caches content makes one."""
        return []


class GeminiInput(Gemini):
    """Token counts, embeddings, batches, cached content and image prompts."""

    name = "gemini-input"

    @classmethod
    def claim(cls, head: Head) -> Claim:
        return Claim.CERTAIN.when(_INPUT_ONLY.search(head.path))

    def __init__(self, head: Head, request: Json) -> None:
        super().__init__(head, request)
        self.has_answer_text = head.path.endswith("/cachedcontents")

    def request_slots(self) -> list[Slot]:
        return super().request_slots() if "contents" in self.request else as_users(super().request_slots())

    def answer(self, text: str) -> None:
        return None

    def new_handles(self, answer: Any) -> list[str]:
        name = member(answer, "name")
        return [name.rpartition("/")[2]] if isinstance(name, str) else []
