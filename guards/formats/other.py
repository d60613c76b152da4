"""Any other API, as the JSONPath and raw scopes see it."""

import re
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from guards.formats.base import Claim, Format, Json, Outgoing, Piece, Reading, Refusal, Reply, StreamReader
from guards.formats.framing import Event
from guards.formats.head import Head
from guards.formats.slots import Kind, Path, Slot, all_text, find_slots

if TYPE_CHECKING:
    from jsonpath import CompoundJSONPath, JSONPath

JsonPath: TypeAlias = "JSONPath | CompoundJSONPath"

_BOOKKEEPING = re.compile(r"(?i)(?:.*_)?(?:id|type|object|role|model|event|status|reason|at)")
_ARGUMENTS = ("arguments", "partial_json")


def compile_path(expression: str) -> JsonPath:
    """Raises ValueError with the cause."""
    import jsonpath  # slow to import, and most configs have no path

    try:
        return jsonpath.compile(expression)
    except (jsonpath.JSONPathError, re.error, OverflowError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"not a valid JSONPath: {cause}. One looks like $.messages[*].content") from None


def select(root: Any, paths: Sequence[JsonPath]) -> dict[Path, None]:
    """The places that the paths select, in order."""
    found: dict[Path, None] = {}
    for match in (match for path in paths if isinstance(root, dict | list) for match in path.finditer(root)):
        keys = root if isinstance(root, dict) else range(len(root))
        found |= {tuple(match.parts): None} if match.parts else {(key,): None for key in keys}
    return found


def touches(path: Path, selected: Collection[Path]) -> bool:
    """Whether a slot is in something selected, or has something selected in it."""
    if any(path[:length] in selected for length in range(1, len(path) + 1)):
        return True
    return any(place[: len(path)] == path for place in selected)


def selected_slots(root: Any, selected: Collection[Path], rest: Kind) -> list[Slot]:
    """What is selected, then the document's other strings as `rest`."""

    def is_below_selection(path: Path) -> bool:
        return any(path[:length] in selected for length in range(1, len(path)))

    slots = []
    for path in (path for path in selected if not is_below_selection(path)):
        owner: Any = root
        for step in path[:-1]:
            owner = owner[step]
        kind = Kind.TEXT if isinstance(owner[path[-1]], str) else Kind.DATA
        slots.append(Slot(owner, path[-1], kind, path, role="user"))
    for slot in find_slots(root, all_text):
        if slot.path not in selected and not is_below_selection(slot.path):
            slots.append(Slot(slot.owner, slot.key, rest, slot.path))
    return slots


class PathReader(StreamReader):
    """Takes each string to continue the one at the same place in the event before."""

    when_blocked = "close"  # there is no telling which of an unknown event's fields may be said twice

    def read(self, event: Event) -> Reading:
        if event.data is None:
            if event.payload.strip() == "[DONE]":
                return Reading(ends=[()])
            return Reading([Piece(event.payload_slot(Kind.TEXT), ("",))])
        slots = self.format.answer_slots(event.data)
        return Reading([Piece(s, s.path if s.role and s.kind is not Kind.DATA else None) for s in slots])


class _Reader(PathReader):
    has_error_event = False

    def deny(self, refusal: Refusal) -> list[Outgoing]:
        return [Outgoing(self.format.refusal(refusal).body.decode())]

    def fail(self, status: int, message: str) -> list[Outgoing]:
        return [Outgoing(self.format.error(status, message), "error")]


class OtherApi(Format):
    """Not in `FORMATS`: a policy's scope hands it the requests that no format has claimed."""

    name = "other"

    @classmethod
    def claim(cls, head: Head) -> Claim:
        return Claim.NONE

    def request_slots(self) -> list[Slot]:
        return find_slots(self.request, self.classify_answer)

    def classify_answer(self, owner: Json, key: str, path: Path) -> Kind:
        return Kind.JSON if key in _ARGUMENTS else Kind.TEXT

    def is_spoken(self, path: Path) -> bool:
        return not _BOOKKEEPING.fullmatch(str(path[-1]))

    def reader(self) -> StreamReader:
        return _Reader(self)

    def error(self, status: int, message: str) -> Json:
        return {"errmsg": message}

    def refusal(self, refusal: Refusal) -> Reply:
        if refusal.bare:
            return refusal.bare_reply(refusal.status)
        return refusal.raw or Reply.json(refusal.status, self.error(refusal.status, refusal.message))
