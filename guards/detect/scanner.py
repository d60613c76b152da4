"""Finds rules' values in text.

The text is cut at line ends into stretches, and one pass over each says which rules could match
there. A second pass narrows that to a few lines. Only those rules run, and only there.
The few rules that can match across lines have a pass of
their own over the whole text.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from guards.detect.decoded import WORTH_DECODING, Decoded
from guards.detect.prefilter import Prefilter, stays_on_a_line
from guards.detect.rules import Finding, Rule
from guards.detect.seen import Seen

STRETCH = 1500
_LINES = 100
_ENCODED = re.compile(WORTH_DECODING)

Places = dict[int, list[tuple[int, int]]]
"""By a rule's rank, where it could match. After the last rule comes text that is worth decoding."""


def _stretches(text: str, start: int, stop: int, length: int) -> Iterator[tuple[int, int]]:
    while start < stop:
        end = text.find("\n", start + length, stop) + 1 or stop
        yield start, end
        start = end


class Scanner:
    def __init__(self, rules: Sequence[Rule], allow: Iterable[str] = ()) -> None:
        self.rules = rules
        self._allow = {value.casefold() for value in allow}
        patterns = [rule.expression for rule in rules]
        self._everywhere = Prefilter([*patterns, WORTH_DECODING])
        self._across = [rank for rank, pattern in enumerate(patterns) if not stays_on_a_line(pattern)]
        self._across_lines = Prefilter([patterns[rank] for rank in self._across])
        self._whole_stretch = {*self._across, len(rules)}
        self._seen: Seen[Places] = Seen()

    def scan(self, text: str) -> list[Finding]:
        """Every rule's findings, the earlier rule's first. They may overlap."""
        key, places = self._seen.recall(text)
        if places is None:
            places = self._places(text)
        plain = self._run(text, places)
        encoded = self._encoded(text, places.get(len(self.rules), []), plain)
        if key:  # next time, only the rules that found something need to run
            fruitful = {finding.rank for finding in plain} | ({len(self.rules)} if encoded else set())
            kept = {rank: places[rank] for rank in fruitful}
            self._seen.keep(key, kept, sum(250 + 130 * len(each) for each in kept.values()))
        return plain + encoded

    def _places(self, text: str) -> Places:
        places: Places = defaultdict(list)

        def note(rank: int, start: int, end: int) -> None:
            if places[rank] and places[rank][-1][1] == start:
                start = places[rank].pop()[0]
            places[rank].append((start, end))

        for start, end in _stretches(text, 0, len(text), STRETCH) if self.rules else ():
            ranks = set(self._everywhere.candidates(text[start:end]))
            for rank in ranks & self._whole_stretch:
                note(rank, start, end)
            if ranks := ranks - self._whole_stretch:
                for begin, stop in _stretches(text, start, end, _LINES):
                    for rank in ranks.intersection(self._everywhere.candidates(text[begin:stop])):
                        note(rank, begin, stop)
        if self._across and len(text) > STRETCH:
            places |= {self._across[at]: [(0, len(text))] for at in self._across_lines.candidates(text)}
        return places

    def _run(self, text: str, places: Places) -> list[Finding]:
        findings = []
        for rank in sorted(places.keys() - {len(self.rules)}):
            rule = self.rules[rank]
            for match in rule.matches(text, places[rank]):
                if match[rule.group].casefold() not in self._allow:
                    findings.append(Finding(*match.span(rule.group), rule, rank, match))
        return findings

    def _encoded(self, text: str, places: list[tuple[int, int]], plain: list[Finding]) -> list[Finding]:
        findings, spans = [], {finding[:2] for finding in plain}
        for start, end in (place for place in places if _ENCODED.search(text, *place)):
            decoded = Decoded(text[start:end])
            for finding in self._run(decoded.text, self._places(decoded.text)):
                span = start + decoded.source_offset(finding.start), start + decoded.source_offset(finding.end)
                # With no escape in it or just before it, the plain scan has had its say.
                if (
                    span not in spans
                    and text[max(span[0] - 1, 0) : span[1]] != decoded.text[max(finding.start - 1, 0) : finding.end]
                ):
                    findings.append(finding._replace(start=span[0], end=span[1]))
        return findings
