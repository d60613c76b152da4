"""Tells where the values that were found in a conversation stand in its passages."""

from collections.abc import Iterator, Sequence
from itertools import compress

from guards import limits
from guards.detect.literals import Literals, automaton_of, without_surrogates
from guards.detect.passages import Passages, utf8
from guards.detect.seen import Digest, Seen, digest_of

Occurrences = Sequence[tuple[int, int, int]]
"""See `Literals.find`."""

_SIFTED = 20_000  # characters; in less text, looking for each value in turn costs less than an automaton
_KEPT = 50  # occurrences in one passage
_ITEM_BYTES = 150  # of a digest, or of an occurrence

_known: Seen[dict[Digest, Occurrences]] = Seen(limits.SEEN_BYTES)
"""By the digest of some values and of how a conversation begins, where its passages have them.
Most turns add no value."""


def occurrences(passages: Passages, values: Literals) -> Iterator[tuple[int, Occurrences]]:
    """Each passage that has any, in order, by its number. In the values, U+FFFD stands for a surrogate too."""
    texts, digests = passages.texts, passages.digests
    if sum(map(len, texts)) < _SIFTED or "\ufffd" in "".join(values.strings):
        known: Sequence[Occurrences | None] = [None] * len(texts)
    else:
        key = digest_of("\ufffd".join([str(next(filter(None, digests), 0)), *values.strings]))
        known = list(map((_known.get([key])[0] or {}).get, digests))
        unknown = [at for at, found in enumerate(known) if found is None]
        if sum([len(texts[at]) for at in unknown]) >= _SIFTED:
            yield from _sifted(passages, values, key, known, unknown)
            return
    for at, found in enumerate(known):
        if found is None:
            found = values.find(without_surrogates(texts[at]))
        if found:
            yield at, found


def _sifted(
    passages: Passages, values: Literals, key: int, known: Sequence[Occurrences | None], unknown: list[int]
) -> Iterator[tuple[int, Occurrences]]:
    search = automaton_of(list(map(utf8, values.strings))).find_matches_as_indexes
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
