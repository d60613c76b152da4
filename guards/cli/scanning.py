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
        return Body.salvage(sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes(), "")
    except OSError as error:
        raise Failed(f"{path}: {error.strerror}") from None


def _listed(path: Path, text: str, findings: list[Finding]) -> list[dict[str, object]]:
    """Lines and columns count from 1, offsets from 0; all in characters. No value is listed."""
    starts = list(accumulate((len(line) + 1 for line in text.split("\n")), initial=0))
    listed = []
    for start, end, rule in sorted({(each.start, each.end, each.rule.name) for each in findings}):
        line = bisect_right(starts, start)
        place = {"line": line, "column": start - starts[line - 1] + 1, "start": start, "end": end}
        listed.append({"file": str(path), "rule": rule, **place})
    return listed


def scan(options: Namespace) -> int:
    loaded, paths = load_and_warn(options.config), options.files or [Path("-")]
    limits.current = loaded.config.limits
    key = placeholder_key(loaded.config.key, options.confdir)
    policy, bodies = policy_of(loaded, key), [_read(path) for path in paths]
    passages = Passages([body.text for body in bodies])
    sifted = policy.scanner.sift(passages)
    try:
        findings = asyncio.run(find_all(policy, passages, sifted=sifted))
    except GuardError as error:
        raise Failed(str(error)) from None
    listed, code, denied = [], 0, sifted.denied
    for at, masked in enumerate(masked_texts(passages, findings, policy.new_vault())):
        path, body, found = paths[at], bodies[at], findings.get(at, [])
        rule = next(
            (f"the rule {each.rule.name}" for each in found if each.rule.name in policy.settings.deny.rules), None
        )
        if denier := denied.get(at) or rule:
            tell(f"{path} would be denied by {denier}")
            code = 1
        if options.json:
            listed += _listed(path, body.text, found)
        elif not denier:
            sys.stdout.buffer.write(body.encode(masked))
    if options.json:
        print(json.dumps(listed, indent=2))
    return code
