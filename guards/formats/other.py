"""Any other API, as the JSONPath and raw scopes see it."""

import re
from collections.abc import Sequence
from typing import Any

import jsonpath

from guards.formats import document
from guards.formats.base import Claim, Format, Json, Outgoing, Piece, Reading, Reply, StreamReader
from guards.formats.framing import Event
from guards.formats.slots import Kind, Path, Slot, all_text, find_slots

JsonPath = jsonpath.JSONPath | jsonpath.CompoundJSONPath

_BOOKKEEPING = re.compile(r"(?i)(?:.*_)?(?:id|type|object|role|model|event|status|reason|at)")
_ARGUMENTS = ("arguments", "partial_json")


def compile_path(expression: str) -> JsonPath:
    """Raises ValueError with the cause."""
    try:
        return jsonpath.compile(expression)
    except jsonpath.JSONPathError as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"not a valid JSONPath: {cause}. One looks like $.messages[*].content") from None


def selected_slots(root: Any, paths: Sequence[JsonPath]) -> list[Slot]:
    """What the paths select, then the document's other strings. Empty if they select nothing."""
    if not isinstance(root, dict | list):
        return []
    found: dict[Path, None] = {}
    for match in (match for path in paths for match in path.finditer(root)):
        keys = root if isinstance(root, dict) else range(len(root))
        found |= {tuple(match.parts): None} if match.parts else {(key,): None for key in keys}

    def is_below_selection(path: Path) -> bool:
        return any(path[:length] in found for length in range(1, len(path)))

    slots = []
    for path in (path for path in found if not is_below_selection(path)):
        owner: Any = root
        for step in path[:-1]:
            owner = owner[step]
        slots.append(
            Slot(owner, path[-1], Kind.TEXT if isinstance(owner[path[-1]], str) else Kind.DATA, path)
        )
    for slot in find_slots(root, all_text) if found else ():
        if slot.path not in found and not is_below_selection(slot.path):
            slots.append(Slot(slot.owner, slot.key, Kind.OUTSIDE, slot.path))
    return slots


def _classify(owner: Json, key: str, path: Path) -> Kind:
    return Kind.JSON if key in _ARGUMENTS else Kind.TEXT


class _Reader(StreamReader):
    """Takes each string to continue the one at the same place in the event before."""

    def __init__(self, api: "OtherApi") -> None:
        self._api = api

    def read(self, event: Event) -> Reading:
        if event.data is None:
            if event.payload.strip() == "[DONE]":
                return Reading(ends=[()])
            return Reading([Piece(event.payload_slot(Kind.TEXT), ("",))])
        return Reading(
            [
                Piece(
                    slot,
                    None if slot.kind is Kind.DATA or _BOOKKEEPING.fullmatch(str(slot.key)) else slot.path,
                )
                for slot in find_slots(event.data, _classify)
            ]
        )

    def sent(self, event: Event) -> None:
        """A refusal here does not depend on what went before."""

    def carrier(self, event: Event, piece: Piece, text: str) -> None:
        """There is no telling which of an unknown event's fields may be said twice."""

    def refuse(self, message: str) -> list[Outgoing]:
        return [Outgoing(self._api.refusal_body(message))]

    def deny(self, status: int, message: str) -> list[Outgoing]:
        return self.refuse(message)

    def fail(self, status: int, message: str) -> list[Outgoing]:
        return [Outgoing(self._api.error(status, message), "error")]


class OtherApi(Format):
    """Not in `FORMATS`: a policy's scope hands it the requests that no format has claimed."""

    name = "other"

    def __init__(self, raw_message: str | None, raw_content_type: str) -> None:
        self._raw_message, self._raw_content_type = raw_message, raw_content_type

    def claim(self, path: str) -> Claim:
        return Claim.NONE

    def fits(self, request: Json) -> bool:
        return False

    def request_slots(self, request: Json) -> list[Slot]:
        return find_slots(request, _classify)

    def answer_slots(self, request: Json, answer: Any) -> list[Slot]:
        return find_slots(answer, _classify)

    def reader(self, request: Json) -> StreamReader:
        return _Reader(self)

    def answer(self, request: Json, text: str) -> Json:
        return {"errmsg": text}

    def error(self, status: int, message: str) -> Json:
        return {"errmsg": message}

    def refusal_body(self, message: str) -> str:
        return document.dump(self.answer({}, message)) if self._raw_message is None else self._raw_message

    def refusal(self, request: Json, status: int, message: str) -> Reply:
        return Reply(status, self._raw_content_type, self.refusal_body(message).encode())
