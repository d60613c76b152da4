"""The texts that are searched together."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from guards.detect.scan_cache import digests_of
from guards.text.surrogates import utf8

_BATCH_BYTES = 1 << 20  # other threads wait while a batch is copied, so its size is limited


class Passages:
    """Texts to search. A passage's *number* is its index in `texts`.

    A long conversation has many passages, so they are kept in parallel lists and not as an object each.

    `labels` maps a passage's number to the key that it stands under in tool arguments or a form. `outside` has the
    numbers of the passages that are outside the scope. In those, only values that were found elsewhere are masked.
    """

    __slots__ = ("_data", "digests", "labels", "outside", "texts")

    def __init__(
        self, texts: Sequence[str], labels: Mapping[int, str] | None = None, outside: Collection[int] = ()
    ) -> None:
        self.texts = texts
        self.labels = labels or {}
        self.outside = outside
        self.digests = digests_of(texts)
        self._data = [b""] * len(texts)

    def data(self, numbers: Iterable[int]) -> list[bytes]:
        """Returns these texts in UTF-8. Each is encoded on first use, since a conversation's history seldom is."""
        encoded = self._data
        wanted = []
        for number in numbers:
            if not encoded[number]:
                encoded[number] = utf8(self.texts[number])
            wanted.append(encoded[number])
        return wanted


class Batch(NamedTuple):
    """Consecutive texts, joined with line breaks so that one search covers them all."""

    data: bytes
    first: int
    """The index of the batch's first text among all the texts."""
    starts: list[int]
    """Where each of the batch's texts begins in `data`."""


def batches(texts: Sequence[bytes]) -> Iterator[Batch]:
    if len(texts) == 1:
        yield Batch(texts[0], 0, [0])
        return
    all_starts = [0, *accumulate([len(text) + 1 for text in texts])]
    first = 0
    while first < len(texts):
        batch_start = all_starts[first]
        end = bisect_right(all_starts, batch_start + _BATCH_BYTES)
        starts = all_starts[first:end]
        if batch_start:
            starts = [start - batch_start for start in starts]
        yield Batch(b"\n".join(texts[first:end]), first, starts)
        first = end


def character_offsets(data: bytes, offsets: list[int]) -> dict[int, int]:
    """Maps each of these byte offsets into UTF-8 to the character offset into its text."""
    converted = {0: 0}
    previous = 0
    for offset in sorted(offsets):
        between = data[previous:offset].decode("utf-8", "surrogatepass")
        converted[offset] = converted[previous] + len(between)
        previous = offset
    return converted
