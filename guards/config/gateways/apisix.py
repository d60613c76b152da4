"""The settings of APISIX's two moderation plugins and of ai-proxy, and what they are in our schema."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from guards.config.schema import JsonValues
from guards.moderation.base import Role
from guards.moderation.providers.aliyun_verdict import Bar
from guards.moderation.providers.comprehend import Category
from guards.settings import HeaderValue, Score, Section, Status, Url

_PROVIDERS = {
    "openai": ("https://api.openai.com", "/v1/chat/completions"),
    "deepseek": ("https://api.deepseek.com", "/chat/completions"),
    "anthropic": ("https://api.anthropic.com", "/v1/chat/completions"),
    "aimlapi": ("https://api.aimlapi.com", "/v1/chat/completions"),
    "openrouter": ("https://openrouter.ai", "/api/v1/chat/completions"),
    "gemini": ("https://generativelanguage.googleapis.com", "/v1beta/openai/chat/completions"),
}


class _Moderation(Section):
    check_request: bool = True
    check_response: bool = False
    request_check_mode: Literal["last", "all"] = "all"
    request_check_roles: list[Role] = ["user"]
    stream_check_mode: Literal["realtime", "final_packet"] = "final_packet"
    stream_check_cache_size: int = Field(default=128, ge=1)
    stream_check_interval: float = Field(default=3, gt=0)
    request_check_length_limit: int | None = Field(default=None, ge=1)
    response_check_length_limit: int | None = Field(default=None, ge=1)
    deny_code: Status = 200
    deny_message: str = ""
    timeout: int = Field(default=10000, ge=1)
    fail_mode: Literal["skip", "warn", "error"] = "skip"

    def _native(self, **own: Any) -> dict[str, Any]:
        moderator = own | {
            "check": ["request"] * self.check_request + ["response"] * self.check_response,
            "turns": self.request_check_mode,
            "roles": self.request_check_roles,
            "stream": self.stream_check_mode,
            "batch_size": self.stream_check_cache_size,
            "batch_seconds": self.stream_check_interval,
            "request_window": self.request_check_length_limit,
            "response_window": self.response_check_length_limit,
            "status": self.deny_code,
            "message": self.deny_message or None,
            "timeout": self.timeout / 1000,
        }
        unknown = {"skip": {}, "warn": {"unknown": "log"}, "error": {"unknown": "deny"}}[self.fail_mode]
        return {"moderation": [moderator], **unknown}


class AliyunModeration(_Moderation):
    endpoint: Url
    region_id: str = ""  # the endpoint names the region, and this signature has no place for it
    access_key_id: HeaderValue
    access_key_secret: str
    request_check_service: str = "llm_query_moderation"
    response_check_service: str = "llm_response_moderation"
    risk_level_bar: Bar = "high"
    ssl_verify: bool = True
    keepalive: bool = True
    keepalive_pool: int = Field(default=30, ge=1)
    keepalive_timeout: int = Field(default=60000, ge=1)

    def native(self) -> dict[str, Any]:
        return self._native(
            provider="aliyun",
            **self.model_dump(include={"endpoint", "access_key_id", "access_key_secret", "ssl_verify"}),
            request_service=self.request_check_service,
            response_service=self.response_check_service,
            bars={"contentModeration": self.risk_level_bar},
            idle_connections=self.keepalive_pool if self.keepalive else 0,
            idle_seconds=self.keepalive_timeout / 1000,
            report_risk_level=True,
        )


class _Comprehend(Section):
    access_key_id: str | None = None
    secret_access_key: str | None = None
    session_token: str | None = None
    region: str
    endpoint: Url | None = None
    ssl_verify: bool = True


class AwsModeration(_Moderation):
    comprehend: _Comprehend
    moderation_categories: dict[Category, Score] = {}
    moderation_threshold: Score | None = None
    request_check_roles: list[Role] = ["user", "system", "assistant", "tool"]  # APISIX sends the whole body
    deny_code: Status = 400

    def native(self) -> dict[str, Any]:
        return self._native(
            provider="aws_comprehend",
            **self.comprehend.model_dump(exclude_none=True),
            categories=self.moderation_categories,
            threshold=self.moderation_threshold,
            bare_refusal=self.deny_code >= 400,
        )


class _Auth(Section):
    header: dict[HeaderValue, HeaderValue] = {}
    query: dict[str, str] = {}


class _Override(Section):
    endpoint: Url | None = None


class AiProxy(Section):
    provider: str
    auth: _Auth = Field(default_factory=_Auth)
    options: JsonValues = {}
    override: _Override = Field(default_factory=_Override)

    @model_validator(mode="after")
    def _check_endpoint(self) -> Self:
        if self.provider not in _PROVIDERS and not self.override.endpoint:
            raise ValueError(f"write `override.endpoint`, or choose a provider from: {', '.join(_PROVIDERS)}")
        return self

    def native(self) -> dict[str, Any]:
        url, chat_path = _PROVIDERS.get(self.provider, ("", "/v1/chat/completions"))
        upstream = {
            "url": self.override.endpoint or url,
            "chat_path": chat_path,
            "headers": self.auth.header,
            "query": self.auth.query,
            "body": self.options,
        }
        return {"upstream": upstream}
