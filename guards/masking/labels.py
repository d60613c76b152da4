"""Runs the rules on passages, and on each one again with the key that it stands under.

Some rules find a value only with its name before it. In the tool arguments `{"password": "hunter2x"}`, the passage is
`hunter2x` and its label is `password`. So the rules also see `"password":"hunter2x"`.
"""

import json
from collections.abc import Iterator
from contextlib import suppress

from guards.detect.passages import Passages
from guards.detect.rules import Finding
from guards.detect.scanner import Scanner, Sifted
from guards.masking.known import json_escaped

_LONGEST_LABELLED = 2000  # characters; a longer value is a document, which its key says nothing about

Findings = dict[int, list[Finding]]
"""By the number of each passage that has any."""


def find(passages: Passages, scanner: Scanner, sifted: Sifted | None = None) -> Findings:
    findings = scanner.scan(passages, sifted)
    texts = passages.texts
    leads = {
        number: f'"{label}":"'
        for number, label in passages.labels.items()
        if number not in passages.outside and len(texts[number]) <= _LONGEST_LABELLED
    }
    if not leads:
        return findings
    numbers = list(leads)
    members = Passages([f'{lead}{json_escaped(texts[number])}"' for number, lead in leads.items()])
    for index, in_member in scanner.scan(members).items():
        number = numbers[index]
        for finding in _found_by_label(texts[number], len(leads[number]), in_member):
            findings.setdefault(number, []).append(finding)
    return findings


def _found_by_label(text: str, lead_length: int, in_member: list[Finding]) -> Iterator[Finding]:
    """Those whose match reaches from the label into the text, with offsets into the text."""
    escaped = json_escaped(text)

    def unescaped_offset(offset: int) -> int:
        return len(json.loads(f'"{escaped[: max(offset - lead_length, 0)]}"'))

    for finding in in_member:
        if finding.begin < lead_length < finding.end:
            span = (0, len(text))
            with suppress(ValueError):  # a finding that ends inside an escape takes the whole text
                span = (unescaped_offset(finding.start), unescaped_offset(finding.end))
            start, end = span
            if start < end:
                yield finding._replace(start=start, end=end)
