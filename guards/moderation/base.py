"""What a moderation service has to do: give a verdict on one window of text, or one attachment."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pydantic import Field

from guards.settings import JsonPathText, Section, Status
from guards.telemetry.report import Phase

Role = Literal["user", "system", "assistant", "tool"]


class Media(NamedTuple):
    kind: Literal["image", "file"]
    url: str = ""
    base64: str = ""


@dataclass(frozen=True)
class Check:
    phase: Phase
    text: str = ""
    media: Media | None = None
    consumer: str | None = None
    reference: str = ""
    """For an answer, the end of the masked request."""
    chat_id: str = ""
    session_id: str = ""
    """The same for all the batches of one stream."""
    done: bool = True


class Verdict(NamedTuple):
    denied: bool = False
    label: str = ""
    """The kind of risk. Like `level` and `request_id` it is logged, so never a user's text."""
    level: str = ""
    request_id: str = ""
    message: str = ""
    """What the service would have a refusal say."""
    replacement: str | None = None
    """What the text is to become."""


class ModeratorSettings(Section):
    """The keys that all providers have. A provider subclasses this with its own."""

    provider: str
    check: list[Phase] = ["request"]
    roles: list[Role] = ["user"]
    turns: Literal["all", "last"] = "all"
    request_paths: list[JsonPathText] = []
    response_paths: list[JsonPathText] = []
    request_window: int | None = Field(default=None, ge=1)
    response_window: int | None = Field(default=None, ge=1)
    stream: Literal["realtime", "final_packet"] = "realtime"
    batch_size: int = Field(default=128, ge=1)
    batch_seconds: float = Field(default=3, gt=0)
    report_risk_level: bool = False
    timeout: float = Field(default=10, gt=0)
    qps: int | None = Field(default=None, ge=1)
    cache_seconds: int = Field(default=86400, ge=0)
    status: Status | None = None
    message: str | None = None
    bare_refusal: bool = False

    def build(self) -> "Moderator":
        raise NotImplementedError

    def warnings(self) -> list[str]:
        return []


class Moderator(ABC):
    """Write `check`, set the limits, and add the settings class to `PROVIDERS`."""

    account: str
    """Moderators with the same account share a quota."""
    qps: int
    window: int
    """The most text in one check: characters, or bytes of UTF-8 if `counts_bytes`."""
    counts_bytes = False
    batch = 1
    """The most checks in one call."""
    follows_sessions = False
    """Whether the service wants to be told that a stream is done."""

    @abstractmethod
    async def check(self, checks: Sequence[Check]) -> list[Verdict]:
        """One call. Raises Transient if it is worth another, else Unavailable, with the cause and the fix."""

    def accepts(self, phase: Phase, media: Media) -> bool:
        return False

    def extra_quota(self, check: Check) -> int | None:
        """A lower rate that calls of this kind have to keep to as well."""
        return None

    def context(self, check: Check) -> str:
        """What the verdict depends on besides the settings, the phase and the content."""
        return ""
