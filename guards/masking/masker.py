"""Masks all the texts of one request together.

First the rules find values. Then each value is looked for in every text, since one found through
its context (`password=`) also stands where there is none. Where spans overlap the longest wins,
then the earlier rule, and what is left of the others is masked too.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import quote, unquote

from guards.detect.decoded import Decoded
from guards.detect.literals import Literals, without_surrogates
from guards.detect.rules import Finding, Rule
from guards.detect.scanner import Scanner
from guards.masking.vault import Vault

_LABELLED_LENGTH = 2000  # a longer value is a document, which its key says nothing about
_WORD_LENGTH = 6


@dataclass(slots=True)
class Passage:
    text: str
    label: str = ""
    """The key that the text stands under in tool arguments or a form."""
    scanned: bool = True
    """False for text outside the scope, where only values found elsewhere are masked."""


def find(passage: Passage, scanner: Scanner) -> list[Finding]:
    return [*scanner.scan(passage.text), *_found_by_label(passage, scanner)] if passage.scanned else []


def rewrite(passages: Sequence[Passage], findings: Sequence[list[Finding]], vault: Vault) -> list[str]:
    known: dict[str, Finding] = {}
    for passage, found in zip(passages, findings, strict=True):
        for finding in found:
            known.setdefault(passage.text[finding.start : finding.end], finding)
    if not known and not vault.entries:
        return [passage.text for passage in passages]
    for value, finding in list(known.items()):
        for spelling in _spellings(value):
            known.setdefault(spelling, finding)
    rewriter = _Rewriter(known, vault)
    return [rewriter.rewrite(p.text, found) for p, found in zip(passages, findings, strict=True)]


def _found_by_label(passage: Passage, scanner: Scanner) -> Iterator[Finding]:
    """What the rules find only with the key before the value, as in {"password": "..."}."""
    text = passage.text
    if not (passage.label and len(text) <= _LABELLED_LENGTH):
        return
    lead = f'"{passage.label}":"'
    escaped = json.dumps(text, ensure_ascii=False)[1:-1]
    for finding in scanner.scan(f'{lead}{escaped}"'):
        if finding.match.start() < len(lead) < finding.end:
            start, end = 0, len(text)
            with suppress(ValueError):  # a finding that ends inside an escape takes the whole value
                start, end = (
                    len(json.loads(f'"{escaped[: max(at - len(lead), 0)]}"')) for at in (finding.start, finding.end)
                )
            if start < end:
                yield finding._replace(start=start, end=end)


def _spellings(value: str) -> Iterator[str]:
    """How the value reads inside JSON text and URLs."""
    yield json.dumps(value, ensure_ascii=False)[1:-1]
    yield json.dumps(value)[1:-1]
    yield quote(value, safe="", errors="surrogatepass")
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
            value: Rule(entry.rule, restore=entry.restore).whole(value) for value, entry in vault.entries.items()
        }
        self._sources = list((earlier | known).values())
        self._values = Literals(map(without_surrogates, earlier | known))

    def rewrite(self, text: str, findings: Sequence[Finding] = (), shorter_than: int | None = None) -> str:
        copies = [
            self._sources[index]._replace(start=start, end=end)
            for index, start, end in self._values.find(without_surrogates(text))
            if not _is_inside_word(text, start, end) and (shorter_than is None or end - start < shorter_than)
        ]
        if not (findings or copies):
            return text
        out: list[str] = []
        at = 0
        for part in _without_overlaps([*findings, *copies]):
            value = text[part.start : part.end]
            out += text[at : part.start], self._placeholder(value, self._known.get(value, part))
            at = part.end
        return "".join(out) + text[at:]

    def _placeholder(self, value: str, finding: Finding) -> str:
        # A group that the replacement shows may itself hold another rule's value.
        length = len(finding.match[finding.rule.group])
        replacement = "".join(
            part if isinstance(part, str) else self.rewrite(finding.match[part.key] or "", (), length)
            for part in finding.rule.replacement
        )
        return self._vault.issue(value, finding.rule, replacement)
