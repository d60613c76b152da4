"""Finds rules' values in text.

The text is cut at line ends into stretches, and one pass over each says which rules could match
there. Only those run, and only there. The few rules that can match across lines have a pass of
their own over the whole text.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from guards.detect.decoded import WORTH_DECODING, Decoded
from guards.detect.prefilter import Prefilter, stays_on_a_line
from guards.detect.rules import Finding, Rule

STRETCH = 1500
_ENCODED = re.compile(WORTH_DECODING)


def _stretches(text: str) -> Iterator[tuple[int, int]]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + STRETCH) + 1 or len(text)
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

    def scan(self, text: str, decode: bool = True) -> list[Finding]:
        """Every rule's findings, the earlier rule's first. They may overlap."""
        places: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for start, end in _stretches(text) if self.rules else ():
            for rank in self._everywhere.candidates(text[start:end]):
                if places[rank] and places[rank][-1][1] == start:
                    places[rank][-1] = places[rank][-1][0], end
                else:
                    places[rank].append((start, end))
        if self._across and len(text) > STRETCH:
            places |= {self._across[at]: [(0, len(text))] for at in self._across_lines.candidates(text)}
        encoded = places.pop(len(self.rules), [])

        findings = []
        for rank in sorted(places):
            rule = self.rules[rank]
            for match in rule.matches(text, places[rank]):
                if match[rule.group].casefold() not in self._allow:
                    findings.append(Finding(*match.span(rule.group), rule, rank, match))
        return findings + self._encoded(text, encoded, findings) if decode and encoded else findings

    def _encoded(self, text: str, places: list[tuple[int, int]], plain: list[Finding]) -> list[Finding]:
        findings, spans = [], {finding[:2] for finding in plain}
        for start, end in (place for place in places if _ENCODED.search(text, *place)):
            decoded = Decoded(text[start:end])
            for finding in self.scan(decoded.text, decode=False):
                span = start + decoded.source_offset(finding.start), start + decoded.source_offset(finding.end)
                # With no escape in it or just before it, the plain scan has had its say.
                if (
                    span not in spans
                    and text[max(span[0] - 1, 0) : span[1]] != decoded.text[max(finding.start - 1, 0) : finding.end]
                ):
                    findings.append(finding._replace(start=span[0], end=span[1]))
        return findings
