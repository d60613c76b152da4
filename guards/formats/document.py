"""JSON that can be changed and written again with everything else left as it was sent.

The standard library's parser is used because it keeps long integers and lone surrogates.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from guards import limits
from guards.errors import Unreadable

_SURROGATE = re.compile("[\ud800-\udfff]")
_BETWEEN = re.compile(r"[\s,:\ufeff]*")
_STRING = r'"(?:[^"\\]++|\\.)*+"'
_SCALAR = re.compile(rf"(?s)({_STRING})(\s*:)?|-?\d[\d.eE+-]*|[{{}}]")


class Edit(NamedTuple):
    start: int
    end: int
    text: str


class TooOdd(Unreadable):
    """JSON that a server may well accept, and read otherwise than we would."""


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise TooOdd("an object in the JSON body has the same key twice")
    return members


_LENIENT = json.JSONDecoder()
_STRICT = json.JSONDecoder(object_pairs_hook=_unique)


def dump(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return text if text.isascii() else _SURROGATE.sub(lambda half: f"\\u{ord(half[0]):04x}", text)


def parse(text: str, strict: bool = False) -> Any:
    """With `strict`, a repeated key is an error."""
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


def rewrite(text: str, value: Any) -> str:
    """`value` as JSON, where `text` is what it was parsed from before it was changed."""
    try:
        old = parse(text, strict=True)
    except TooOdd:
        return dump(value)
    edits: list[tuple[int, int, str]] = []
    _compare(text, 0, old, value, edits)
    return splice(text, edits)


def splice(text: str, edits: Iterable[tuple[int, int, str]]) -> str:
    """Applies edits that are in order. One that begins inside an earlier one only deletes."""
    out: list[str] = []
    at = 0
    for start, end, new in edits:
        if start >= at:
            out += text[at:start], new
        at = max(at, end)
    return "".join(out) + text[at:]


def _compare(text: str, at: int, old: Any, new: Any, edits: list[tuple[int, int, str]]) -> int:
    """Notes the edits to the next value in `text` from `at`, and returns where that value ends."""
    start = _skip(text, at)
    same = old == new
    if same or type(old) is not type(new) or not isinstance(old, dict | list) or len(old) != len(new):
        end = _LENIENT.raw_decode(text, start)[1]
        if not same:
            edits.append((start, end, dump(new)))
        return end
    if isinstance(old, dict):
        old, new = ([part for member in side.items() for part in member] for side in (old, new))
    at = start + 1
    for old_part, new_part in zip(old, new, strict=True):
        at = _compare(text, at, old_part, new_part, edits)
    return _skip(text, at) + 1


def _skip(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    assert between
    return between.end()
