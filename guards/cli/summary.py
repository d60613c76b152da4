"""What `run` says when its command has ended."""

from collections import Counter

from guards.proxy.journal import Entry

_VERDICTS = {"denied": "denied", "failed": "failed", "would_deny": "would have been denied"}


def summary_of(reports: list[Entry]) -> list[str]:
    lines = [_totals(reports)]
    unrestored = dict.fromkeys(placeholder for report in reports for placeholder in report["unrestored"])
    if unrestored:
        names = ", ".join(unrestored)
        lines.append(f"tool calls held placeholders that could not be restored. Search your files for: {names}")
    return lines


def _totals(reports: list[Entry]) -> str:
    if not reports:
        return "no model call came through. If the command made one, it ignores the proxy variables."
    calls = sum(report["is_call"] for report in reports)
    verdicts = Counter(report["verdict"] for report in reports)
    parts = ["1 model call" if calls == 1 else f"{calls} model calls"]
    if masked := _values_per_rule(reports):
        verb = "would have masked" if verdicts["would_mask"] else "masked"
        counts = ", ".join(f"{count} {rule}" for rule, count in masked.most_common())
        parts.append(f"{verb} {counts}")
    for verdict, words in _VERDICTS.items():
        if verdicts[verdict]:
            parts.append(f"{verdicts[verdict]} {words}")
    if len(parts) == 1:
        parts.append("nothing to mask or deny")
    return "; ".join(parts)


def _values_per_rule(reports: list[Entry]) -> Counter[str]:
    """Counts each distinct value once, because an agent sends its whole history again at every turn."""
    rule_by_digest: dict[str, str] = {}
    for report in reports:
        for digest, rule in report["values"].items():
            rule_by_digest.setdefault(digest, rule)
    return Counter(rule_by_digest.values())
