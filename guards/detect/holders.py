"""Tells which passages of a long conversation hold any of the values that were found in it."""

from collections.abc import Sequence
from itertools import compress

from guards import limits
from guards.detect.literals import automaton_of
from guards.detect.passages import Passages, utf8
from guards.detect.seen import Digest, Seen, digest_of

_SIFTED = 20_000  # characters; in less text, looking for each value in turn costs less than an automaton
_DIGEST_BYTES = 120  # in a set

_free: Seen[set[Digest]] = Seen(limits.SEEN_BYTES)
"""By the digest of some values and of how a conversation begins, those of its passages that have none of them.
Most turns add no value."""


def holders(passages: Passages, values: Sequence[str]) -> Sequence[int]:
    """The numbers of those that may hold one, in order. In the values, U+FFFD stands for a surrogate too."""
    texts, digests = passages.texts, passages.digests
    if sum(map(len, texts)) < _SIFTED or "\ufffd" in "".join(values):
        return range(len(texts))
    key = digest_of("\ufffd".join([str(next(filter(None, digests), 0)), *values]))
    unknown: Sequence[int] = range(len(texts))
    if free := _free.get([key])[0]:
        unknown = [at for at, digest in enumerate(digests) if digest not in free]
        if sum([len(texts[at]) for at in unknown]) < _SIFTED:
            return unknown
    search = automaton_of(list(map(utf8, values))).find_matches_as_indexes
    holding = list(compress(unknown, map(search, passages.data(unknown))))
    free = set(digests).difference([None], [digests[at] for at in holding])
    _free.put({key: free}, _DIGEST_BYTES * len(free))
    return holding
