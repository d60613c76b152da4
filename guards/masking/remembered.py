"""The values that are remembered of one caller, ready to be searched for.

Building a search for thousands of values takes long, and a caller may add one with every request. So the
newest values have a small search of their own, and join the others only when they have become many.
"""

from collections.abc import Sequence
from functools import cached_property
from operator import itemgetter

from guards.common import limits
from guards.masking.known import Known
from guards.masking.search import Search

_MOST_RECENT = 100  # values
_OVERHEAD = 1500  # bytes that Python spends on a value and its needles besides their text
_COPIES = 12  # bytes for each character of a value: its spellings, and the automaton


class Batch:
    """Never changes, so a thread can search it."""

    def __init__(self, values: Sequence[Known]) -> None:
        self.values = values

    @cached_property
    def search(self) -> Search:
        return Search(self.values)

    @property
    def is_slow_to_build(self) -> bool:
        return len(self.values) > _MOST_RECENT and "search" not in vars(self)


class Remembered:
    def __init__(self) -> None:
        self.last_seen: dict[str, float] = {}
        """For each value, when it was last written to memory, in seconds since 1970."""
        self.bytes = 0
        self._settled = Batch([])
        self._recent: list[Known] = []
        self._recent_batch: Batch | None = None

    def add(self, known: Known, time: float) -> None:
        if known.value not in self.last_seen:
            self._recent.append(known)
            self._recent_batch = None
            self.bytes += _size(known)
        self.last_seen[known.value] = max(time, self.last_seen.get(known.value, 0))

    def batches(self, oldest: float) -> list[Batch]:
        """They may still hold values that were last seen before `oldest`."""
        if len(self._recent) > _MOST_RECENT:
            self._settle(oldest)
        if self._recent_batch is None:
            self._recent_batch = Batch(list(self._recent))
        return [batch for batch in (self._settled, self._recent_batch) if batch.values]

    def _settle(self, oldest: float) -> None:
        by_value = {known.value: known for known in (*self._settled.values, *self._recent)}
        newest_first = sorted(self.last_seen.items(), key=itemgetter(1), reverse=True)
        self.last_seen = {}
        self.bytes = 0
        for value, time in newest_first[: limits.REMEMBERED_VALUES]:
            if time < oldest or self.bytes > limits.REMEMBERED_BYTES // 2:
                break
            self.last_seen[value] = time
            self.bytes += _size(by_value[value])
        self._settled = Batch([known for value, known in by_value.items() if value in self.last_seen])
        self._recent = []
        self._recent_batch = None


def _size(known: Known) -> int:
    return _OVERHEAD + _COPIES * len(known.value)
