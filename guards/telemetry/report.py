"""What the guard did with one exchange."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

Phase = Literal["request", "response"]


@dataclass
class Report:
    host: str
    consumer: str | None = None
    traceparent: str = ""
    started: int = field(default_factory=time.time_ns)
    format: str = ""
    """Empty for a request that turned out to be outside the scope."""
    model: str = ""
    masked: Counter[str] = field(default_factory=Counter)
    """Distinct values by rule."""
    denied: Phase | None = None
    label: str = ""
    """The kind of risk that it was denied for."""
    reason: str = ""
    failed: bool = False
    watched: bool = False
    """Nothing was changed: the rest says what would have been."""
    allowed_errors: int = 0
    request_ids: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        if self.watched and (self.denied or self.masked) and not self.failed:
            return "would_deny" if self.denied else "would_mask"
        return "denied" if self.denied else "failed" if self.failed else "masked" if self.masked else "passed"
