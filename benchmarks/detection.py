"""Scores the default config beside Presidio's pattern recognisers. The method is in docs/benchmarks.md."""

import argparse
import asyncio
import json
import subprocess
import sys
import sysconfig
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from guards.common import shipped
from guards.config.load import load
from guards.detect.passages import Passages
from guards.formats.base import Reply
from guards.pipeline.exchange import Exchange
from guards.pipeline.findings import find_all
from guards.pipeline.history import History
from guards.pipeline.policy import Policies, Policy
from guards.store.memory import MemoryStore
from guards.wire.head import Head

KINDS = ("EMAIL_ADDRESS", "PHONE_NUMBER", "CREDIT_CARD", "IBAN_CODE", "US_SSN", "IP_ADDRESS")
PAGE = 4096

Spans = Sequence[Sequence[Any]]
"""Start, end and the finder's name for it."""


def policy_of(config: Path) -> Policy:
    return Policies(load(config), b"benchmark", MemoryStore(), History()).default


def ours(policy: Policy, texts: Sequence[str]) -> list[Spans]:
    findings = asyncio.run(find_all(policy, Passages(texts)))
    return [[(each.start, each.end, each.rule.name) for each in findings.get(at, ())] for at in range(len(texts))]


def presidios(python: str, texts: Sequence[str]) -> list[Spans]:
    script = Path(__file__).with_name("presidio_spans.py")
    found: list[Spans] = json.loads(subprocess.check_output([python, script], input=json.dumps(texts), text=True))
    return found


def wholly_masked(records: Sequence[Any], found: Sequence[Spans], kinds: Sequence[str]) -> tuple[int, int]:
    """Of the labelled spans of those kinds, how many have every letter and digit covered."""
    masked: Counter[bool] = Counter()
    for record, spans in zip(records, found, strict=True):
        covered = {at for start, end, _ in spans for at in range(start, end)}
        for start, end, kind in record["spans"]:
            if kind in kinds:
                masked[all(at in covered for at in range(start, end) if record["text"][at].isalnum())] += 1
    return masked[True], masked.total()


def changed_unlabelled(records: Sequence[Any], found: Sequence[Spans]) -> tuple[int, int]:
    clean = [bool(spans) for record, spans in zip(records, found, strict=True) if not record["spans"]]
    return sum(clean), len(clean)


def library_pages() -> list[str]:
    sources = [file.read_text("utf-8") for file in sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))]
    return [source[at : at + PAGE] for source in sources for at in range(0, len(source), PAGE)]


def changed_pages(found: Sequence[Spans]) -> tuple[int, int]:
    in_thread_if = ("email", "ip_address", "EMAIL_ADDRESS", "IP_ADDRESS")
    return sum(any(name not in in_thread_if for _, _, name in spans) for spans in found), len(found)


def denied_requests(policy: Policy, traffic: Path) -> tuple[int, int]:
    async def is_refused(record: Any) -> bool:
        head = Head("POST", record["host"], record["path"], {"content-type": "application/json"})
        return isinstance(await Exchange(policy, head).request(json.dumps(record["request"]).encode()), Reply)

    refused = [asyncio.run(is_refused(json.loads(line))) for line in traffic.read_bytes().splitlines()]
    return sum(refused), len(refused)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labelled", type=Path, help='JSON Lines of {"text", "spans": [[start, end, type]]}')
    parser.add_argument("--traffic", type=Path, help='JSON Lines of {"host", "path", "request"}')
    parser.add_argument("--presidio", metavar="PYTHON", help="a Python that has presidio-analyzer")
    parser.add_argument("--names", action="store_true", help="score the `names` extra too")
    options = parser.parse_args()
    records = [json.loads(line) for line in options.labelled.read_bytes().splitlines()]
    texts = [record["text"] for record in records]
    pages = library_pages()
    policy = policy_of(shipped.CONFIG)
    finders = [(ours(policy, texts), ours(policy, pages))]
    if options.presidio:
        finders.append((presidios(options.presidio, texts), presidios(options.presidio, pages)))

    def row(measure: str, scores: Sequence[tuple[int, int]]) -> None:
        print(f"{measure:44}" + "".join(f"{f'{n} of {of} ({n / max(of, 1):.1%})':>24}" for n, of in scores))

    print(f"{'Python ' + sys.version.split()[0]:44}{'mitmguard':>24}{'Presidio' * bool(options.presidio):>24}")
    row("All six kinds, wholly masked", [wholly_masked(records, found, KINDS) for found, _ in finders])
    for kind in KINDS:
        row(f"  {kind}", [wholly_masked(records, found, [kind]) for found, _ in finders])
    row("Unlabelled sentences changed", [changed_unlabelled(records, found) for found, _ in finders])
    row("Library pages changed, emails and IPs aside", [changed_pages(found) for _, found in finders])
    row("Library pages changed at all", [(sum(map(bool, found)), len(pages)) for _, found in finders])
    row("Library pages denied", [(len(policy.scanner.sift(Passages(pages)).denied), len(pages))])
    if options.traffic:
        row("Recorded requests refused", [denied_requests(policy, options.traffic)])
    if options.names:
        with tempfile.TemporaryDirectory() as folder:
            (config := Path(folder, "names.yaml")).write_text("mask: {names: true}")
            found = ours(policy_of(config), texts)
        row("PERSON wholly masked, with names", [wholly_masked(records, found, ["PERSON"])])
        row("Unlabelled sentences changed, with names", [changed_unlabelled(records, found)])


if __name__ == "__main__":
    main()
