"""What only some APIs have. A format that has one of these also inherits from its class.

The pipeline asks with `isinstance`, so a format that has none of them writes nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from guards.formats.citations import Span
from guards.wire.members import Json


class KeepsConversations(ABC):
    """The provider keeps earlier turns, and a request names them by a *handle*, such as a response's id.

    Their values are not in the request, so the guard keeps the vault under the same handles.
    """

    @abstractmethod
    def earlier_handles(self) -> list[str]:
        """Those that this request goes on from."""

    @abstractmethod
    def new_handles(self, answer: Any) -> list[str]:
        """Those in an answer or an event by which a later request can go on from this one. With None, those
        that the request itself names.
        """


class EarlierRefusals(NamedTuple):
    """What the guard did in a conversation's earlier turns."""

    is_refusal: Callable[[str], bool]
    """Whether a model's turn ends in one."""
    instead_of: Callable[[str], str | None]
    """See `RepairsHistory.cut_response_ids`."""
    unanswered: Callable[[str], list[Json] | None]
    """See `RepairsHistory.unanswered`."""


class RepairsHistory(ABC):
    """A denial can leave a history that the provider rejects at every later turn, such as a call with no result."""

    @abstractmethod
    def repair_history(self, earlier_refusals: EarlierRefusals) -> bool:
        """Changes the request so that the provider takes it. Returns whether it had to."""

    def cut_response_ids(self) -> tuple[str, str] | None:
        """If the answer is cut now: the id that the client has for it, and the one to go on from instead."""
        return None

    def unanswered(self, notice: str) -> tuple[str, list[Json]] | None:
        """If the provider never gets this request: the id of the kept answer whose tool calls then have no
        results, and results for them that say only `notice`.
        """
        return None


class Cites(ABC):
    """An answer points into its own text by offsets, which have to move when a placeholder is restored."""

    @abstractmethod
    def citations(self, answer: Any) -> list[Span]:
        """Those of a whole answer. A stream's are in each event's `Reading`."""


class TakesInstructions(ABC):
    """A request has instructions for the model, to which `mask.hint` adds a line."""

    @abstractmethod
    def add_instruction(self, line: str) -> bool:
        """Returns False if this request has no place for it."""
