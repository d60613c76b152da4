"""The config's keys. docs/config.md describes each, and a released one stays for good."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationInfo

from guards import shipped
from guards.config.rule import RuleConfig, Section
from guards.config.source import did_you_mean
from guards.formats.other import compile_path


def _shipped_packs() -> dict[str, Path]:
    return {file.stem: file for file in sorted(shipped.RULES.glob("*.yaml"))}


def _shipped_lists() -> dict[str, Path]:
    files = sorted(shipped.RULES.glob("*/*.txt"))
    return {f.parent.name: f.parent for f in files} | {f"{f.parent.name}/{f.stem}": f for f in files}


def _resolve(name: str, built_in: dict[str, Path], info: ValidationInfo) -> str:
    if name in built_in:
        return str(built_in[name])
    path = ((info.context or {}).get("folder", Path()) / Path(name).expanduser()).resolve()
    if path.is_file():
        return str(path)
    if "." in name:
        raise ValueError(f"there is no file {path}. A relative path starts at the config's folder")
    raise ValueError(f"this is neither built in nor a file. {did_you_mean(name, list(built_in))}")


def _pack(name: str, info: ValidationInfo) -> str:
    return _resolve(name, _shipped_packs(), info)


def _word_list(name: str, info: ValidationInfo) -> str:
    return _resolve(name, _shipped_lists(), info)


def _jsonpath(expression: str) -> str:
    compile_path(expression)
    return expression


def _status(status: int) -> int:
    if not (200 <= status <= 599) or 300 <= status < 400 or status in (204, 205):
        raise ValueError(
            "this must be a status that has a body: 200 for an answer, or 400 to 599 for an error"
        )
    return status


def _header_value(value: str) -> str:
    if not (value and value.isascii() and value.isprintable()):
        raise ValueError("this goes into a header, so it must be one line of ASCII")
    return value


def _host(pattern: str) -> str:
    if "/" in pattern or re.fullmatch(r"[^:]*:\d+", pattern):
        raise ValueError("write the host name alone, with no scheme, port or path")
    return pattern


def _path(pattern: str) -> str:
    if not pattern.startswith(("/", "*")) or "?" in pattern:
        raise ValueError("a path begins with / or *, and has no query")
    return pattern


def one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


JsonPathText = Annotated[str, AfterValidator(_jsonpath)]
Status = Annotated[int, AfterValidator(_status)]
HeaderValue = Annotated[str, AfterValidator(_header_value)]
_Alternatives = BeforeValidator(one_or_many), Field(min_length=1)


class Scope(Section):
    formats: bool = True
    jsonpath: list[JsonPathText] = []
    raw: bool = False


class Mask(Section):
    packs: list[Annotated[str, AfterValidator(_pack)]] = Field(
        default=["secrets", "personal"], validate_default=True
    )
    skip: list[str] = []
    allow: list[str] = []
    rules: list[RuleConfig] = []


class Deny(Section):
    lists: list[Annotated[str, AfterValidator(_word_list)]] = Field(default=["abuse"], validate_default=True)
    words: list[str] = []
    exceptions: list[str] = []
    status: Status = 200
    message: str = Field(
        default="mitmguard blocked this message: it has content that the policy denies.", min_length=1
    )
    raw_message: str | None = None
    raw_content_type: HeaderValue = "application/json"


class Settings(Section):
    """What a route can override."""

    scope: Scope = Field(default_factory=Scope)
    mask: Mask = Field(default_factory=Mask)
    deny: Deny = Field(default_factory=Deny)
    on_error: Literal["deny", "allow"] = "deny"

    def over(self, base: "Settings") -> Self:
        """These settings, with each key that is not written here taken from `base`."""
        merged = {}
        for name in Settings.model_fields:
            own, inherited = getattr(self, name), getattr(base, name)
            if name not in self.model_fields_set:
                merged[name] = inherited
            elif isinstance(own, Section):
                merged[name] = inherited.model_copy(update={k: getattr(own, k) for k in own.model_fields_set})
        return self.model_copy(update=merged)


class Match(Section):
    host: Annotated[list[Annotated[str, AfterValidator(_host)]], *_Alternatives] = ["*"]
    path: Annotated[list[Annotated[str, AfterValidator(_path)]], *_Alternatives] = ["*"]
    method: Annotated[list[str], *_Alternatives] = ["*"]
    consumer: Annotated[list[str], *_Alternatives] | None = None


class Route(Settings):
    match: Match


class Config(Settings):
    key: SecretStr | None = None
    consumer_header: HeaderValue | None = None
    routes: list[Route] = []
