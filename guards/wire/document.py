"""Reads and writes JSON without losing anything: long integers and lone surrogates stay as they are."""

import json
import re
import threading
import time
from collections.abc import Iterator
from typing import Any

import jiter
from pydantic_core import PydanticSerializationError, to_json

from guards.common import limits
from guards.common.errors import TooOdd, Unreadable

_JITER_NESTING = 200  # the deepest that it reads
# No other thread runs while jiter does. Before and after a long parse they get a turn, so that pauses do not add up.
_LONG, _TURN = 4 * limits.MB, 0.003
_STRING = r'"(?:[^"\\]++|\\.)*+"'
_SCALAR = re.compile(rf"(?s)({_STRING})(\s*:)?|-?\d[\d.eE+-]*|[{{}}]")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise TooOdd("an object in the JSON body has the same key twice")
    return members


_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))
_LENIENT = json.JSONDecoder()
_STRICT = json.JSONDecoder(object_pairs_hook=_unique)


def dump(value: Any) -> str:
    text = _ENCODER.encode(value)
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()  # only surrogates need it


def dump_bytes(value: Any) -> bytes:
    """As `dump`, and faster for a string."""
    try:
        return to_json(value) if type(value) is str else dump(value).encode()
    except PydanticSerializationError:  # a lone surrogate
        return dump(value).encode()


def parse_plain(data: bytes, strict: bool) -> Any:
    """Fast, for the usual case. Raises ValueError, which may quote the text, also for some valid JSON."""
    if is_long := len(data) > _LONG and threading.current_thread() is not threading.main_thread():
        time.sleep(_TURN)
    value = jiter.from_json(data, cache_mode="keys", catch_duplicate_keys=strict)
    if is_long:
        time.sleep(_TURN)
    return value if limits.current.nesting >= _JITER_NESTING else _within_nesting(value)


def parse(text: str, strict: bool = False) -> Any:
    """With `strict`, a repeated key is an error."""
    try:
        return parse_plain(text.encode(), strict)
    except ValueError:
        pass
    try:
        return _within_nesting((_STRICT if strict else _LENIENT).decode(text.removeprefix("\ufeff")))
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise Unreadable(f"the body is not valid JSON: {cause} at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        raise TooOdd("the JSON body has a number with too many digits") from None


def _within_nesting(value: Any) -> Any:
    level = [value]
    for _ in range(limits.current.nesting):
        inner = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        if not (level := [each for members in inner for each in members if isinstance(each, dict | list)]):
            return value
    raise _too_deep()


def _too_deep() -> Unreadable:
    return limits.past("nesting", "the nesting of the JSON")


def scalars(text: str) -> Iterator[tuple[int, int, str, str]]:
    """The keys, strings and numbers of valid JSON text: start, end, decoded text, the key it is under."""
    keys = [""]
    for token in _SCALAR.finditer(text):
        if token[0] == "{":
            keys.append("")
        elif token[0] == "}":
            keys.pop()
        elif not token[1]:
            yield token.start(), token.end(), token[0], keys[-1]
        else:
            string = json.loads(token[1]) if "\\" in token[1] else token[1][1:-1]
            if token[2]:
                keys[-1] = string
            yield token.start(), token.end(1), string, "" if token[2] else keys[-1]
