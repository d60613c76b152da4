"""A rule as it is written in a config or a pack."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Self

import regex as regex_engine
from pydantic import AfterValidator, ValidationInfo, field_validator, model_validator

from guards.config.secrets import variable
from guards.config.source import did_you_mean
from guards.detect import examples, grok
from guards.detect.rules import Extent, Group, Rule, RuleType, Subject, compile_pattern
from guards.detect.validators import VALIDATORS
from guards.settings import Section

_SUBJECTS: dict[str, Subject] = {"secrets": "secret", "personal": "personal"}  # by the built-in pack
_REFERENCE = re.compile(r"\$(?:\$|\{(\w+)\}|([A-Za-z0-9_]+))")


def _is_shipped(info: ValidationInfo) -> bool:
    """The tests check the shipped rules, so start-up need not compile them."""
    return bool(info.context and info.context.get("shipped"))


def _check_pattern(pattern: str, info: ValidationInfo) -> str:
    if not pattern:
        raise ValueError("this is empty. Write the pattern, in single quotes")
    if not _is_shipped(info):
        compile_pattern(pattern)
    return pattern


Pattern = Annotated[str, AfterValidator(_check_pattern)]


def _group(name: str, pattern: regex_engine.Pattern[str]) -> str | int | None:
    if name.isdecimal():
        return int(name) if int(name) <= pattern.groups else None
    return name if name in pattern.groupindex else None


def parse_replacement(value: str, pattern: regex_engine.Pattern[str]) -> tuple[str | Group, ...]:
    parts: list[str | Group] = []
    at = 0
    for reference in _REFERENCE.finditer(value):
        parts.append(value[at : reference.start()])
        at, name = reference.end(), reference[1] or reference[2]
        if not name:
            parts.append("$")
        elif (key := _group(name, pattern)) is not None:
            parts.append(Group(key))
        elif reference[1] and name.isupper():
            parts.append(variable(name))
        else:
            raise ValueError(
                f"the regex has no group '{name}'. Write ${{name}} where a letter follows, and $$ for a dollar sign"
            )
    return (*parts, value[at:])


def check_replacement(value: str | None, info: ValidationInfo) -> str | None:
    if value and "regex" in info.data:
        parse_replacement(value, compile_pattern(info.data["regex"]))
    return value


class RuleConfig(Section):
    name: str
    description: str = ""
    regex: Pattern
    group: str = "0"
    extent: Extent = "match"
    validator: str | None = None
    context: Pattern | None = None
    type: RuleType = "placeholder"
    value: str | None = None
    restore: bool | None = None
    examples: list[str] = []
    counterexamples: list[str] = []

    _subject: Subject | None = None
    _is_shipped: bool = False
    _check_value = field_validator("value")(check_replacement)

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,47}", name):
            raise ValueError("a name is up to 48 letters, digits and underscores, and begins with a letter")
        return name

    @field_validator("group")
    @classmethod
    def _check_group(cls, name: str, info: ValidationInfo) -> str:
        if "regex" in info.data and not _is_shipped(info) and _group(name, compile_pattern(info.data["regex"])) is None:
            raise ValueError(f"the regex has no such group. Mark the value with (?P<{name}>...)")
        return name

    @field_validator("validator")
    @classmethod
    def _check_validator(cls, name: str) -> str:
        if name not in VALIDATORS:
            raise ValueError(f"there is no such validator. {did_you_mean(name, list(VALIDATORS))}")
        return name

    @model_validator(mode="after")
    def _check_whole(self, info: ValidationInfo) -> Self:
        if self.type == "replace" and self.value is None:
            raise ValueError("`type: replace` needs a `value`")
        if self.type != "replace" and self.value is not None:
            raise ValueError("`value` has no effect here. Add `type: replace`")
        if self.type == "replace" and self.extent != "match":
            raise ValueError("`type: replace` needs `extent: match`")
        if not _is_shipped(info):
            self.run_examples()
        elif info.context:
            self._is_shipped = True
            self._subject = _SUBJECTS[info.context["folder"].name]
        return self

    @classmethod
    def for_secrets(cls, name: str, values: Iterable[str]) -> Self:
        """A rule that finds exactly these values."""
        longest_first = sorted(values, key=lambda value: (-len(value), value))
        rule = cls.model_construct(name=name, regex="|".join(map(regex_engine.escape, longest_first)))
        rule._subject = "secret"
        return rule

    def run_examples(self) -> None:
        """Raises ValueError."""
        for index, example in enumerate(self.examples):
            if not examples.finds(self.compiled, example):
                raise ValueError(f"the rule does not find examples[{index}]. Correct one or the other")
        for index, example in enumerate(self.counterexamples):
            if examples.finds(self.compiled, example):
                raise ValueError(f"the rule finds counterexamples[{index}]. Correct one or the other")

    @cached_property
    def compiled(self) -> Rule:
        return Rule(
            self.name,
            grok.expand(self.regex),
            self.type,
            parse_replacement(self.value, compile_pattern(self.regex)) if self.value else (),
            self.type != "replace" if self.restore is None else self.restore,
            int(self.group) if self.group.isdecimal() else self.group,
            VALIDATORS[self.validator] if self.validator else None,
            self.context,
            self._is_shipped,
            self.extent,
            self._subject,
            spares_words=self._is_shipped,
        )


class Pack(Section):
    description: str = ""
    rules: list[RuleConfig]
