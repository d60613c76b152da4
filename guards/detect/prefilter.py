"""One pass over a text that says which of many patterns can match in it.

RE2 searches for a whole set of patterns at once, but knows no look-around or back-reference, and
has its own idea of `\\d` and of case. So each pattern is parsed and written again as a looser one
over UTF-8 bytes, which matches wherever the original does. One that cannot be loosened with
certainty is a candidate for every text.
"""

import re
import warnings
from collections.abc import Sequence
from functools import lru_cache
from re import _parser  # type: ignore[attr-defined]
from typing import Any

import re2

LOOK_AHEAD = 64
"""How far past a line a pattern that stays on it may look."""

_WIDE = r"[\xc0-\xff][\x80-\xbf]+"  # any one character outside ASCII
_ANYTHING = r"[\x00-\xff]*"
_ASCII = frozenset(range(128))
_UNKNOWN = 0x10FFFD  # a private character that stands in for `\p{...}`, which `re` cannot parse
_MAX_COUNT = 12  # counting further makes RE2's automaton large and rules out little more
_FOLDS_WIDE = frozenset(b"iksIKS")  # ignoring case, these also match İ, ı, K and ſ

_REWRITTEN = re.compile(r"(?s)\\[pP](?:\{[^}]*\}|\w)|\\[Kz]|\\.|\(\?P?<\w+>|\(\?P=\w+\)")
# POSIX classes, fuzzy matching and set operations: `re` would parse them, but as something else.
_MISREAD = re.compile(r"\[:\^?[a-z]+:\]|(?<![\\pPN])\{[^{}]*[deis][^{}]*\}|\(\?[a-zA-Z]*V1")
_CATEGORIES = {
    name: frozenset(code for code in _ASCII if re.match(pattern, chr(code)))
    for name, pattern in {"DIGIT": r"\d", "WORD": r"\w", "SPACE": r"\s"}.items()
}
_UNSURE_SPACES = frozenset(range(0x1C, 0x20))  # the two engines disagree on whether `\s` has these


def _rewrite(token: re.Match[str]) -> str:
    text = token[0]
    if text[:2] in (r"\p", r"\P"):
        return chr(_UNKNOWN)
    if text in (r"\K", r"\z"):
        return "(?:)"
    if text.startswith("(?P="):
        return r"(?:[\s\S]*)"
    return "(" if text.startswith("(") else text


@lru_cache(maxsize=4096)
def _class(items: tuple[tuple[Any, Any], ...], ignore_case: bool) -> str:
    negated, wide = False, False
    listed: set[int] = set()
    unsure: set[int] = set()
    for operator, argument in items:
        if operator is _parser.NEGATE:
            negated = True
        elif operator is _parser.CATEGORY:
            kind = str(argument).rpartition("_")[2]
            listed |= _ASCII - _CATEGORIES[kind] if "_NOT_" in str(argument) else _CATEGORIES[kind]
            unsure |= _UNSURE_SPACES if kind == "SPACE" else set()
            wide = True
        else:
            low, high = argument if operator is _parser.RANGE else (argument, argument)
            listed.update(range(low, min(high + 1, 128)))
            wide |= high >= 128
            if high == _UNKNOWN:
                unsure |= _ASCII
            elif high >= 128 and ignore_case:
                unsure |= _FOLDS_WIDE
    codes = (_ASCII - listed if negated else listed) | unsure
    if ignore_case:
        codes = {ord(variant) for code in codes for variant in (chr(code).lower(), chr(code).upper())}
        wide |= not _FOLDS_WIDE.isdisjoint(codes)
    choices = ["[" + "".join(f"\\x{code:02x}" for code in sorted(codes)) + "]"] if codes else []
    return "(?:" + "|".join(choices + [_WIDE] * (wide or negated)) + ")"


def _loosen(nodes: Any, ignore_case: bool) -> str:
    return "".join(_loosen_node(str(operator), argument, ignore_case) for operator, argument in nodes)


