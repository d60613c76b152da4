"""The settings of Higress's ai-security-guard plugin, and what they are in our schema."""

import ipaddress
import re
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

from guards.config.gateways.gjson import to_jsonpath
from guards.moderation.providers.aliyun import check_regex
from guards.moderation.providers.aliyun_verdict import Action, Bar
from guards.settings import HeaderValue, Section, Status

_Path = Annotated[str, Field(min_length=1), AfterValidator(to_jsonpath)]
_Paths = list[_Path]


class _CamelCase(Section):
    model_config = ConfigDict(alias_generator=to_camel, validate_default=True)


class _RequestServices(_CamelCase):
    request_check_service: str | None = None
    request_image_check_service: str | None = None


class _ResponseServices(_CamelCase):
    response_check_service: str | None = None
    response_image_check_service: str | None = None


class _Levels(_CamelCase):
    risk_level_bar: Bar | None = None
    content_moderation_level_bar: Bar | None = None
    prompt_attack_level_bar: Bar | None = None
    sensitive_data_level_bar: Bar | None = None
    malicious_url_level_bar: Bar | None = None
    model_hallucination_level_bar: Bar | None = None
    custom_label_level_bar: Bar | None = None
    risk_action: Action | None = None
    content_moderation_action: Action | None = None
    prompt_attack_action: Action | None = None
    sensitive_data_action: Action | None = None
    malicious_url_action: Action | None = None
    model_hallucination_action: Action | None = None
    custom_label_action: Action | None = None

    model_config = ConfigDict(protected_namespaces=())

    def by_dimension(self, suffix: str) -> dict[str, str]:
        written = {name: getattr(self, name) for name in _Levels.model_fields if name.endswith(suffix)}
        return {to_camel(name.removesuffix(suffix)): value for name, value in written.items() if value}


class _Consumer(_CamelCase):
    name: str
    match_type: Literal["exact", "prefix", "regexp"] = "exact"

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_regex(self.regex)
        return self

    @property
    def regex(self) -> str:
        if self.match_type == "regexp":
            return self.name
        return "^" + re.escape(self.name) + "$" * (self.match_type == "exact")


class _ConsumerRequest(_Consumer, _RequestServices):
    pass


class _ConsumerResponse(_Consumer, _ResponseServices):
    pass


class _ConsumerLevels(_Consumer, _Levels):
    pass


class SecurityGuard(_RequestServices, _ResponseServices, _Levels):
    service_name: str = ""  # a cluster inside Higress
    service_port: int = Field(default=443, ge=1, le=65535)
    service_host: str = Field(pattern=r"^[\w.:\[\]${}-]+$")
    access_key: HeaderValue
    secret_key: str
    security_token: str = ""
    action: Literal["TextModerationPlus", "MultiModalGuard"] = "TextModerationPlus"
    check_request: bool = False
    check_response: bool = False
    check_request_image: bool = False
    request_content_json_path: _Path = "messages.@reverse.0.content"
    response_content_json_path: _Path = "choices.0.message.content"
    response_stream_content_json_path: _Path = "choices.0.delta.content"
    response_content_fallback_json_paths: _Paths = [
        "choices.0.message.content",
        'content.#(type=="text")#.text',
    ]
    response_stream_content_fallback_json_paths: _Paths = ["choices.0.delta.content", "delta.text"]
    deny_code: Status = 200
    deny_message: str = ""
    protocol: Literal["openai", "original"] = "openai"
    timeout: int = Field(default=2000, ge=1)
    buffer_limit: int = Field(default=1000, ge=1)
    # Formats are recognised by path and body, so these two only say that images are expected.
    api_type: Literal["text_generation", "image_generation", "mcp"] = "text_generation"
    provider_type: Literal["openai", "qwen"] = "openai"
    consumer_request_check_service: list[_ConsumerRequest] = []
    consumer_response_check_service: list[_ConsumerResponse] = []
    consumer_risk_level: list[_ConsumerLevels] = []

    def native(self) -> dict[str, Any]:
        consumers = [
            *({"regex": c.regex, **self._services(c, "request")} for c in self.consumer_request_check_service),
            *({"regex": c.regex, **self._services(c, "response")} for c in self.consumer_response_check_service),
            *({"regex": c.regex, **self._levels(c)} for c in self.consumer_risk_level),
        ]
        response_paths = [
            self.response_content_json_path,
            self.response_stream_content_json_path,
            *self.response_content_fallback_json_paths,
            *self.response_stream_content_fallback_json_paths,
        ]
        moderator = {
            "provider": "aliyun",
            "endpoint": self._endpoint(),
            "access_key_id": self.access_key,
            "access_key_secret": self.secret_key,
            "security_token": self.security_token,
            "action": self.action,
            "check": ["request"] * self.check_request + ["response"] * self.check_response,
            "images": self._images(),
            "request_paths": [self.request_content_json_path],
            "response_paths": list(dict.fromkeys(response_paths)),
            "response_window": self.buffer_limit,
            "batch_size": self.buffer_limit,
            "timeout": self.timeout / 1000,
            "status": self.deny_code,
            "message": self.deny_message or None,
            "bare_refusal": self.protocol == "original",
            **self._services(self, "request"),
            **self._services(self, "response"),
            **self._levels(self),
            "consumers": consumers,
        }
        return {"moderation": [moderator], "consumer_header": "x-mse-consumer"}

    def _endpoint(self) -> str:
        host, loopback = self.service_host, self.service_host == "localhost"
        with suppress(ValueError):
            address = ipaddress.ip_address(host.strip("[]"))
            host, loopback = f"[{address}]" if address.version == 6 else host, address.is_loopback
        return f"{'http' if loopback or self.service_port == 80 else 'https'}://{host}:{self.service_port}"

    def _images(self) -> list[str]:
        if self.action != "MultiModalGuard":
            return []
        answers = self.check_response and self.api_type == "image_generation"
        return ["request"] * (self.check_request and self.check_request_image) + ["response"] * answers

    def _services(self, source: _CamelCase, phase: str) -> dict[str, str]:
        """Both keys are always written, so that a later entry of the same list adds nothing."""
        names = {f"{phase}{kind}_service": f"{phase}{kind}_check_service" for kind in ("", "_image")}
        return {ours: getattr(source, name) or getattr(self, name) or "" for ours, name in names.items()}

    def _levels(self, source: _Levels) -> dict[str, Any]:
        bars = {"contentModeration": "unset", "maliciousFile": "unset"}
        if self.action == "TextModerationPlus":
            bars["contentModeration"] = "high"
        actions: dict[str, str] = {}
        for levels in (self, source):
            written = levels.by_dimension("_level_bar")
            if (overall := written.pop("risk", None)) and self.action == "TextModerationPlus":
                bars["contentModeration"] = overall
            bars |= written
            actions = ({} if levels.risk_action else actions) | levels.by_dimension("_action")
        return {
            "bars": {dimension: "off" if bar == "max" else bar for dimension, bar in bars.items()},
            "risk_action": actions.pop("risk", "block"),
            "actions": actions,
        }
