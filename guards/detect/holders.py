"""Tells which passages of a long conversation hold any of the values that were found in it."""

from collections.abc import Sequence

from guards import limits
from guards.detect.literals import automaton_of
from guards.detect.passages import Passages, utf8
from guards.detect.seen import Seen, digest_of

_SIFTED_BYTES = 20_000  # in less text, looking for each value in turn costs less than an automaton

_free: Seen[bool] = Seen(limits.SEEN_BYTES)
"""By the digests of some values and of a passage that has none of them. Most turns add no value."""


def holders(passages: Passages, values: Sequence[str]) -> Sequence[int]:
    """The numbers of those that may hold one, in order. In the values, U+FFFD stands for a surrogate too."""
    data = passages.data
    if sum(map(len, data)) < _SIFTED_BYTES or "\ufffd" in "".join(values):
        return range(len(data))
    encoded = list(map(utf8, values))
    all_values = digest_of(b"\xff".join(encoded))  # UTF-8 has no such byte
    keys = [digest and all_values + digest for digest in passages.digests]
    unknown = [at for at, is_free in enumerate(_free.get(keys)) if not is_free]
    if sum([len(data[at]) for at in unknown]) < _SIFTED_BYTES:
        return unknown
    search = automaton_of(encoded).find_matches_as_indexes
    free = {at for at in unknown if not search(data[at])}
    _free.put({keys[at]: True for at in free})
    return [at for at in unknown if at not in free]
