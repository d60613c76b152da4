"""Rules, and what they find."""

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


class Group(NamedTuple):
    """In a replacement, the text of one of the pattern's groups."""

    key: str | int


def compile_pattern(pattern: str) -> regex.Pattern[str]:
    """Raises ValueError with the cause."""
    try:
        return regex.compile(grok.expand(pattern))
    except regex.error as error:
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

    def matches(self, text: str, places: Sequence[tuple[int, int]] = (), reach: int = 0) -> list[regex.Match[str]]:
        """Those that begin in `places`, which are whole lines. The pattern may look `reach` characters further."""
        matches = []
        for start, end in places or [(0, len(text))]:
            seconds = limits.PATTERN_SECONDS * (1 + (end - start) / limits.MB)
            try:
                matches += [
                    match
                    for match in self.pattern.finditer(text, start, end + reach, timeout=seconds)
                    if match.start() < end
                ]
            except TimeoutError:
                raise GuardError(
                    f"the rule '{self.name}' ran for more than {seconds:.0f} s; rewrite it to backtrack less"
                ) from None
        return [match for match in matches if self._accepts(match)]

    def _accepts(self, match: regex.Match[str]) -> bool:
        value = match[self.group]
        if self.context and not match.groupdict().get("sure") and not is_near(self._context, match):
            return False
        return bool(value) and (self.validator is None or self.validator(value, match))

    @cached_property
    def _context(self) -> regex.Pattern[str]:
        return regex.compile(grok.expand(self.context or ""), regex.IGNORECASE)

    def whole(self, value: str, start: int = 0, rank: int = 0) -> "Finding":
        """For a value that something other than this rule's pattern has found."""
        match = self.pattern.match(value)
        assert match
        return Finding(start, start + len(value), self, rank, match)


class Finding(NamedTuple):
    start: int
    end: int
    rule: Rule
    rank: int  # the rule's place in the policy
    match: regex.Match[str]
