"""The texts that are searched together, and what is remembered of earlier searches."""

from collections.abc import Iterator, Sequence

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

_REMEMBERED = 200  # characters; a shorter text is searched as fast as it is looked up
_BATCH = 1 << 20  # bytes; other threads wait while a batch is copied
# GMAC is faster than SHA-256. No two texts can be made to collide while its key and its
# tags stay unknown, so a digest must never leave the process.
_tag, _NONCE = AESGCM(AESGCM.generate_key(128)).encrypt, bytes(12)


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
        self.digest = _tag(_NONCE, b"", self.data) if len(text) >= _REMEMBERED else None
        """What a search of it is remembered under, so that history is not searched at every turn."""


def batches(texts: Sequence[bytes]) -> Iterator[tuple[bytes, int, list[int]]]:
    """Some of the texts as the lines of one; the index of the first; and where each begins, and the next would."""
    first, starts = 0, [0]
    for text in texts:
        starts.append(end := starts[-1] + len(text) + 1)
        if end > _BATCH:
            yield b"\n".join(texts[first : first + len(starts) - 1]), first, starts
            first, starts = first + len(starts) - 1, [0]
    if first < len(texts):
        yield b"\n".join(texts[first:]), first, starts


def character_offsets(data: bytes, offsets: list[int]) -> dict[int, int]:
    """For offsets into UTF-8, those into its text."""
    counted, last = {0: 0}, 0
    for offset in sorted(offsets):
        counted[offset] = counted[last] + len(data[last:offset].decode("utf-8", "surrogatepass"))
        last = offset
    return counted
