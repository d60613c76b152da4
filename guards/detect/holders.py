"""Tells which passages of a long conversation hold any of the values that were found in it."""

from collections.abc import Sequence

from guards import limits
from guards.detect.literals import automaton_of
from guards.detect.passages import Passages, utf8
from guards.detect.seen import Digest, Seen, digest_of

_SIFTED_BYTES = 20_000  # in less text, looking for each value in turn costs less than an automaton
_DIGEST_BYTES = 120  # in a set

_free: Seen[set[Digest]] = Seen(limits.SEEN_BYTES)
"""By the digest of some values and of how a conversation begins, those of its passages that have none of them.
Most turns add no value."""


def holders(passages: Passages, values: Sequence[str]) -> Sequence[int]:
    """The numbers of those that may hold one, in order. In the values, U+FFFD stands for a surrogate too."""
    data, digests = passages.data, passages.digests
    if sum(map(len, data)) < _SIFTED_BYTES or "\ufffd" in "".join(values):
        return range(len(data))
    encoded = list(map(utf8, values))
    key = digest_of(b"\xff".join(encoded)) + next(filter(None, digests), b"")  # UTF-8 has no such byte
    unknown: Sequence[int] = range(len(data))
    if free := _free.get([key])[0]:
        unknown = [at for at, digest in enumerate(digests) if digest not in free]
        if sum([len(data[at]) for at in unknown]) < _SIFTED_BYTES:
            return unknown
    search = automaton_of(encoded).find_matches_as_indexes
    holding = [at for at in unknown if search(data[at])]
    free = set(digests).difference([None], [digests[at] for at in holding])
    _free.put({key: free}, _DIGEST_BYTES * len(free))
    return holding
