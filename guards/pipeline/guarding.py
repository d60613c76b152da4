"""What one exchange is guarded with, and how a denial or a fault in it is reported."""

import logging
import traceback
from typing import Literal, NamedTuple

from guards.errors import GuardError, Unreadable
from guards.formats.base import Outgoing, StreamReader
from guards.formats.slots import Kind
from guards.masking.vault import Vault
from guards.pipeline.channel import Channel
from guards.pipeline.policy import Head, Policy

logger = logging.getLogger(__name__)

Side = Literal["request", "answer"]


class Denied(Exception):
    """The message names the list, never the word."""


class Failure(NamedTuple):
    status: int
    message: str


def log_fault(error: Exception) -> None:
    """Logs where it happened. An exception's own message is left out: it may quote a user's text."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    logger.error(f"mitmguard: internal fault, please report it: {type(error).__name__}\n{frames}")


class Guarding:
    def __init__(self, policy: Policy, head: Head) -> None:
        self.policy = policy
        self.vault = Vault(policy.key)
        self._host = ascii(head.host)[1:-1]

    def log(self, level: int, message: str) -> None:
        logger.log(level, f"mitmguard: {self._host}: {message}")

    def channel(self, kind: Kind) -> Channel:
        return Channel(kind, self.policy.words, self.vault)

    def log_denial(self, denial: Denied, side: Side) -> None:
        self.log(logging.WARNING, f"denied the {side}: it has a word from {denial}")

    def deny_stream(self, reader: StreamReader, denial: Denied) -> list[Outgoing]:
        self.log_denial(denial, "answer")
        deny = self.policy.settings.deny
        return reader.deny(deny.status, deny.message)

    def describe(self, error: Exception, side: Side) -> Failure:
        cause = str(error) if isinstance(error, GuardError) else f"internal fault ({type(error).__name__})"
        status = 502 if side == "answer" else 400 if isinstance(error, Unreadable) else 500
        return Failure(status, f"mitmguard could not guard the {side}: {cause}")

    def failure(self, error: Exception, side: Side) -> Failure | None:
        """Logs the error. None means that the policy lets the flow go on unguarded."""
        if not isinstance(error, GuardError):
            log_fault(error)
        failure = self.describe(error, side)
        allowed = self.policy.settings.on_error == "allow"
        outcome = "passed on unguarded, as on_error allows" if allowed else "refused"
        self.log(logging.WARNING, f"{failure.message.removeprefix('mitmguard ')}; {outcome}")
        return None if allowed else failure
