"""Rules, and the scanner that finds their values in text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import regex

from guards import limits
from guards.detect import grok
from guards.detect.prefilter import Prefilter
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
    pattern: regex.Pattern[str]
    type: RuleType = "placeholder"
    replacement: tuple[str | Group, ...] = ()
    restore: bool = True
    group: str | int = 0
    validator: Validator | None = None

    def matches(self, text: str) -> Iterator[regex.Match[str]]:
        seconds = limits.PATTERN_SECONDS * (1 + len(text) / limits.MB)
        try:
            matches = list(self.pattern.finditer(text, timeout=seconds))
        except TimeoutError:
            raise GuardError(
                f"the rule '{self.name}' ran for more than {seconds:.0f} s; rewrite it to backtrack less"
            ) from None
        for match in matches:
            value = match[self.group]
            if value and (self.validator is None or self.validator(value, match)):
                yield match


class Finding(NamedTuple):
    start: int
    end: int
    rule: Rule
    rank: int  # the rule's place in the policy
    match: regex.Match[str]


class Scanner:
    def __init__(self, rules: Sequence[Rule], allow: Iterable[str] = ()) -> None:
        self.rules = rules
        self._allow = {value.casefold() for value in allow}
        self._prefilter = Prefilter([rule.pattern.pattern for rule in rules])

    def scan(self, text: str) -> list[Finding]:
        """Every rule's findings, the earlier rule's first. They may overlap."""
        findings = []
        for rank in self._prefilter.candidates(text):
            rule = self.rules[rank]
            for match in rule.matches(text):
                if match[rule.group].casefold() not in self._allow:
                    findings.append(Finding(*match.span(rule.group), rule, rank, match))
        return findings
