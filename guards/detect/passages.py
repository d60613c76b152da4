"""The texts that are searched together."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate

from guards.detect.scan_cache import digests_of

_BATCH = 1 << 20  # bytes; other threads wait while a batch is copied


class Passages:
    """Texts, which go by their numbers. A long conversation has many, so they are lists and not objects.

    `labels` has the key that a text stands under in tool arguments or a form. In those that are
    `outside` the scope, only values found elsewhere are masked.
    """

    __slots__ = ("_data", "digests", "labels", "outside", "texts")

    def __init__(
        self, texts: Sequence[str], labels: Mapping[int, str] | None = None, outside: Collection[int] = ()
    ) -> None:
        self.texts, self.labels, self.outside = texts, labels or {}, outside
        self.digests = digests_of(texts)
        self._data = [b""] * len(texts)

    def data(self, numbers: Iterable[int]) -> list[bytes]:
        """These texts in UTF-8. Those of a conversation's history are seldom needed so."""
        data, texts, wanted = self._data, self.texts, []
        for at in numbers:
            if not data[at]:
                data[at] = texts[at].encode("utf-8", "surrogatepass")
            wanted.append(data[at])
        return wanted


def batches(texts: Sequence[bytes]) -> Iterator[tuple[bytes, int, list[int]]]:
    """Some of the texts as the lines of one; the index of the first; and where each begins."""
    if len(texts) == 1:
        yield texts[0], 0, [0]
        return
    starts, first = [0, *accumulate([len(text) + 1 for text in texts])], 0
    while first < len(texts):
        end = bisect_right(starts, (base := starts[first]) + _BATCH)
        own = starts[first:end]
        yield b"\n".join(texts[first:end]), first, [start - base for start in own] if base else own
        first = end


def character_offsets(data: bytes, offsets: list[int]) -> dict[int, int]:
    """For offsets into UTF-8, those into its text."""
    counted, last = {0: 0}, 0
    for offset in sorted(offsets):
        counted[offset] = counted[last] + len(data[last:offset].decode("utf-8", "surrogatepass"))
        last = offset
    return counted
