"""Moderation services, one file each, and the windows, quotas and verdict cache around them."""

from guards.moderation.aliyun import AliyunSettings
from guards.moderation.base import ModeratorSettings
from guards.moderation.bedrock_guardrail import BedrockGuardrailSettings
from guards.moderation.comprehend import ComprehendSettings
from guards.moderation.guard_model import GuardModelSettings
from guards.moderation.openai import OpenAISettings

PROVIDERS: dict[str, type[ModeratorSettings]] = {
    "aliyun": AliyunSettings,
    "aws_comprehend": ComprehendSettings,
    "aws_bedrock_guardrail": BedrockGuardrailSettings,
    "guard_model": GuardModelSettings,
    "openai": OpenAISettings,
}
