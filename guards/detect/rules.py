"""Rules, and what they find."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import regex

from guards.common import limits
from guards.common.errors import GuardError
from guards.detect import grok
from guards.detect.context import is_near
from guards.detect.key_lines import key_lines
from guards.detect.unrolling import unrolled_size
from guards.detect.validators import Validator

RuleType = Literal["placeholder", "replace", "hash"]
Extent = Literal["match", "key_lines"]
Subject = Literal["secret", "personal"]

_SHORT = 10_000  # characters
_LINE = 1000
_MOST_UNROLLED = 20_000
_MOMENT = 0.0005  # seconds; less than another thread's turn
_SURE = regex.compile(r"\(\?P<sure>((?:[^()]|\((?1)\))*)\)")  # shipped ones depend on no flag


class Group(NamedTuple):
    """In a replacement, the text of one of the pattern's groups."""

    key: str | int


def compile_pattern(pattern: str) -> regex.Pattern[str]:
    """Raises ValueError with the cause."""
    expanded = grok.expand(pattern)
    if unrolled_size(expanded) > len(expanded) + _MOST_UNROLLED:
        raise ValueError(f"its repeats come to more than {_MOST_UNROLLED:,} characters. Lower their least counts")
    try:
        return regex.compile(expanded)
    except (regex.error, OverflowError, RecursionError, KeyError) as error:  # it raises these too for odd patterns
        cause = str(error).partition(" at position")[0]  # the position is one in the expanded pattern
        raise ValueError(
            f"not a valid regular expression: {cause}. A literal ( [ * + or ? needs a backslash."
        ) from None


@dataclass(frozen=True, eq=False)
class Rule:
    name: str
    expression: str = "(?s).+"
    """With its grok references expanded. It is compiled on first use: most rules never have a candidate."""
    type: RuleType = "placeholder"
    replacement: tuple[str | Group, ...] = ()
    restore: bool = True
    group: str | int = 0
    validator: Validator | None = None
    context: str | None = None
    is_shipped: bool = False
    """Then its pattern is known to be quick on a line, and timing it would cost more than the search."""
    extent: Extent = "match"
    """With `key_lines`, a match is only a landmark, and the values are the lines of the private key there."""
    subject: Subject | None = None
    """What a built-in rule finds, which decides where its values are cut. None for a rule that a user wrote."""
    spares_words: bool = False
    """Whether a value that is an ordinary word is masked only where the rule finds it."""

    @cached_property
    def pattern(self) -> regex.Pattern[str]:
        return regex.compile(self.expression)

    @cached_property
    def needs(self) -> tuple[str, ...]:
        """Patterns of which one matches in each text where this finds something. Empty if there are none."""
        sure = _SURE.findall(self.expression) if self.is_shipped else []
        if not self.context or self.expression.count("sure") != len(sure):
            return ()
        return (f"(?i){grok.expand(self.context)}", *sure)

    def matches(
        self, text: str, places: Sequence[tuple[int, int]] = (), reach: int = 0, allowance: "Allowance | None" = None
    ) -> list[regex.Match[str]]:
        """Those that begin in `places`, which are whole lines. The pattern may look `reach` characters further."""
        matches, group, validator = [], self.group, self.validator
        allowance = allowance or Allowance(len(text))
        try:
            for start, end in places or [(0, len(text))]:
                if self.is_shipped and end - start < _LINE:
                    found: Iterable[regex.Match[str]] = self.pattern.finditer(text, start, end + reach, False, False)
                else:
                    found = self._timed_matches(text, start, end + reach, allowance)
                for match in found:
                    if (
                        match.start() < end
                        and (value := match[group])
                        and (not self.context or self._has_context(match, allowance))
                        and (validator is None or validator(value, match))
                    ):
                        matches.append(match)
        except TimeoutError:
            limit = limits.named("pattern_seconds")
            raise GuardError(f"the rule '{self.name}' ran past {limit}; rewrite it to backtrack less") from None
        return matches

    def values(self, text: str, matches: list[regex.Match[str]]) -> list["Value"]:
        """Where the values stand that these matches of the rule mean."""
        if self.extent == "match":
            return [Value(*match.span(self.group), match.start(), match) for match in matches]
        return [Value(line.start, line.end, line.key_start, None) for line in key_lines(text, matches)]

    def _timed_matches(self, text: str, start: int, end: int, allowance: "Allowance") -> list[regex.Match[str]]:
        pattern, since = self.pattern, allowance.start()
        # Letting other threads run costs more than a short search. A long one must not hold them up.
        seconds, concurrent = allowance.left(self, end - start), end - start > _SHORT
        found = pattern.finditer(text, start, end, concurrent=concurrent, timeout=seconds)
        matches = [match for match in found]  # noqa: C416  # in `list`, no other thread would get a turn
        allowance.charge(self, since)
        return matches

    def _has_context(self, match: regex.Match[str], allowance: "Allowance") -> bool:
        if match.groupdict().get("sure"):
            return True
        if self.is_shipped:
            return is_near(self._context, match)
        words, since = self._context, allowance.start()
        found = is_near(words, match, allowance.left(self, 0))
        allowance.charge(self, since)
        return found

    @cached_property
    def _context(self) -> regex.Pattern[str]:
        return regex.compile(grok.expand(self.context or ""), regex.IGNORECASE)


class Allowance:
    """The seconds that each rule has left for one request's texts, so that many short ones cannot add up."""

    def __init__(self, size: int) -> None:
        self._seconds = limits.current.pattern_seconds * (1 + size / limits.MB)
        self._spent: dict[Rule, float] = {}
        self._worked: float | None = None  # up to which the thread's time has been charged

    def start(self) -> float:
        """Returns the time that `charge` takes."""
        if self._worked is None:
            self._worked = time.thread_time()
        return time.monotonic()

    def left(self, rule: Rule, length: int) -> float:
        """For one search of so many characters."""
        return min(self._seconds - self._spent.get(rule, 0), limits.current.pattern_seconds * (1 + length / limits.MB))

    def charge(self, rule: Rule, since: float) -> None:
        """Raises TimeoutError."""
        assert self._worked is not None
        seconds = time.monotonic() - since
        if seconds > _MOMENT:  # it may have waited for other threads. The clock that tells is slow to read
            worked, self._worked = self._worked, time.thread_time()
            seconds = min(seconds, max(self._worked - worked, 0))
        else:
            self._worked += seconds
        self._spent[rule] = spent = self._spent.get(rule, 0) + seconds
        if spent >= self._seconds:
            raise TimeoutError


class Value(NamedTuple):
    start: int
    end: int
    begin: int
    """See `Finding.begin`."""
    match: regex.Match[str] | None


class Finding(NamedTuple):
    start: int
    end: int
    rule: Rule
    rank: int = 0  # the rule's place in the policy
    begin: int = 0  # of the whole match, or of the key that this is a line of
    match: regex.Match[str] | None = None
    """Only for a rule with a replacement. Without it, a finding holds none of the text."""
