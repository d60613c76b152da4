"""Reads and writes JSON without losing anything: long integers and lone surrogates stay as they are."""

import json
import re
from collections.abc import Iterator
from typing import Any

import jiter

from guards import limits
from guards.errors import Unreadable

_SURROGATE = re.compile("[\ud800-\udfff]")
_STRING = r'"(?:[^"\\]++|\\.)*+"'
_SCALAR = re.compile(rf"(?s)({_STRING})(\s*:)?|-?\d[\d.eE+-]*|[{{}}]")


class TooOdd(Unreadable):
    """JSON that a server may well accept, and read otherwise than we would."""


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
    return text if text.isascii() else _SURROGATE.sub(lambda half: f"\\u{ord(half[0]):04x}", text)


def parse_plain(data: bytes, strict: bool) -> Any:
    """Fast, for the usual case. Raises ValueError, which may quote the text, also for some valid JSON."""
    return jiter.from_json(data, cache_mode="keys", catch_duplicate_keys=strict)


def parse(text: str, strict: bool = False) -> Any:
    """With `strict`, a repeated key is an error."""
    try:
        return parse_plain(text.encode(), strict)
    except ValueError:
        pass
    try:
        return (_STRICT if strict else _LENIENT).decode(text.removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise Unreadable(f"the body is not valid JSON: {cause} at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise too_deep() from None
    except ValueError:
        raise TooOdd("the JSON body has a number with too many digits") from None


def too_deep() -> Unreadable:
    return TooOdd(f"the JSON body is nested deeper than the limit of {limits.NESTING}")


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
        elif token[2]:
            keys[-1] = json.loads(token[1])
            yield token.start(), token.end(1), keys[-1], ""
        else:
            yield token.start(), token.end(), json.loads(token[1]), keys[-1]
