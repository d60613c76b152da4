"""Selects places in a JSON document by JSONPath."""

import re
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from guards.wire.slots import Kind, Path, Slot, all_text, find_slots

if TYPE_CHECKING:
    from jsonpath import CompoundJSONPath, JSONPath

JsonPath: TypeAlias = "JSONPath | CompoundJSONPath"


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
