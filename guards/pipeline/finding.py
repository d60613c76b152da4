"""What a policy finds in some passages: by its rules, and by its model of names."""

from collections.abc import Sequence

from guards.detect.passages import Passage
from guards.detect.rules import Finding, Rule
from guards.masking.masker import Findings, find
from guards.pipeline.heavy import aside
from guards.pipeline.policy import Policy


async def find_all(policy: Policy, passages: Sequence[Passage], is_large: bool = False) -> Findings:
    findings = await aside(is_large, find, passages, policy.scanner)
    if policy.names and (mask := policy.settings.mask).names:
        rules = {str(kind): Rule(kind) for kind in mask.names.kinds if kind not in mask.skip}
        allowed, rank = {value.casefold() for value in mask.allow}, len(policy.scanner.rules)
        for at, passage in enumerate(passages):
            for start, end, kind in await policy.names.find(passage.text) if passage.scanned else ():
                if kind in rules and passage.text[start:end].casefold() not in allowed:
                    findings.setdefault(at, []).append(Finding(start, end, rules[kind], rank, start))
    return findings
