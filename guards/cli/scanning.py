"""The command `scan`."""

import asyncio
import json
import sys
from argparse import Namespace
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path

from guards.cli.configs import load_and_warn, policy_of
from guards.cli.terminal import Failed, tell
from guards.common import limits
from guards.common.errors import GuardError
from guards.detect.passages import Passages
from guards.detect.rules import Finding
from guards.masking.masker import masked_texts
from guards.pipeline.findings import find_all
from guards.proxy.key import placeholder_key
from guards.wire.body import Body


def _read(path: Path) -> Body:
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        return Body.salvage(data, "")
    except OSError as error:
        raise Failed(f"{path}: {error.strerror}") from None


def _json_entries(path: Path, text: str, findings: list[Finding]) -> list[dict[str, object]]:
    """Lists the findings without their values. Lines and columns count from 1 and offsets from 0, in characters."""
    line_lengths = [len(line) + 1 for line in text.split("\n")]
    line_starts = list(accumulate(line_lengths, initial=0))
    distinct = {(finding.start, finding.end, finding.rule.name) for finding in findings}
    entries = []
    for start, end, rule in sorted(distinct):
        line = bisect_right(line_starts, start)
        column = start - line_starts[line - 1] + 1
        entries.append({"file": str(path), "rule": rule, "line": line, "column": column, "start": start, "end": end})
    return entries


def _denying_rule(findings: list[Finding], deny_rules: list[str]) -> str | None:
    for finding in findings:
        if finding.rule.name in deny_rules:
            return f"the rule {finding.rule.name}"
    return None


def scan(options: Namespace) -> int:
    loaded = load_and_warn(options.config)
    paths = options.files or [Path("-")]
    limits.current = loaded.config.limits
    key = placeholder_key(loaded.config.key, options.confdir)
    policy = policy_of(loaded, key)
    bodies = [_read(path) for path in paths]
    passages = Passages([body.text for body in bodies])
    sifted = policy.scanner.sift(passages)
    try:
        findings = asyncio.run(find_all(policy, passages, sifted=sifted))
    except GuardError as error:
        raise Failed(str(error)) from None
    entries = []
    exit_code = 0
    for index, masked in enumerate(masked_texts(passages, findings, policy.new_vault())):
        path = paths[index]
        body = bodies[index]
        file_findings = findings.get(index, [])
        denied_by = sifted.denied.get(index) or _denying_rule(file_findings, policy.settings.deny.rules)
        if denied_by:
            tell(f"{path} would be denied by {denied_by}")
            exit_code = 1
        if options.json:
            entries += _json_entries(path, body.text, file_findings)
        elif not denied_by:
            sys.stdout.buffer.write(body.encode(masked))
    if options.json:
        print(json.dumps(entries, indent=2))
    return exit_code
