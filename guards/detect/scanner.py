"""Finds rules' values in passages.

One pass over all of them says which rules could match on which lines. Only those rules run, and
only there. For a passage that was seen before, where its values stand is remembered, unless a rule
with a replacement found one: that needs its match, which holds the text.
"""

from collections.abc import Iterable, Sequence
from operator import attrgetter

from guards import limits
from guards.detect.context import BEFORE
from guards.detect.decoded import WORTH_DECODING, Decoded
from guards.detect.passages import Passages, utf8
from guards.detect.prefilter import Places, prefilter_for
from guards.detect.rules import Allowance, Finding, Rule
from guards.detect.seen import Digest, Seen

_FINDING_BYTES = 200
_MATCH_OF = attrgetter("match")


def _with_lines_before(text: str, runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A value's label may stand on the line above it."""
    wider: list[tuple[int, int]] = []
    for start, end in runs:
        floor = wider[-1][1] if wider else 0
        start = text.rfind("\n", floor, max(start - BEFORE, floor)) + 1 or floor
        wider.append((wider.pop()[0] if wider and start == floor else start, end))
    return wider


class Scanner:
    def __init__(self, rules: Sequence[Rule], allow: Iterable[str] = ()) -> None:
        self.rules = rules
        self._allow = {value.casefold() for value in allow}
        patterns = [*(rule.expression for rule in rules), WORTH_DECODING]
        self._encoded_rank = len(rules)
        self._needs: dict[int, range] = {}  # by a rule's rank, the indexes of the patterns that it needs one of
        for rank, rule in enumerate(rules):
            if needs := rule.needs:
                self._needs[rank] = range(len(patterns), len(patterns) + len(needs))
                patterns += needs
        self._prefilter = prefilter_for(tuple(patterns))
        self._seen: Seen[tuple[Finding, ...]] = Seen(limits.SEEN_BYTES)  # which holds none of any text

    def scan(self, passages: Passages) -> dict[int, list[Finding]]:
        """By the number of each passage that has any, the earlier rule's findings first. They may overlap."""
        findings, new, digests = {}, [], passages.digests
        for at, known in enumerate(self._seen.get(digests)):
            if known != () and at not in passages.outside:
                if known:
                    findings[at] = list(known)
                else:
                    new.append(at)
        if not (new and self.rules):
            return findings
        unseen = [passages.data[at] for at in new]
        allowance, count = Allowance(sum(map(len, unseen))), 0
        kept: dict[Digest, tuple[Finding, ...]] = dict.fromkeys([digests[at] for at in new], ())
        for number, places in self._prefilter.places(unseen).items():
            if found := self._findings(passages.texts[at := new[number]], places, allowance):
                findings[at], kept[digests[at]], count = found, tuple(found), count + len(found)
                if any(map(_MATCH_OF, found)):
                    del kept[digests[at]]
        self._seen.put(kept, _FINDING_BYTES * count)
        return findings

    def _findings(self, text: str, places: Places, allowance: Allowance) -> list[Finding]:
        plain = self._run(text, places, allowance)
        runs = places.get(self._encoded_rank)
        return plain + self._encoded(text, runs, plain, allowance) if runs else plain

    def _run(self, text: str, places: Places, allowance: Allowance) -> list[Finding]:
        findings = []
        for rank in sorted(places):
            if rank < self._encoded_rank and not (rank in self._needs and places.keys().isdisjoint(self._needs[rank])):
                rule = self.rules[rank]
                for match in rule.matches(text, places[rank], self._prefilter.reaches[rank] or 0, allowance):
                    if not self._allow or match[rule.group].casefold() not in self._allow:
                        kept = match if rule.replacement else None
                        findings.append(Finding(*match.span(rule.group), rule, rank, match.start(), kept))
        return findings

    def _encoded(
        self, text: str, runs: list[tuple[int, int]], plain: list[Finding], allowance: Allowance
    ) -> list[Finding]:
        findings, spans = [], {finding[:2] for finding in plain}
        parts = [(start, Decoded(text[start:end])) for start, end in _with_lines_before(text, runs)]
        for at, places in self._prefilter.places([utf8(decoded.text) for _, decoded in parts]).items():
            start, decoded = parts[at]
            for finding in self._run(decoded.text, places, allowance):
                span = start + decoded.source_offset(finding.start), start + decoded.source_offset(finding.end)
                # With no escape in it or just before it, the plain scan has had its say.
                if (
                    span not in spans
                    and text[max(span[0] - 1, 0) : span[1]] != decoded.text[max(finding.start - 1, 0) : finding.end]
                ):
                    findings.append(finding._replace(start=span[0], end=span[1]))
        return findings
