"""Reads parsed JSON of any shape. A client or a server may send a list where an object should be, or nothing."""

from typing import Any

Json = dict[str, Any]


def member(node: Any, *keys: str) -> Any:
    """What stands at `keys` below `node`, or None: a client or a server may send any shape."""
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def objects(node: Any) -> list[Json]:
    """The objects in what should be a list of them."""
    return [item for item in node if isinstance(item, dict)] if isinstance(node, list) else []


def numbered(node: Any) -> list[tuple[int, Json]]:
    """As `objects`, with their places in the list."""
    return [pair for pair in enumerate(node) if isinstance(pair[1], dict)] if isinstance(node, list) else []


def index_of(item: Any, default: int = 0, key: str = "index") -> int:
    index = member(item, key)
    return index if isinstance(index, int) else default
