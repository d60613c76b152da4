"""Reads an Aliyun answer against the bars."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator

from guards.common.errors import Unavailable
from guards.moderation.base import Verdict
from guards.moderation.http import token
from guards.wire import document
from guards.wire.members import Json, objects

Dimension = Literal[
    "contentModeration",
    "promptAttack",
    "sensitiveData",
    "maliciousUrl",
    "maliciousFile",
    "modelHallucination",
    "customLabel",
]
Bar = Annotated[
    Literal["none", "low", "medium", "high", "max", "s1", "s2", "s3", "s4", "off", "unset"],
    BeforeValidator(lambda bar: bar.lower() if isinstance(bar, str) else bar),
]
Action = Literal["block", "mask"]

LEVELS = {"none": 0, "low": 1, "medium": 2, "high": 3, "max": 4, "s0": 0, "s1": 1, "s2": 2, "s3": 3, "s4": 4}
_OFF = ("off", "s4")
# TextModerationPlus has a level and a list of results for each dimension, where MultiModalGuard has `Detail`.
_FLAT = {
    "contentModeration": ("RiskLevel", "Result"),
    "promptAttack": ("AttackLevel", "AttackResult"),
    "sensitiveData": ("SensitiveLevel", "SensitiveResult"),
}


def can_deny(bar: str) -> bool:
    return bar not in (*_OFF, "unset")


def field(node: Any, *names: str) -> Any:
    """Ignores case: Aliyun's documents and its answers spell some fields differently."""
    wanted = [name.lower() for name in names]
    members = node.items() if isinstance(node, dict) else ()
    return next((value for name, value in members if name.lower() in wanted), None)


class Judge(NamedTuple):
    bars: Mapping[Any, str]
    actions: Mapping[Any, str]
    default_action: str
    details_in_refusal: bool

    def verdict(self, answer: Json) -> Verdict:
        data = field(answer, "Data")
        details = self._details(data)
        blocked, replacement = [], None
        for detail in details:
            outcome = self._outcome(detail)
            if outcome == "mask":
                texts = [field(field(result, "Ext"), "Desensitization") for result in _results(detail)]
                replacement = next((text for text in texts if isinstance(text, str) and text), None)
            if outcome == "block" or (outcome == "mask" and replacement is None):
                blocked.append(detail)

        request_id = token(field(answer, "RequestId"))
        content = [_level(d) for d in details if field(d, "Type") == "contentModeration"]
        level = content[0] if content else ""
        if not blocked:
            return Verdict(level=level, request_id=request_id, replacement=replacement)
        labels = [field(result, "Label") for result in _results(blocked[0])]
        label = token(next(filter(None, labels), field(blocked[0], "Type")))
        return Verdict(True, label, level, request_id, self._message(answer, blocked))

    def _details(self, data: Any) -> list[Json]:
        details = objects(field(data, "Detail")) or [
            {"Type": kind, "Level": field(data, level), "Result": field(data, results)}
            for kind, (level, results) in _FLAT.items()
            if field(data, level)
        ]
        suggestion = field(data, "Suggestion")
        if not details and suggestion == "block":
            return [{"Type": "contentModeration", "Level": "high", "Suggestion": "block"}]
        is_flat = not field(data, "Detail")
        if is_flat and suggestion not in ("pass", "watch") and not field(data, "RiskLevel"):
            raise Unavailable("its answer has no verdict; check that the service's name suits `action`")
        return details

    def _outcome(self, detail: Json) -> str:
        kind, suggestion = str(field(detail, "Type")), field(detail, "Suggestion")
        bar = self.bars.get(kind, "unset")
        if self.actions.get(kind, self.default_action) == "mask":
            if suggestion == "mask":
                return "mask"
            if suggestion == "block" and bar not in (*_OFF, "max"):
                return "block"
        return "block" if LEVELS[_level(detail)] >= LEVELS.get(bar, 0) and can_deny(bar) else "pass"

    def _message(self, answer: Json, blocked: list[Json]) -> str:
        if not self.details_in_refusal:
            advice = objects(field(field(answer, "Data"), "Advice"))
            return str(field(advice[0], "Answer") or "") if advice else ""
        listed = [
            {
                "Type": field(d, "Type"),
                "Level": field(d, "Level"),
                "Suggestion": field(d, "Suggestion") or "block",
            }
            for d in blocked
        ]
        request_id = field(answer, "RequestId") or ""
        return document.dump({"blockedDetails": listed, "requestId": request_id, "guardCode": 200})


def _results(detail: Json) -> list[Json]:
    return objects(field(detail, "Result"))


def _level(detail: Json) -> str:
    level = str(field(detail, "Level") or "").lower()
    if not level and field(detail, "Suggestion") == "pass":
        return "none"
    if level not in LEVELS:
        raise Unavailable("its answer has a risk level that is not documented; check the service's name")
    return level
