"""The base of every part of the config, and value types that several parts share."""

from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from guards.wire.paths import compile_path


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def _jsonpath(expression: str) -> str:
    compile_path(expression)
    return expression


def _status(status: int) -> int:
    if not (200 <= status <= 599) or 300 <= status < 400 or status in (204, 205):
        raise ValueError("this must be a status that has a body: 200 for an answer, or 400 to 599 for an error")
    return status


def _header_value(value: str) -> str:
    if not (value and value.isascii() and value.isprintable()):
        raise ValueError("this goes into a header, so it must be one line of ASCII")
    return value


def _url(url: str) -> str:
    if url.startswith("$"):  # a reference, which `convert` leaves as it is
        return url
    try:
        parts = urlsplit(url if "://" in url else f"https://{url}")
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.username
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("this must be an address such as https://host.example, with no user or password")
    return parts.geturl()


def one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


JsonPathText = Annotated[str, AfterValidator(_jsonpath)]
Status = Annotated[int, AfterValidator(_status)]
HeaderValue = Annotated[str, AfterValidator(_header_value)]
Score = Annotated[float, Field(ge=0, le=1)]
Url = Annotated[str, AfterValidator(_url)]
