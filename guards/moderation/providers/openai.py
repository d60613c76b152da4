"""OpenAI's moderation endpoint."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field, SecretStr

from guards.common.errors import Unavailable
from guards.moderation.base import Check, Moderator, ModeratorSettings, Verdict
from guards.moderation.http import BearerService, token
from guards.settings import Score, Url
from guards.wire.members import member, objects


class OpenAISettings(ModeratorSettings):
    api_key: SecretStr
    endpoint: Url = "https://api.openai.com/v1"
    model: str = "omni-moderation-latest"
    categories: dict[str, Score] = Field(default_factory=dict)
    ssl_verify: bool = True

    def build(self) -> Moderator:
        return OpenAIModeration(self)


class OpenAIModeration(Moderator):
    window = 4000
    batch = 16
    qps = 8

    def __init__(self, settings: OpenAISettings) -> None:
        self._settings = settings
        self._service = BearerService(settings.endpoint, settings.api_key, settings.ssl_verify)
        self.account = self._service.account

    async def check(self, checks: Sequence[Check]) -> list[Verdict]:
        request = {"model": self._settings.model, "input": [check.text for check in checks]}
        answer = await self._service.call("moderations", request)
        request_id = token(member(answer, "id"))
        return [self._verdict(result, request_id) for result in objects(member(answer, "results"))]

    def _verdict(self, result: dict[str, Any], request_id: str) -> Verdict:
        """A category with a threshold in the config is judged by its score, and any other by OpenAI's flag."""
        flags = result.get("categories")
        thresholds = self._settings.categories
        if not isinstance(result.get("flagged"), bool) or not isinstance(flags, dict):
            raise Unavailable("its answer has no verdict; check `endpoint`")
        scores = {name: member(result, "category_scores", name) for name in thresholds}
        for name, score in scores.items():
            if not isinstance(score, int | float):
                raise Unavailable(f"it has no score for '{token(name)}'; check `categories`")
        hits = [name for name, score in scores.items() if score > thresholds[name]]
        hits += [name for name, flagged in flags.items() if flagged and name not in thresholds]
        if result["flagged"] and not any(flags.values()):
            hits.append("flagged")
        if not hits:
            return Verdict(request_id=request_id)
        return Verdict(denied=True, label=token(hits[0]), request_id=request_id)
