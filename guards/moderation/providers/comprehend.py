"""AWS Comprehend's DetectToxicContent."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from guards.common.errors import Unavailable
from guards.moderation.base import Check, Moderator, Verdict
from guards.moderation.http import token
from guards.moderation.providers.aws import AwsService, AwsSettings
from guards.settings import Score
from guards.wire.members import member, objects

Category = Literal[
    "GRAPHIC", "HARASSMENT_OR_ABUSE", "HATE_SPEECH", "INSULT", "PROFANITY", "SEXUAL", "VIOLENCE_OR_THREAT"
]


class ComprehendSettings(AwsSettings):
    categories: dict[Category, Score] = Field(default_factory=dict)
    threshold: Score | None = None

    def build(self) -> Moderator:
        return Comprehend(self)


class Comprehend(Moderator):
    window = 1000
    counts_bytes = True
    batch = 10
    qps = 20

    def __init__(self, settings: ComprehendSettings) -> None:
        self._service = AwsService("comprehend", settings)
        self.account = self._service.account
        self._thresholds: dict[str, float] = {str(name): score for name, score in settings.categories.items()}
        if settings.threshold is not None:
            self._thresholds["toxicity"] = settings.threshold
        elif not settings.categories:
            self._thresholds["toxicity"] = 0.5

    async def check(self, checks: Sequence[Check]) -> list[Verdict]:
        segments = [{"Text": check.text} for check in checks]
        answer = await self._service.call("detect_toxic_content", TextSegments=segments, LanguageCode="en")
        request_id = token(member(answer, "ResponseMetadata", "RequestId"))
        return [self._verdict(checks[0], result, request_id) for result in objects(answer.get("ResultList"))]

    def _verdict(self, check: Check, result: dict[str, Any], request_id: str) -> Verdict:
        scores = {str(label.get("Name")): label.get("Score") for label in objects(result.get("Labels"))}
        scores["toxicity"] = result.get("Toxicity")
        if not all(isinstance(score, int | float) and 0 <= score <= 1 for score in scores.values()):
            raise Unavailable("its answer has no verdict; check `endpoint`")
        for name, score in scores.items():
            if score is not None and score > self._thresholds.get(name, 1):
                message = f"{check.phase} body exceeds {name} threshold"
                return Verdict(denied=True, label=name, request_id=request_id, message=message)
        return Verdict(request_id=request_id)
