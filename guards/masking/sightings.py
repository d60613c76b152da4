"""What the rules have found, apart from where: all that the rest of a request needs to know of a message."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import regex

from guards.detect.ordinary import is_ordinary, repeats_a_name
from guards.detect.rules import Finding, Rule

SHORTEST_KEY_LINE = 8  # characters; a key's last line may be as short as `Qg==`, which stands in other base64 too


class Sighting(NamedTuple):
    value: str
    rule: Rule
    rank: int
    is_distinctive: bool
    """If not, the value is masked only where a rule finds it."""
    begins_key: bool
    """Whether this is the first line that some view shows of a private key."""
    match: regex.Match[str] | None = None


def sightings_in(
    texts: Sequence[str], findings: Mapping[int, Sequence[Finding]], numbers: Iterable[int]
) -> list[Sighting]:
    """Those of the passages with these numbers, in order. Only the lines of keys may stand twice."""
    sightings = []
    seen: set[tuple[str, str]] = set()
    for number in filter(findings.__contains__, numbers):
        text = texts[number]
        key_start = None
        for finding in findings[number]:
            value = text[finding.start : finding.end]
            rule = finding.rule
            begins_key = False
            if rule.extent == "key_lines":
                begins_key = finding.begin != key_start
                key_start = finding.begin
            elif (value, rule.name) in seen:
                continue
            seen.add((value, rule.name))
            is_distinctive = _is_distinctive(text, finding)
            sightings.append(Sighting(value, rule, finding.rank, is_distinctive, begins_key, finding.match))
    return sightings


def _is_distinctive(text: str, finding: Finding) -> bool:
    value = text[finding.start : finding.end]
    if finding.rule.extent == "key_lines":
        return len(value) >= SHORTEST_KEY_LINE
    if not finding.rule.spares_words:
        return True
    is_personal = finding.rule.subject == "personal"
    return not (is_ordinary(value, is_personal) or repeats_a_name(text, finding.start, finding.end))
