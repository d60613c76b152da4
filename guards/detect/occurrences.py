"""Tells where the values that were found in a conversation stand in its passages."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, compress

from ahocorasick_rs import BytesAhoCorasick

from guards.common import limits
from guards.detect.passages import Passages
from guards.detect.scan_cache import Digest, ScanCache, digest_of
from guards.text.literals import Literals, automaton_of
from guards.text.surrogates import utf8, without_surrogates

Occurrences = Sequence[tuple[int, int, int]]
"""See `Literals.find`."""

_SIFTED = 20_000  # characters; in less text, looking for each value in turn costs less than an automaton
_KEPT = 50  # occurrences in one passage
_ITEM_BYTES = 150  # of a digest, or of an occurrence

_known: ScanCache[dict[Digest, Occurrences]] = ScanCache(limits.SEEN_BYTES)
"""By the digest of some values and of how a conversation begins, where its passages have them.
Most turns add no value."""


class Needles(Literals):
    """Literals with what `occurrences` works out about them. Remembered values are many, and seldom change."""

    @cached_property
    def has_surrogates(self) -> bool:
        return "\ufffd" in "".join(self.strings)

    @cached_property
    def digest(self) -> int:
        return digest_of("\ufffd".join(self.strings))

    @cached_property
    def sieve(self) -> BytesAhoCorasick:
        return automaton_of(list(map(utf8, self.strings)))


def occurrences(passages: Passages, values: Needles) -> Iterable[tuple[int, Occurrences]]:
    """Each passage that has any, in order, by its number. In the values, U+FFFD stands for a surrogate too."""
    texts, digests = passages.texts, passages.digests
    if sum(map(len, texts)) < _SIFTED:
        return _in_short(texts, values).items()
    if values.has_surrogates:
        return ((at, found) for at, text in enumerate(texts) if (found := values.find(without_surrogates(text))))
    key = digest_of(f"{next(filter(None, digests), 0)} {values.digest}")
    known = list(map((_known.get([key])[0] or {}).get, digests))
    unknown = [at for at, found in enumerate(known) if found is None]
    unseen = [texts[at] for at in unknown]
    if sum(map(len, unseen)) >= _SIFTED:
        return _sifted(passages, values, key, known, unknown)
    for index, own in _in_short(unseen, values).items():
        known[unknown[index]] = own
    return [(at, found) for at, found in enumerate(known) if found]


def _in_short(texts: Sequence[str], values: Literals) -> dict[int, Occurrences]:
    """In one search: tool calls and their schemas make hundreds of passages of a few words."""
    if not (everywhere := values.find(without_surrogates("".join(texts)))):
        return {}
    if len(texts) == 1:
        return {0: everywhere}
    starts = [0, *accumulate(map(len, texts))]
    found: dict[int, list[tuple[int, int, int]]] = {}
    for index, start, end in everywhere:
        if end <= starts[following := bisect_right(starts, start)]:
            base = starts[following - 1]
            found.setdefault(following - 1, []).append((index, start - base, end - base))
    return dict(sorted(found.items()))


def _sifted(
    passages: Passages, values: Needles, key: int, known: Sequence[Occurrences | None], unknown: list[int]
) -> Iterator[tuple[int, Occurrences]]:
    search = values.sieve.find_matches_as_indexes
    holding = set(compress(unknown, map(search, passages.data(unknown))))
    kept: dict[Digest, Occurrences] = dict.fromkeys(passages.digests, ())
    for at in sorted(holding.union(compress(range(len(known)), known))):
        found = known[at] or values.find(without_surrogates(passages.texts[at]))
        if len(found) > _KEPT:
            kept.pop(passages.digests[at], None)
        else:
            kept[passages.digests[at]] = found
        yield at, found
    kept.pop(None, None)
    _known.put({key: kept}, _ITEM_BYTES * (len(kept) + sum(map(len, kept.values()))))
