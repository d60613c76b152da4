"""Reads parsed JSON of any shape. A client or a server may send a list where an object should be, or nothing."""

from typing import Any

Json = dict[str, Any]


def member(node: Any, *keys: str) -> Any:
    """Returns `node[key1][key2]...`, or None if a key is missing or a step is not an object."""
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def objects(node: Any) -> list[Json]:
    """Returns the objects in what should be a list of them, and skips anything else."""
    return [item for item in node if isinstance(item, dict)] if isinstance(node, list) else []


def numbered(node: Any) -> list[tuple[int, Json]]:
    """Like `objects`, but each comes with its position in the list."""
    return [pair for pair in enumerate(node) if isinstance(pair[1], dict)] if isinstance(node, list) else []


def index_of(item: Any, default: int = 0, key: str = "index") -> int:
    """Returns the index that an object states for itself, such as a choice's or a content block's."""
    index = member(item, key)
    return index if isinstance(index, int) else default
