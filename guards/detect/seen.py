"""What a search of a text came to, so that a conversation's history is not searched at every turn."""

import hashlib
from typing import Generic, TypeVar

from guards import limits
from guards.store.lru import Lru

Outcome = TypeVar("Outcome")

_SHORTEST = 200  # a shorter text is searched as fast as it is looked up


class Seen(Generic[Outcome]):
    """Only a digest of each text is kept. An outcome must hold none of the text either."""

    def __init__(self) -> None:
        self._outcomes: Lru[Outcome] = Lru(limits.SEEN_BYTES)

    def recall(self, text: str) -> tuple[bytes | None, Outcome | None]:
        """The key to `keep` an outcome under, if one is wanted, and the outcome that is known."""
        if len(text) < _SHORTEST:
            return None, None
        key = hashlib.sha256(text.encode("utf-8", "surrogatepass")).digest()
        outcome = self._outcomes.get(key)
        return (key if outcome is None else None), outcome

    def keep(self, key: bytes, outcome: Outcome, size: int = 0) -> None:
        self._outcomes.put(key, outcome, size)
