"""The texts that are searched together, and what is remembered of earlier searches."""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from itertools import accumulate

_REMEMBERED = 200  # characters; a shorter text is searched as fast as it is looked up
_BATCH = 1 << 20  # bytes; other threads wait while a batch is copied


def utf8(text: str) -> bytes:
    """JavaScript clients do send half an emoji."""
    return text.encode("utf-8", "surrogatepass")


class Passage:
    """`label` is the key that the text stands under in tool arguments or a form. `scanned` is false
    for text outside the scope, where only values found elsewhere are masked.
    """

    __slots__ = ("data", "digest", "label", "scanned", "text")

    def __init__(self, text: str, label: str = "", scanned: bool = True) -> None:
        self.text, self.label, self.scanned = text, label, scanned
        self.data = text.encode("utf-8", "surrogatepass")
        self.digest = sha256(self.data).digest() if len(text) >= _REMEMBERED else None
        """What a search of it is remembered under, so that history is not searched at every turn."""


def batches(texts: Sequence[bytes]) -> Iterator[tuple[bytes, int, list[int]]]:
    """Some of the texts as the lines of one; the index of the first; and where each begins, and the next would."""
    first = 0
    while first < len(texts):
        starts = [0]
        for start in accumulate(len(texts[at]) + 1 for at in range(first, len(texts))):
            starts.append(start)
            if start > _BATCH:
                break
        yield b"\n".join(texts[first : first + len(starts) - 1]), first, starts
        first += len(starts) - 1


def character_offsets(data: bytes, offsets: list[int]) -> dict[int, int]:
    """For offsets into UTF-8, those into its text."""
    counted, last = {0: 0}, 0
    for offset in sorted(offsets):
        counted[offset] = counted[last] + len(data[last:offset].decode("utf-8", "surrogatepass"))
        last = offset
    return counted
