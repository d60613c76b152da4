"""Reads a path in jsonpath-ng's dialect. `paths` imports this module only when a path needs it.

The library is made to return values, while a guard needs every place where they stand. So this module:

1. Rejects a path whose result is computed, such as `$.a + $.b`. No place in the document holds that result, so the
   path would guard nothing. A filter's condition may compute what it likes.
2. Tests a filter's condition on each element separately. If one element overflows in `$.items[?@.n * 1.5 > 3]`, the
   library raises and loses all its matches. Here that element counts as a match, and the others are still tested.
3. Works out each match's place from the chain of its parents.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from jsonpath_ng.ext.filter import Expression, Filter
from jsonpath_ng.ext.parser import parse
from jsonpath_ng.jsonpath import (
    Child,
    DatumInContext,
    Descendants,
    Fields,
    Index,
    JSONPath,
    Parent,
    Root,
    Slice,
    This,
    Where,
    WhereNot,
    Wildcard,
)

from guards.wire.slots import Path

# These are compared by exact type: the steps that sort, split and substitute are subclasses of `This`.
_PLAIN_STEPS = (Root, This, Fields, Index, Slice, Wildcard)


class UnusablePath(ValueError):
    """jsonpath-ng parses the path, but cannot select places with it."""


def compile_finder(expression: str) -> Callable[[Any], Iterator[tuple[Path, Any]]]:
    """Returns a function from a document to the place and the value of each match. Raises ValueError."""
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # old syntax is welcome here
            parsed = parse(expression)
    except Exception as error:  # its errors have no common base class
        raise ValueError(str(error)) from None
    try:
        _check(parsed)
        adapted = _adapt(parsed)
    except RecursionError:
        raise UnusablePath("it has too many steps") from None
    return lambda root: ((_place_of(match), match.value) for match in adapted.find(DatumInContext(root)))


def _is_operator(node: JSONPath, name: str) -> bool:
    """The classes of `|` and `&` are private, and their public aliases give a warning."""
    return type(node).__name__.lstrip("_") == name


def _check(node: JSONPath) -> None:
    """Rejects the mistakes that the library would notice only on a request, or never."""
    if _is_operator(node, "Intersect"):
        raise UnusablePath("& cannot join these paths. Between conditions, write &&")
    if isinstance(node, Expression) and node.op == "=~":
        try:
            re.compile(node.value)
        except (re.error, TypeError, OverflowError) as error:
            raise UnusablePath(f"=~ needs a regular expression ({error})") from None
    for attribute in vars(node).values():
        children = attribute if isinstance(attribute, list) else [attribute]
        for child in children:
            if isinstance(child, JSONPath):
                _check(child)


def _adapt(node: Any) -> JSONPath:
    """Returns a path that selects the same places, and raises on no document."""
    if type(node) in _PLAIN_STEPS:
        step: JSONPath = node
        return step
    if isinstance(node, Parent):
        return _ParentIfAny()
    if isinstance(node, Filter):
        members: JSONPath = Wildcard()
        for condition in node.expressions:
            members = Where(members, _Condition(condition, holds_on_error=True))
        return members
    if isinstance(node, WhereNot):
        return WhereNot(_adapt(node.left), _Condition(node.right, holds_on_error=False))
    if isinstance(node, Where):
        return Where(_adapt(node.left), _Condition(node.right, holds_on_error=True))
    is_union = _is_operator(node, "Union")
    if is_union and isinstance(node.right, Root):
        # The library reads `$.a | $.b` as `$.(a | $).b`, which never selects `$.a`.
        raise UnusablePath("list the paths on either side of | separately, or put each in parentheses")
    if is_union or isinstance(node, Child | Descendants):
        pair: JSONPath = type(node)(_adapt(node.left), _adapt(node.right))
        return pair
    raise UnusablePath("it computes or sorts values, so its result is no place in the document")


class _Condition(JSONPath):
    """A condition that never raises. `holds_on_error` is set so that an element in doubt is selected."""

    def __init__(self, condition: JSONPath, holds_on_error: bool) -> None:
        self._condition = condition
        self._holds_on_error = holds_on_error

    def find(self, data: Any) -> list[DatumInContext]:
        try:
            return self._condition.find(data)
        except Exception:  # a condition applies Python's operators to whatever the document holds
            return [data] if self._holds_on_error else []


class _ParentIfAny(JSONPath):
    """The library's own step to the parent raises at the root, which has none."""

    def find(self, data: Any) -> list[DatumInContext]:
        return [] if data.context is None else [data.context]


def _place_of(match: DatumInContext) -> Path:
    steps: list[str | int] = []
    while match.context is not None:
        if isinstance(match.path, Index):
            # The library leaves `[-1]` negative, and that would not equal the path of the element's slot.
            steps.append(match.path.indices[0] % len(match.context.value))
        else:
            assert isinstance(match.path, Fields)
            steps.append(match.path.fields[0])
        match = match.context
    return tuple(reversed(steps))
