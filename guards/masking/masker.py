"""Masks all the texts of one request together.

1. The rules find values.
2. Each distinctive value is looked for in every text, since one that was found through its context
   (`password=`) also stands where there is none. So are the values of the conversation's earlier turns,
   and those that are remembered of the caller. An ordinary word is masked only where a rule found it.
3. Where stretches overlap the longest wins, then the earlier rule, and what is left of the others is masked too.
4. Each stretch gets a placeholder, or one for each of its pieces.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter

from guards.detect.ordinary import is_ordinary, repeats_a_name
from guards.detect.passages import Passages
from guards.detect.rules import Finding, Group
from guards.detect.scanner import Scanner, Sifted
from guards.masking.known import Known, json_escaped
from guards.masking.pieces import cut
from guards.masking.search import Hit, Piece, Search
from guards.masking.vault import Vault
from guards.text.edits import Edit, splice

_LABELLED_LENGTH = 2000  # a longer value is a document, which its key says nothing about
_SHORTEST_KEY_LINE = 8  # characters; a key's last line may be as short as `Qg==`, which stands in other base64 too
_START = attrgetter("start")

Findings = dict[int, list[Finding]]
"""By the number of each passage that has any."""

Hits = Mapping[int, Sequence[Hit]]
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
    for number, found in scanner.scan(Passages([f'{lead}{json_escaped(texts[at])}"' for at, lead in leads])).items():
        at, lead = leads[number]
        if inside := list(_found_by_label(texts[at], len(lead), found)):
            findings.setdefault(at, []).extend(inside)
    return findings


def _found_by_label(text: str, lead: int, in_member: list[Finding]) -> Iterator[Finding]:
    escaped = json_escaped(text)
    for finding in in_member:
        if finding.begin < lead < finding.end:
            start, end = 0, len(text)
            with suppress(ValueError):  # a finding that ends inside an escape takes the whole value
                start, end = (len(json.loads(f'"{escaped[: max(at - lead, 0)]}"')) for at in finding[:2])
            if start < end:
                yield finding._replace(start=start, end=end)


def mask(passages: Passages, findings: Findings, vault: Vault, remembered: Hits | None = None) -> dict[int, list[Edit]]:
    """The edits to each passage that has any, by its number. `remembered` is where remembered values stand."""
    if not (findings or vault.known or remembered):
        return {}
    return _Masking(passages, vault, remembered or {}).edits(findings)


def masked_texts(passages: Passages, findings: Findings, vault: Vault) -> list[str]:
    edits = mask(passages, findings, vault)
    return [splice(text, edits.get(at, ())) for at, text in enumerate(passages.texts)]


class _Masking:
    def __init__(self, passages: Passages, vault: Vault, remembered: Hits) -> None:
        self._passages = passages
        self._vault = vault
        self._remembered = remembered
        self._found: dict[str, Known] = {}
        """Each value under the first rule that has found it in this request."""

    def edits(self, findings: Findings) -> dict[int, list[Edit]]:
        hits = self._take_findings(findings)
        self._search = Search(self._vault.known.values())
        for number, copies in self._search.in_passages(self._passages):
            hits[number] += copies
        for number, earlier in self._remembered.items():
            hits[number] += earlier
        texts = self._passages.texts
        return {number: edits for number in sorted(hits) if (edits := self._edits(texts[number], hits[number]))}

    def _take_findings(self, findings: Findings) -> dict[int, list[Hit]]:
        """Notes the values in the vault, and returns the findings as hits."""
        hits: dict[int, list[Hit]] = defaultdict(list)
        distinctive: dict[str, bool] = {}
        keys: dict[tuple[int, int], list[Known]] = defaultdict(list)
        for number in sorted(findings):
            text = self._passages.texts[number]
            for finding in findings[number]:
                value = text[finding.start : finding.end]
                if (known := self._found.get(value)) is None:
                    if self._vault.is_made_of_placeholders(value):
                        continue
                    known = self._found[value] = Known(value, finding.rule, finding.rank, finding.match)
                    distinctive[value] = _is_distinctive(text, finding)
                distinctive[value] |= not finding.rule.spares_words
                if finding.rule.extent == "key_lines":
                    keys[number, finding.begin].append(known)
                hits[number].append(Hit(finding.start, finding.end, known, finding.rank))
        if keys:
            self._name_keys(list(keys.values()))
        for value, known in self._found.items():
            if distinctive[value]:
                self._vault.know(known)
        return hits

    def _name_keys(self, views: list[list[Known]]) -> None:
        """Two views that share a line show one key. The first line does not count: many keys begin alike."""
        earlier = [*self._vault.known.values(), *(hit.known for hits in self._remembered.values() for hit in hits)]
        names = {known.value: known.key_name for known in earlier if known.key_name}
        for lines in views:
            telling = [line.value for line in lines[1:] if len(line.value) >= _SHORTEST_KEY_LINE] or [lines[0].value]
            name = next(filter(None, map(names.get, telling)), telling[0])
            names.update(dict.fromkeys(telling, name))
            for line in lines:
                line.key_name = line.key_name or name

    def _edits(self, text: str, hits: list[Hit]) -> list[Edit]:
        vault = self._vault
        edits = []
        for hit in _without_overlaps([hit for hit in hits if vault.cuts_values or not hit.needs_cutting]):
            value = text[hit.start : hit.end]
            known = self._found.get(value, hit.known)
            vault.count(known)
            if hit.known.value not in self._found:
                vault.know(hit.known)
            if not hit.cut:
                # Also for a value that is cut: an earlier turn may have had it whole, under other settings.
                placeholder = self._placeholder(value, known)
                hit = self._in_pieces(hit, value, known)
            if hit.cut:
                edits += [
                    Edit(*piece[:2], vault.issue_piece(hit.cut, piece.number, known.rule)) for piece in hit.pieces
                ]
            else:
                edits.append(Edit(hit.start, hit.end, placeholder))
        return edits

    def _in_pieces(self, hit: Hit, value: str, known: Known) -> Hit:
        pieces = known.cut if value == known.value else cut(value, known.rule)
        if pieces is None or not self._vault.cuts_values:
            return hit
        spans = enumerate(pieces.spans(hit.start))
        return hit._replace(cut=pieces, pieces=[Piece(start, end, number) for number, (start, end) in spans])

    def _placeholder(self, value: str, known: Known) -> str:
        rule = known.rule
        match = known.match
        if not rule.replacement:
            return self._vault.issue(value, rule)
        if match is None and any(isinstance(part, Group) for part in rule.replacement):
            # A remembered value has no match to take the groups from.
            return self._vault.issue(value, replace(rule, type="placeholder"))
        parts = [part if isinstance(part, str) else self._masked_group(known, part) for part in rule.replacement]
        return self._vault.issue(value, rule, "".join(parts))

    def _masked_group(self, known: Known, group: Group) -> str:
        """A group that a replacement shows may itself hold another rule's value."""
        assert known.match
        text = known.match[group.key] or ""
        length = len(known.match[known.rule.group])
        return splice(text, self._edits(text, [hit for hit in self._search.in_text(text) if _length(hit) < length]))


