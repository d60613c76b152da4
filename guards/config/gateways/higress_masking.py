"""The settings of Higress's ai-data-masking plugin, and what they are in our schema."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from guards.config.rule import Pattern, check_replacement
from guards.settings import HeaderValue, JsonPathText, Section, Status, one_or_many

_MESSAGE = "Sensitive words found in the question or answer have been blocked"


def _parse_paths(value: Any) -> Any:
    """Takes a string or a list: the plugin's document gives the type as a string, but its example shows a list."""
    value = one_or_many(value)
    if not isinstance(value, list):
        return value
    return [path for path in value if path != ""]  # the plugin skips empty entries


class _ReplaceRule(Section):
    regex: Pattern
    type: Literal["replace", "hash"]
    restore: bool = False
    value: str = ""

    _check_value = field_validator("value")(check_replacement)


class DataMasking(Section):
    deny_openai: bool = True
    deny_jsonpath: Annotated[list[JsonPathText], BeforeValidator(_parse_paths)] = []
    deny_raw: bool = False
    system_deny: bool = True
    deny_code: Status = 200
    deny_message: str = Field(_MESSAGE, min_length=1)
    deny_raw_message: str = f'{{"errmsg":"{_MESSAGE}"}}'
    deny_content_type: HeaderValue = "application/json"
    deny_words: list[str] = []
    replace_roles: list[_ReplaceRule] = []

    def native(self) -> dict[str, Any]:
        rules = []
        for number, rule in enumerate(self.replace_roles, 1):
            unused_keys = {"value"} if rule.type == "hash" else None
            rules.append({"name": f"rule_{number}", **rule.model_dump(exclude=unused_keys)})
        return {
            "scope": {"formats": self.deny_openai, "jsonpath": self.deny_jsonpath, "raw": self.deny_raw},
            "mask": {"packs": [], "rules": rules},
            "deny": {
                "lists": ["abuse"] if self.system_deny else [],
                "words": self.deny_words,
                "status": self.deny_code,
                "message": self.deny_message,
                "raw_message": self.deny_raw_message,
                "raw_content_type": self.deny_content_type,
            },
        }
