"""Reads and writes JSON without losing anything: long integers and lone surrogates stay as they are.

jiter parses first, because it is fast. What it rejects goes to the standard library, which accepts more, such as
lone surrogates and deeper nesting.
"""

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

_JITER_NESTING = 200  # jiter rejects anything deeper
# jiter holds the GIL. Other threads get a turn before and after a long parse, so that their pauses do not add up.
_LONG_BODY = 4 * limits.MB
_YIELD_SECONDS = 0.003
_STRING = r'"(?:[^"\\]++|\\.)*+"'
# A string (group 1), which is a key if a colon follows (group 2); or a number; or a brace.
_TOKEN = re.compile(rf"(?s)({_STRING})(\s*:)?|-?\d[\d.eE+-]*|[{{}}]")


def _reject_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise TooOdd("an object in the JSON body has the same key twice")
    return members


_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))
_LENIENT = json.JSONDecoder()
_STRICT = json.JSONDecoder(object_pairs_hook=_reject_repeated_keys)


def dump(value: Any) -> str:
    text = _ENCODER.encode(value)
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()  # only surrogates need it


def dump_bytes(value: Any) -> bytes:
    """Like `dump`, but returns UTF-8, and is faster for a string."""
    try:
        return to_json(value) if type(value) is str else dump(value).encode()
    except PydanticSerializationError:  # a lone surrogate
        return dump(value).encode()


def parse_plain(data: bytes, strict: bool) -> Any:
    """Parses with jiter alone. Raises ValueError, even for some valid JSON. Its message may quote the text."""
    yields = len(data) > _LONG_BODY and threading.current_thread() is not threading.main_thread()
    if yields:
        time.sleep(_YIELD_SECONDS)
    value = jiter.from_json(data, cache_mode="keys", catch_duplicate_keys=strict)
    if yields:
        time.sleep(_YIELD_SECONDS)
    return value if limits.current.nesting >= _JITER_NESTING else _within_nesting(value)


def parse(text: str, strict: bool = False) -> Any:
    """Raises Unreadable. With `strict`, a repeated key is an error."""
    try:
        return parse_plain(text.encode(), strict)
    except ValueError:
        pass
    decoder = _STRICT if strict else _LENIENT
    try:
        return _within_nesting(decoder.decode(text.removeprefix("\ufeff")))
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise Unreadable(f"the body is not valid JSON: {cause} at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        raise TooOdd("the JSON body has a number with too many digits") from None


def _within_nesting(value: Any) -> Any:
    """Returns `value`, or raises if it is nested deeper than the limit. It goes down one level at a time."""
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(limits.current.nesting):
        contents = (node.values() if isinstance(node, dict) else node for node in level)
        level = [child for children in contents for child in children if isinstance(child, dict | list)]
        if not level:
            return value
    raise _too_deep()


def _too_deep() -> Unreadable:
    return limits.past("nesting", "the nesting of the JSON")


def scalars(text: str) -> Iterator[tuple[int, int, str, str]]:
    """Yields each key, string and number of valid JSON text as `(start, end, decoded text, label)`.

    The label is the key that a value stands under. A key has none. Plain tuples keep this fast.
    """
    keys = [""]  # the latest key of each open object
    for token in _TOKEN.finditer(text):
        quoted = token[1]
        if quoted:
            string = json.loads(quoted) if "\\" in quoted else quoted[1:-1]
            is_key = token[2]
            if is_key:
                keys[-1] = string
            yield token.start(), token.end(1), string, "" if is_key else keys[-1]
        elif token[0] == "{":
            keys.append("")
        elif token[0] == "}":
            keys.pop()
        else:
            yield token.start(), token.end(), token[0], keys[-1]
