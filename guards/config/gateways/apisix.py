"""The settings of APISIX's two moderation plugins and of ai-proxy, and what they are in our schema."""

from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from guards.config.schema import JsonValues
from guards.moderation.base import Role
from guards.moderation.providers.aliyun_verdict import Bar
from guards.moderation.providers.comprehend import Category
from guards.settings import HeaderValue, Score, Section, Status, Url


class _Provider(NamedTuple):
    url: str
    chat_path: str


_PROVIDERS = {
    "openai": _Provider("https://api.openai.com", "/v1/chat/completions"),
    "deepseek": _Provider("https://api.deepseek.com", "/chat/completions"),
    "anthropic": _Provider("https://api.anthropic.com", "/v1/chat/completions"),
    "aimlapi": _Provider("https://api.aimlapi.com", "/v1/chat/completions"),
    "openrouter": _Provider("https://openrouter.ai", "/api/v1/chat/completions"),
    "gemini": _Provider("https://generativelanguage.googleapis.com", "/v1beta/openai/chat/completions"),
}
_OTHER_PROVIDER = _Provider("", "/v1/chat/completions")  # its URL comes from `override.endpoint`
_SETTINGS_BY_FAIL_MODE = {"skip": {}, "warn": {"unknown": "log"}, "error": {"unknown": "deny"}}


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

    def _native(self, **provider_settings: Any) -> dict[str, Any]:
        phases = []
        if self.check_request:
            phases.append("request")
        if self.check_response:
            phases.append("response")
        moderator = provider_settings | {
            "check": phases,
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
        return {"moderation": [moderator], **_SETTINGS_BY_FAIL_MODE[self.fail_mode]}


class AliyunModeration(_Moderation):
    endpoint: Url
    region_id: str = ""  # unused: the endpoint names the region, and the signature does not include it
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
        provider = _PROVIDERS.get(self.provider, _OTHER_PROVIDER)
        upstream = {
            "url": self.override.endpoint or provider.url,
            "chat_path": provider.chat_path,
            "headers": self.auth.header,
            "query": self.auth.query,
            "body": self.options,
        }
        return {"upstream": upstream}
