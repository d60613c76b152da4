"""What `run` says when its command has ended."""

from collections import Counter

from guards.proxy.journal import Entry

_VERDICTS = {"denied": "denied", "failed": "failed", "would_deny": "would have been denied"}


def summary_of(reports: list[Entry]) -> list[str]:
    lines = [_totals(reports)]
    if unrestored := dict.fromkeys(placeholder for report in reports for placeholder in report["unrestored"]):
        names = ", ".join(unrestored)
        lines.append(f"tool calls held placeholders that could not be restored. Search your files for: {names}")
    return lines


def _totals(reports: list[Entry]) -> str:
    """An agent sends its whole history at every turn, so a value counts only once."""
    if not reports:
        return "no model call came through. If the command made one, it ignores the proxy variables."
    calls = sum(report["is_call"] for report in reports)
    verdicts = Counter(report["verdict"] for report in reports)
    rules: dict[str, str] = {}
    for report in reports:
        for digest, rule in report["values"].items():
            rules.setdefault(digest, rule)
    parts = [f"{calls} model call{'s' * (calls != 1)}"]
    if masked := Counter(rules.values()):
        verb = "would have masked" if verdicts["would_mask"] else "masked"
        parts.append(f"{verb} {', '.join(f'{count} {rule}' for rule, count in masked.most_common())}")
    parts += [f"{verdicts[verdict]} {words}" for verdict, words in _VERDICTS.items() if verdicts[verdict]]
    return "; ".join(parts if len(parts) > 1 else [*parts, "nothing to mask or deny"])
