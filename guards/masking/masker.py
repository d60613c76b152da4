"""Masks all the texts of one request together.

First the rules find values. Then each value is looked for in every text, since one found through
its context (`password=`) also stands where there is none. Where spans overlap the longest wins,
then the earlier rule, and what is left of the others is masked too.
"""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from json.encoder import encode_basestring
from operator import itemgetter
from urllib.parse import quote, unquote

from guards.detect.decoded import Decoded
from guards.detect.literals import Literals, without_surrogates
from guards.detect.occurrences import Occurrences, occurrences
from guards.detect.passages import Passages
from guards.detect.rules import Finding, Rule
from guards.detect.scanner import Scanner, Sifted
from guards.formats.edits import Edit, splice
from guards.masking.vault import Vault

_LABELLED_LENGTH = 2000  # a longer value is a document, which its key says nothing about
_WORD_LENGTH = 6
_UNRESERVED = re.compile(r"[\w.~-]*", re.ASCII)
_QUOTED = [quote(chr(code), safe="") for code in range(128)]


Findings = dict[int, list[Finding]]
"""By the number of each passage that has any."""


def find(passages: Passages, scanner: Scanner, sifted: Sifted | None = None) -> Findings:
    findings = scanner.scan(passages, sifted)
    if not passages.labels:
        return findings
    # Some rules find a value only with its key before it, as in {"password": "..."}.
    texts, outside = passages.texts, passages.outside
    leads = [
        (at, f'"{label}":"')
        for at, label in passages.labels.items()
        if at not in outside and len(texts[at]) <= _LABELLED_LENGTH
    ]
    for number, found in scanner.scan(Passages([f'{lead}{_escaped(texts[at])}"' for at, lead in leads])).items():
        at, lead = leads[number]
        if inside := list(_found_by_label(texts[at], len(lead), found)):
            findings.setdefault(at, []).extend(inside)
    return findings


def mask(passages: Passages, findings: Findings, vault: Vault) -> dict[int, list[Edit]]:
    """The edits to each passage that has any, by its number."""
    known: dict[str, Finding] = {}
    texts = passages.texts
    for at in sorted(findings):
        for finding in findings[at]:
            known.setdefault(texts[at][finding.start : finding.end], finding)
    if not known and not vault.entries:
        return {}
    for value, finding in list(known.items()):
        for spelling in _spellings(value):
            known.setdefault(spelling, finding)
    rewriter = _Rewriter(known, vault)
    holding = occurrences(passages, rewriter.values)
    return {at: edits for at, found in holding if (edits := rewriter.edits(texts[at], found, findings.get(at, ())))}


def masked_texts(passages: Passages, findings: Findings, vault: Vault) -> list[str]:
    edits = mask(passages, findings, vault)
    return [splice(text, edits.get(at, ())) for at, text in enumerate(passages.texts)]


def _escaped(text: str) -> str:
    return encode_basestring(text)[1:-1]


def _found_by_label(text: str, lead: int, in_member: list[Finding]) -> Iterator[Finding]:
    escaped = _escaped(text)
    for finding in in_member:
        if finding.begin < lead < finding.end:
            start, end = 0, len(text)
            with suppress(ValueError):  # a finding that ends inside an escape takes the whole value
                start, end = (len(json.loads(f'"{escaped[: max(at - lead, 0)]}"')) for at in finding[:2])
            if start < end:
                yield finding._replace(start=start, end=end)


def _spellings(value: str) -> Iterator[str]:
    """How the value reads inside JSON text and URLs."""
    if not _UNRESERVED.fullmatch(value):
        yield _escaped(value)
        yield value.translate(_QUOTED) if value.isascii() else quote(value, safe="", errors="surrogatepass")
    if not value.isascii() or "%" in value or "\\" in value or "\x7f" in value:
        yield json.dumps(value)[1:-1]
        yield unquote(value)
        yield Decoded(value).text


def _is_inside_word(text: str, start: int, end: int) -> bool:
    """Masking the password `test` inside `latest` would garble the text and give the password away."""
    value = text[start:end]
    if len(value) > _WORD_LENGTH or not value.isascii():
        return False
    neighbours = [c for c in (text[start - 1 : start], text[end : end + 1]) if c.isascii()]
    if text[max(start - 2, 0) : start] in ("\\n", "\\r", "\\t"):
        del neighbours[0]
    return any(kind(value) and any(map(kind, neighbours)) for kind in (str.isalpha, str.isdigit))


def _without_overlaps(findings: list[Finding]) -> list[Finding]:
    """In order of position. A finding that loses to another keeps the parts that are still bare."""
    findings = sorted(findings, key=itemgetter(0))
    if all(one.end <= other.start for one, other in pairwise(findings)):
        return findings
    covered = bytearray(max(finding.end for finding in findings))
    parts = []
    for finding in sorted(findings, key=lambda f: (f.start - f.end, f.rank)):
        start = covered.find(0, finding.start, finding.end)
        while start >= 0:
            taken = covered.find(1, start, finding.end)
            end = finding.end if taken < 0 else taken
            covered[start:end] = b"\1" * (end - start)
            parts.append(finding._replace(start=start, end=end))
            start = covered.find(0, end, finding.end)
    return sorted(parts, key=lambda part: part.start)


class _Rewriter:
    def __init__(self, known: dict[str, Finding], vault: Vault) -> None:
        self._known, self._vault = known, vault
        # What the vault holds already was found in an earlier request, which the provider still has.
        earlier = {
            value: Finding(0, 0, Rule(entry.rule, restore=entry.restore)) for value, entry in vault.entries.items()
        }
        self._sources = list((earlier | known).values())
        self.values = Literals(map(without_surrogates, earlier | known))

    def edits(self, text: str, found: Occurrences, findings: Sequence[Finding] = ()) -> list[Edit]:
        taken = {finding[:2] for finding in findings}
        copies = [
            Finding(start, end, *self._sources[index][2:])
            for index, start, end in found
            if (start, end) not in taken and not _is_inside_word(text, start, end)
        ]
        edits = []
        for part in _without_overlaps([*findings, *copies]) if findings or copies else ():
            value = text[part.start : part.end]
            edits.append(Edit(part.start, part.end, self._placeholder(value, self._known.get(value, part))))
        return edits

    def _masked(self, text: str, shorter_than: int) -> str:
        found = [each for each in self.values.find(without_surrogates(text)) if each[2] - each[1] < shorter_than]
        return splice(text, self.edits(text, found))

    def _placeholder(self, value: str, finding: Finding) -> str:
        if (match := finding.match) is None:
            return self._vault.issue(value, finding.rule)
        # A group that the replacement shows may itself hold another rule's value.
        length = len(match[finding.rule.group])
        replacement = "".join(
            part if isinstance(part, str) else self._masked(match[part.key] or "", length)
            for part in finding.rule.replacement
        )
        return self._vault.issue(value, finding.rule, replacement)