def _loosen_node(operator: str, argument: Any, ignore_case: bool) -> str:
    match operator:
        case "LITERAL" if not ignore_case and argument != _UNKNOWN:
            return "".join(f"\\x{byte:02x}" for byte in chr(argument).encode("utf-8", "surrogatepass"))
        case "LITERAL":
            return _class(((_parser.LITERAL, argument),), ignore_case)
        case "NOT_LITERAL":
            return _class(((_parser.NEGATE, None), (_parser.LITERAL, argument)), ignore_case)
        case "ANY":
            return _class(((_parser.NEGATE, None),), False)
        case "IN":
            return _class(tuple(argument), ignore_case)
        case "AT" | "ASSERT" | "ASSERT_NOT" | "FAILURE":
            return ""
        case "BRANCH":
            return "(?:" + "|".join(_loosen(branch, ignore_case) for branch in argument[1]) + ")"
        case "SUBPATTERN":
            return _loosen(argument[3], ignore_case or bool(argument[1] & re.IGNORECASE))
        case "ATOMIC_GROUP":
            return _loosen(argument, ignore_case)
        case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
            low, high, body = argument
            count = f"{low},{high}" if high <= 4 else f"{min(low, _MAX_COUNT)},"
            return f"(?:{_loosen(body, ignore_case)}){{{count}}}"
    return _ANYTHING


@lru_cache(maxsize=4096)
def _parse(pattern: str) -> Any:
    if _MISREAD.search(pattern):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return _parser.parse(_REWRITTEN.sub(_rewrite, pattern))
    except (re.error, OverflowError):
        return None


def loosen(pattern: str) -> str | None:
    """An RE2 pattern over UTF-8 bytes that matches wherever `pattern` does."""
    tree = _parse(pattern)
    return None if tree is None else _loosen(tree, bool(tree.state.flags & re.IGNORECASE))


def stays_on_a_line(pattern: str) -> bool:
    """Whether no match holds a line break, or depends on text far past the end of its line."""
    tree = _parse(pattern)
    return tree is not None and r"\K" not in pattern and not _crosses(tree, bool(tree.state.flags & re.DOTALL))


def _crosses(nodes: Any, dot_all: bool) -> bool:
    return any(_node_crosses(str(operator), argument, dot_all) for operator, argument in nodes)


def _node_crosses(operator: str, argument: Any, dot_all: bool) -> bool:
    match operator:
        case "LITERAL" | "NOT_LITERAL" | "IN":
            return r"\x0a" in _loosen_node(operator, argument, False)
        case "ANY":
            return dot_all
        case "AT" | "FAILURE" | "GROUPREF":
            return False
        case "ASSERT" | "ASSERT_NOT":
            is_far = argument[0] > 0 and argument[1].getwidth()[1] >= LOOK_AHEAD - 2
            return is_far and _crosses(argument[1], dot_all)
        case "BRANCH":
            return any(_crosses(branch, dot_all) for branch in argument[1])
        case "SUBPATTERN":
            return _crosses(argument[3], dot_all or bool(argument[1] & re.DOTALL))
        case "ATOMIC_GROUP":
            return _crosses(argument, dot_all)
        case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
            return _crosses(argument[2], dot_all)
    return True


class Prefilter:
    def __init__(self, patterns: Sequence[str]) -> None:
        options = re2.Options()
        options.encoding = re2.Options.Encoding.LATIN1
        options.max_mem = 256 << 20
        options.log_errors = False
        self._set = re2.Set.SearchSet(options)
        self._all = list(range(len(patterns)))
        self._members: list[int] = []
        for index, pattern in enumerate(patterns):
            try:
                if loose := loosen(pattern):
                    self._set.Add(loose.encode())
                    self._members.append(index)
            except re2.error:
                continue  # too large for RE2
        self.unfiltered = sorted(set(self._all) - set(self._members))
        # Out of memory, RE2 reports no match at all. This entry always matches, so that shows.
        self._witness = self._set.Add(b"")
        self._set.Compile()

    def candidates(self, text: str) -> list[int]:
        """The indexes of the patterns that may match, in order."""
        matched = self._set.Match(text.encode("utf-8", "surrogatepass"))
        if not matched:
            return self._all
        if len(matched) == 1:
            return self.unfiltered
        return sorted([self._members[at] for at in matched if at != self._witness] + self.unfiltered)
