"""What a policy finds in some passages: by its rules, and by its model of names."""

from collections.abc import Sequence

from guards.detect.rules import Finding, Rule
from guards.masking.masker import Passage, find
from guards.pipeline.heavy import aside
from guards.pipeline.policy import Policy


async def find_all(policy: Policy, passages: Sequence[Passage]) -> list[list[Finding]]:
    findings = await aside(passages, lambda: [find(passage, policy.scanner) for passage in passages])
    mask, rank = policy.settings.mask, len(policy.scanner.rules)
    if policy.names and mask.names:
        rules = {str(kind): Rule(kind) for kind in mask.names.kinds if kind not in mask.skip}
        allowed = {value.casefold() for value in mask.allow}
        for passage, found in zip(passages, findings, strict=True):
            for start, end, kind in await policy.names.find(passage.text) if passage.scanned else ():
                if kind in rules and (value := passage.text[start:end]).casefold() not in allowed:
                    found.append(rules[kind].whole(value, start, rank))
    return findings
