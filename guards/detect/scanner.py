"""Finds rules' values and denied words in passages.

One pass over all of them says which rules could match on which lines. Only those rules run, and
only there. For a passage with no denied word, where its values stand is remembered, unless a rule
with a replacement found one: that needs its match, which holds the text.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

from guards.common import limits
from guards.detect.context import BEFORE
from guards.detect.passages import Passages
from guards.detect.prefilter.candidates import MARK, Places, prefilter_for
from guards.detect.prefilter.lazy_compile import LazyCompile
from guards.detect.rules import Allowance, Finding, Rule
from guards.detect.scan_cache import Digest, ScanCache, digest_of
from guards.detect.words import WordList
from guards.text.decoding import WORTH_DECODING, Decoded
from guards.text.surrogates import utf8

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


class Sifted(NamedTuple):
    """Some passages after the one pass. No rule has run yet, so none can have failed."""

    denied: dict[int, str]
    """See `WordList.find`."""
    known: dict[int, list[Finding]]
    new: list[int]
    places: dict[int, Places]  # by an index into `new`


class Scanner:
    def __init__(self, rules: Sequence[Rule], allow: Iterable[str] = (), words: WordList | None = None) -> None:
        self.rules, self._words = rules, words
        self._allow = {value.casefold() for value in allow}
        self._encoded_rank = len(rules)
        needs = tuple((rank, rule.needs) for rank, rule in enumerate(rules) if rule.needs)
        self._prefilter = prefilter_for((*(rule.expression for rule in rules), WORTH_DECODING), needs)
        self._marking = LazyCompile(self.mark_words)
        self._seen: ScanCache[tuple[Finding, ...]] = ScanCache(limits.SEEN_BYTES)  # which holds none of any text
        self._found_alone: ScanCache[bool] = ScanCache(limits.MB)

    def finds_alone(self, rule: Rule, value: str) -> bool:
        """Whether the rule, which is one of this policy's, finds the whole value among words that say nothing."""
        digest = digest_of(f"{rule.name} {value}")
        (is_found,) = self._found_alone.get([digest])
        if is_found is None:
            matches = rule.matches(f"x {value} x") if rule.expression else []
            is_found = any(match[rule.group] == value for match in matches)
            self._found_alone.put({digest: is_found})
        return is_found

    def allows(self, value: str) -> bool:
        """Whether the policy says that the value is never masked."""
        return bool(self._allow) and value.casefold() in self._allow

    def mark_words(self) -> None:
        """From now on the one pass also rules out denied words."""
        if self._words and (test := self._words.sieve.for_usual_text()):
            with suppress(ValueError):
                self._prefilter = self._prefilter.marking(*test)

    def sift(self, passages: Passages) -> Sifted:
        findings, new = {}, []
        for at, known in enumerate(self._seen.get(passages.digests)):
            if known != () and at not in passages.outside:
                if known:
                    findings[at] = list(known)
                else:
                    new.append(at)
        prefilter, unseen = self._prefilter, passages.data(new)
        places = prefilter.places(unseen) if unseen and self.rules else {}
        if prefilter.marks and self.rules:
            suspects = sorted([new[number] for number, own in places.items() if MARK in own])
        else:
            suspects = new
            self._marking.count(unseen)
        denied = self._words.find(passages, suspects) if suspects and self._words else {}
        return Sifted(denied, findings, new, places)

    def scan(self, passages: Passages, sifted: Sifted | None = None) -> dict[int, list[Finding]]:
        """By the number of each passage that has any, the earlier rule's findings first. They may overlap."""
        denied, findings, new, all_places = sifted or self.sift(passages)
        texts, digests, count = passages.texts, passages.digests, 0
        allowance = Allowance(sum([len(texts[at]) for at in new]))
        kept: dict[Digest, tuple[Finding, ...]] = dict.fromkeys([digests[at] for at in new], ())
        for number, places in all_places.items():
            if found := self._findings(texts[at := new[number]], places, allowance):
                findings[at], kept[digests[at]], count = found, tuple(found), count + len(found)
                if any(map(_MATCH_OF, found)):
                    del kept[digests[at]]
        for at in denied:
            kept.pop(digests[at], None)
        self._seen.put(kept, _FINDING_BYTES * count)
        return findings

    def _findings(self, text: str, places: Places, allowance: Allowance) -> list[Finding]:
        plain = self._run(text, places, allowance)
        runs = places.get(self._encoded_rank)
        return plain + self._encoded(text, runs, plain, allowance) if runs else plain

    def _run(self, text: str, places: Places, allowance: Allowance) -> list[Finding]:
        findings = []
        for rank in sorted(places):
            if rank < self._encoded_rank:
                rule = self.rules[rank]
                matches = rule.matches(text, places[rank], self._prefilter.reaches[rank] or 0, allowance)
                for start, end, begin, match in rule.values(text, matches) if matches else ():
                    if not self.allows(text[start:end]):
                        findings.append(Finding(start, end, rule, rank, begin, match if rule.replacement else None))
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
                    begin = start + decoded.source_offset(finding.begin)
                    findings.append(finding._replace(start=span[0], end=span[1], begin=begin))
        return findings
