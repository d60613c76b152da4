"""What the guard did with one exchange."""

import time
from dataclasses import dataclass, field
from typing import Literal

Phase = Literal["request", "response"]


NOUNS = {"request": "request", "response": "answer"}


@dataclass(slots=True)
class Report:
    host: str
    consumer: str | None = None
    traceparent: str = ""
    started: int = field(default_factory=time.time_ns)
    format: str = ""
    """Empty for a request that turned out to be outside the scope."""
    model: str = ""
    masked: dict[str, int] = field(default_factory=dict)
    """Distinct values by rule."""
    values: dict[int, str] = field(default_factory=dict)
    """The rule of each of them, under a digest that means something only within this process."""
    unrestored: list[str] = field(default_factory=list)
    """The placeholders in the answer's tool calls that could not be restored."""
    is_call: bool = True
    """False for a WebSocket's handshake, and for its messages that ask for no answer."""
    denied: Phase | None = None
    label: str = ""
    """The kind of risk that it was denied for."""
    reason: str = ""
    failed: bool = False
    sent: bool = False
    """Whether the request went on to the model."""
    watched: bool = False
    """Nothing was changed: the rest says what would have been."""
    allowed_errors: int = 0
    request_ids: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        """One line. All of it is the guard's own words, or a service's cut down to what is safe."""
        parts = ["masked " + ", ".join([f"{n} {rule}" for rule, n in self.masked.items()])] if self.masked else []
        if self.denied:
            parts.append(f"denied the {NOUNS[self.denied]}: {self.reason}")
        elif self.failed:
            parts.append(f"refused: {self.reason}")
        return "watching only, or it would have " * (self.watched and bool(parts)) + ("; ".join(parts) or "passed")

    @property
    def verdict(self) -> str:
        if self.watched and (self.denied or self.masked) and not self.failed:
            return "would_deny" if self.denied else "would_mask"
        return "denied" if self.denied else "failed" if self.failed else "masked" if self.masked else "passed"
