"""Amazon Bedrock's ApplyGuardrail."""

from collections.abc import Iterator, Sequence
from typing import Any

from guards.common.errors import Unavailable
from guards.moderation.base import Check, Moderator, Verdict
from guards.moderation.http import token
from guards.moderation.providers.aws import AwsService, AwsSettings
from guards.wire.members import Json, member, objects


class BedrockGuardrailSettings(AwsSettings):
    guardrail_id: str
    guardrail_version: str = "DRAFT"

    def build(self) -> Moderator:
        return BedrockGuardrail(self)


def _findings(assessments: Any) -> Iterator[tuple[str, Json]]:
    """Each with its policy's name."""
    for assessment in objects(assessments):
        for policy, lists in assessment.items():
            for found in lists.values() if isinstance(lists, dict) else ():
                yield from ((policy, each) for each in objects(found))


class BedrockGuardrail(Moderator):
    window = 20_000  # a call takes 25 units of 1,000 characters in every region
    qps = 25

    def __init__(self, settings: BedrockGuardrailSettings) -> None:
        self._settings, self._service = settings, AwsService("bedrock-runtime", settings)
        self.account = self._service.account

    async def check(self, checks: Sequence[Check]) -> list[Verdict]:
        (check,) = checks
        answer = await self._service.call(
            "apply_guardrail",
            guardrailIdentifier=self._settings.guardrail_id,
            guardrailVersion=self._settings.guardrail_version,
            source="INPUT" if check.phase == "request" else "OUTPUT",
            content=[{"text": {"text": check.text}}],
        )
        request_id = token(member(answer, "ResponseMetadata", "RequestId"))
        if answer.get("action") == "NONE":
            return [Verdict(request_id=request_id)]
        if answer.get("action") != "GUARDRAIL_INTERVENED":
            raise Unavailable("its answer has no verdict; check `endpoint`")
        findings = list(_findings(answer.get("assessments")))
        output = "".join(str(each.get("text", "")) for each in objects(answer.get("outputs")))
        blocked = [each.get("type") or policy for policy, each in findings if each.get("action") == "BLOCKED"]
        if not blocked and output and any(each.get("action") == "ANONYMIZED" for _, each in findings):
            return [Verdict(request_id=request_id, replacement=output)]
        return [Verdict(True, token(blocked[0] if blocked else "guardrail"), request_id=request_id, message=output)]
