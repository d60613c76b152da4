"""A rule's pattern as a looser one over UTF-8 bytes, which matches wherever the original does.

Hyperscan knows no look-around or back-reference, and has its own idea of `\\d` and of case. So a
pattern is parsed, and what Hyperscan would read otherwise is left out or widened.
"""

import re
import warnings
from functools import lru_cache
from re import _parser  # type: ignore[attr-defined]
from typing import Any, NamedTuple

STAND_INS = {"İ": "i", "ı": "i", "\u212a": "k", "ſ": "s"}
"""Ignoring case, these match ASCII letters. A shape is for text in which those stand in for them."""


class Character(NamedTuple):
    """One of `codes`, or a character outside ASCII whose first byte is one of `leads`."""

    codes: frozenset[int]
    leads: frozenset[int] = frozenset()


class Choice(NamedTuple):
    options: list["Shape"]


class Repeat(NamedTuple):
    body: "Shape"
    low: int
    high: int


Shape = list[Character | Choice | Repeat]

_NEAR, _FAR = 64, 1000
_ASCII = frozenset(range(128))
_LEADS = frozenset(range(0xC2, 0xF5))
_HAN = frozenset(range(0xE4, 0xEA))  # U+4000 to U+9FFF have no digit and no space
_ANYTHING = Repeat([Character(_ASCII, _LEADS)], 0, _parser.MAXREPEAT)
_UNKNOWN = 0x10FFFD  # a private character that stands in for `\p{...}`, which `re` cannot parse

_REWRITTEN = re.compile(r"(?s)\\[pP](?:\{[^}]*\}|\w)|\\[Kz]|\\.|\(\?P?<\w+>|\(\?P=\w+\)")
# POSIX classes, fuzzy matching and set operations: `re` would parse them, but as something else.
_MISREAD = re.compile(r"\[:[^\[\]]+:\]|(?<![\\pPN])\{[^{}]*[deis][^{}]*\}|\(\?[a-zA-Z]*V1")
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
        return "(?:)" if text == r"\K" else r"\Z"
    if text.startswith("(?P="):
        return r"(?:[\s\S]*)"
    return "(" if text.startswith("(") else text


def _utf8(code: int) -> bytes:
    return chr(code).encode("utf-8", "surrogatepass")


@lru_cache(maxsize=4096)
def _class(items: tuple[tuple[Any, Any], ...], ignore_case: bool) -> Character:
    negated = False
    listed: set[int] = set()
    unsure: set[int] = set()
    leads: set[int] = set()
    for operator, argument in items:
        if operator is _parser.NEGATE:
            negated = True
            unsure.update(map(ord, STAND_INS.values()))
        elif operator is _parser.CATEGORY:
            kind, is_opposite = str(argument).rpartition("_")[2], "_NOT_" in str(argument)
            listed |= _ASCII - _CATEGORIES[kind] if is_opposite else _CATEGORIES[kind]
            unsure |= _UNSURE_SPACES if kind == "SPACE" else set()
            leads |= _LEADS if is_opposite or kind == "WORD" else _LEADS - _HAN
        else:
            low, high = argument if operator is _parser.RANGE else (argument, argument)
            listed.update(range(low, min(high + 1, 128)))
            unsure.update(ord(letter) for wide, letter in STAND_INS.items() if low <= ord(wide) <= high)
            if high == _UNKNOWN:
                unsure |= _ASCII
            if high >= 128:
                is_unsure = ignore_case or high == _UNKNOWN
                leads.update(_LEADS if is_unsure else range(_utf8(max(low, 128))[0], _utf8(high)[0] + 1))
    codes = (_ASCII - listed if negated else listed) | unsure
    if ignore_case:
        codes = {ord(variant) for code in codes for variant in (chr(code).lower(), chr(code).upper())}
    return Character(frozenset(codes), _LEADS if negated else frozenset(leads))


def _literal(code: int, ignore_case: bool) -> Shape:
    character = chr(code)
    has_case = character.lower() != character.upper()
    if (ignore_case and has_case) or character in STAND_INS or code == _UNKNOWN:
        return [_class(((_parser.LITERAL, code),), ignore_case)]
    return [Character(frozenset([byte])) for byte in _utf8(code)]


def _shape(nodes: Any, ignore_case: bool) -> Shape:
    return [part for operator, argument in nodes for part in _node_shape(str(operator), argument, ignore_case)]


def _node_shape(operator: str, argument: Any, ignore_case: bool) -> Shape:
    match operator:
        case "LITERAL":
            return _literal(argument, ignore_case)
        case "NOT_LITERAL":
            return [_class(((_parser.NEGATE, None), (_parser.LITERAL, argument)), ignore_case)]
        case "ANY":
            return [Character(_ASCII, _LEADS)]
        case "IN":
            return [_class(tuple(argument), ignore_case)]
        case "AT" | "ASSERT" | "ASSERT_NOT" | "FAILURE":
            return []
        case "BRANCH":
            options = [_shape(branch, ignore_case) for branch in argument[1]]
            return [Choice(options)] if any(options) else []
        case "SUBPATTERN":
            return _shape(argument[3], ignore_case or bool(argument[1] & re.IGNORECASE))
        case "ATOMIC_GROUP":
            return _shape(argument, ignore_case)
        case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
            body = _shape(argument[2], ignore_case)
            return [Repeat(body, *argument[:2])] if body and argument[1] else []
    return [_ANYTHING]


@lru_cache(maxsize=1)
def _parse(pattern: str) -> Any:
    if _MISREAD.search(pattern):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return _parser.parse(_REWRITTEN.sub(_rewrite, pattern))
    except (re.error, OverflowError, RecursionError, ValueError):
        return None


def shape_of(pattern: str) -> Shape:
    """Empty, which matches everywhere, for a pattern that cannot be loosened with certainty."""
    tree = _parse(pattern)
    return [] if tree is None else _shape(tree, bool(tree.state.flags & re.IGNORECASE))


def reach_of(pattern: str) -> int | None:
    """How many characters past its line a match depends on. None if it may hold a line break, or look far."""
    tree = _parse(pattern)
    reach = _FAR if tree is None or r"\K" in pattern else _reach(tree, bool(tree.state.flags & re.DOTALL))
    return None if reach == _FAR else reach


def _reach(nodes: Any, dot_all: bool) -> int:
    return max((_node_reach(str(operator), argument, dot_all) for operator, argument in nodes), default=0)


def _node_reach(operator: str, argument: Any, dot_all: bool) -> int:
    match operator:
        case "LITERAL" | "NOT_LITERAL" | "IN":
            first = _node_shape(operator, argument, False)[0]
            return _FAR * (isinstance(first, Character) and ord("\n") in first.codes)
        case "ANY":
            return _FAR * dot_all
        case "AT" | "FAILURE":
            return _NEAR * ("END" in str(argument))
        case "ASSERT" | "ASSERT_NOT":
            is_long = argument[0] > 0 and argument[1].getwidth()[1] >= _NEAR - 2
            return min(_reach(argument[1], dot_all), _FAR if is_long else _NEAR)
        case "BRANCH":
            return max(_reach(branch, dot_all) for branch in argument[1])
        case "SUBPATTERN":
            return _reach(argument[3], dot_all or bool(argument[1] & re.DOTALL))
        case "ATOMIC_GROUP":
            return _reach(argument, dot_all)
        case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
            return _reach(argument[2], dot_all)
    return _FAR
