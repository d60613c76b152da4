"""Rules, and what they find."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import regex

from guards import limits
from guards.detect import grok
from guards.detect.context import is_near
from guards.detect.unrolling import unrolled_size
from guards.detect.validators import Validator
from guards.errors import GuardError

RuleType = Literal["placeholder", "replace", "hash"]

_SHORT = 10_000  # characters
_LINE = 1000
_MOST_UNROLLED = 20_000
_MOMENT = 0.0005  # seconds; less than another thread's turn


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
    """Then its pattern is known to be quick on a line, and a timeout would cost more than the search."""

    @cached_property
    def pattern(self) -> regex.Pattern[str]:
        return regex.compile(self.expression)

    @property
    def needed_words(self) -> str:
        """A pattern without which this finds nothing in a text. Empty if there is none."""
        if not self.context or "sure" in self.expression:
            return ""
        return f"(?i){grok.expand(self.context)}"

    def matches(
        self, text: str, places: Sequence[tuple[int, int]] = (), reach: int = 0, allowance: "Allowance | None" = None
    ) -> list[regex.Match[str]]:
        """Those that begin in `places`, which are whole lines. The pattern may look `reach` characters further."""
        allowance = Allowance(len(text)) if allowance is None else allowance
        matches, finditer, since = [], self.pattern.finditer, time.monotonic()
        try:
            for start, end in places or [(0, len(text))]:
                seconds = None if self.is_shipped and end - start < _LINE else allowance.left(self, end - start)
                # Letting other threads run costs more than a short search. A long one must not hold them up.
                for match in finditer(text, start, end + reach, concurrent=end - start > _SHORT, timeout=seconds):
                    if match.start() < end:
                        matches.append(match)
                since = allowance.charge(self, since)
            if self.context:
                found, matches = matches, []
                for match in found:
                    seconds = None if self.is_shipped else allowance.left(self, 0)
                    if match.groupdict().get("sure") or is_near(self._context, match, seconds):
                        matches.append(match)
                    since = allowance.charge(self, since)
        except TimeoutError:
            limit = limits.named("pattern_seconds")
            raise GuardError(f"the rule '{self.name}' ran past {limit}; rewrite it to backtrack less") from None
        group, validator = self.group, self.validator
        return [m for m in matches if (value := m[group]) and (validator is None or validator(value, m))]

    @cached_property
    def _context(self) -> regex.Pattern[str]:
        return regex.compile(grok.expand(self.context or ""), regex.IGNORECASE)


class Allowance:
    """The seconds that each rule has left for one request's texts, so that many short ones cannot add up."""

    def __init__(self, size: int) -> None:
        self._seconds = limits.current.pattern_seconds * (1 + size / limits.MB)
        self._spent: dict[Rule, float] = {}
        self._worked = time.thread_time()  # up to which the thread's time has been charged

    def left(self, rule: Rule, length: int) -> float:
        """For one search of so many characters."""
        return min(self._seconds - self._spent.get(rule, 0), limits.current.pattern_seconds * (1 + length / limits.MB))

    def charge(self, rule: Rule, since: float) -> float:
        """Returns the monotonic time. Raises TimeoutError."""
        now = time.monotonic()
        seconds = now - since
        if seconds > _MOMENT:  # it may have waited for other threads. The clock that tells is slow to read
            worked, self._worked = self._worked, time.thread_time()
            seconds = min(seconds, max(self._worked - worked, 0))
        else:
            self._worked += seconds
        self._spent[rule] = spent = self._spent.get(rule, 0) + seconds
        if spent >= self._seconds:
            raise TimeoutError
        return now


class Finding(NamedTuple):
    start: int
    end: int
    rule: Rule
    rank: int = 0  # the rule's place in the policy
    begin: int = 0  # of the whole match
    match: regex.Match[str] | None = None
    """Only for a rule with a replacement. Without it, a finding holds none of the text."""