def _is_distinctive(text: str, finding: Finding) -> bool:
    value = text[finding.start : finding.end]
    if finding.rule.extent == "key_lines":
        return len(value) >= _SHORTEST_KEY_LINE
    if not finding.rule.spares_words:
        return True
    is_personal = finding.rule.subject == "personal"
    return not (is_ordinary(value, is_personal) or repeats_a_name(text, finding.start, finding.end))


def _length(hit: Hit) -> int:
    return hit.end - hit.start


def _without_overlaps(hits: list[Hit]) -> list[Hit]:
    """In order of position. A hit that loses to another keeps the parts that are still bare."""
    # Of hits on one stretch, the first counts: a finding, else a value of the request, else a remembered one.
    # Only a piece that was found alone gives way, since the other hit says more about it.
    best: dict[tuple[int, int], Hit] = {}
    for hit in hits:
        rival = best.setdefault(hit[:2], hit)
        if rival.needs_cutting and not rival.cut and (hit.cut or not hit.needs_cutting):
            best[hit[:2]] = hit
    hits = sorted(best.values(), key=_START)
    if all(one.end <= other.start for one, other in pairwise(hits)):
        return hits
    covered = bytearray(max(hit.end for hit in hits))
    parts = []
    for hit in sorted(hits, key=lambda hit: (-_length(hit), hit.rank)):
        start = covered.find(0, hit.start, hit.end)
        while start >= 0:
            taken = covered.find(1, start, hit.end)
            end = hit.end if taken < 0 else taken
            covered[start:end] = b"\1" * (end - start)
            parts.append(hit if (start, end) == hit[:2] else Hit(start, end, hit.known, hit.rank))
            start = covered.find(0, end, hit.end)
    return sorted(parts, key=_START)
