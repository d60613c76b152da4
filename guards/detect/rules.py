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
from guards.detect.validators import Validator
from guards.errors import GuardError

RuleType = Literal["placeholder", "replace", "hash"]

_SHORT = 10_000  # characters


class Group(NamedTuple):
    """In a replacement, the text of one of the pattern's groups."""

    key: str | int


def compile_pattern(pattern: str) -> regex.Pattern[str]:
    """Raises ValueError with the cause."""
    try:
        return regex.compile(grok.expand(pattern))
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
        left, matches, finditer = allowance[self], [], self.pattern.finditer
        deadline = time.thread_time() + left
        try:
            for start, end in places or [(0, len(text))]:
                # Letting other threads run costs more than a short search. A long one must not hold them up.
                seconds = min(left, limits.current.pattern_seconds * (1 + (end - start) / limits.MB))
                for match in finditer(text, start, end + reach, concurrent=end - start > _SHORT, timeout=seconds):
                    if match.start() < end:
                        matches.append(match)
                if (left := deadline - time.thread_time()) <= 0:
                    raise TimeoutError
            if self.context:
                matches = [m for m in matches if m.groupdict().get("sure") or is_near(self._context, m, deadline)]
                left = deadline - time.thread_time()
        except TimeoutError:
            limit = limits.named("pattern_seconds")
            raise GuardError(f"the rule '{self.name}' ran past {limit}; rewrite it to backtrack less") from None
        allowance[self] = max(left, 0)
        group, validator = self.group, self.validator
        return [m for m in matches if (value := m[group]) and (validator is None or validator(value, m))]

    @cached_property
    def _context(self) -> regex.Pattern[str]:
        return regex.compile(grok.expand(self.context or ""), regex.IGNORECASE)

    def whole(self, value: str, start: int = 0, rank: int = 0) -> "Finding":
        """For a value that something other than this rule's pattern has found."""
        match = self.pattern.match(value)
        assert match
        return Finding(start, start + len(value), self, rank, match)


class Allowance(dict[Rule, float]):
    """The seconds that each rule has left for one request's texts, so that many short ones cannot add up."""

    def __init__(self, size: int) -> None:
        self._seconds = limits.current.pattern_seconds * (1 + size / limits.MB)

    def __missing__(self, rule: Rule) -> float:
        return self._seconds


class Finding(NamedTuple):
    start: int
    end: int
    rule: Rule
    rank: int  # the rule's place in the policy
    match: regex.Match[str]
