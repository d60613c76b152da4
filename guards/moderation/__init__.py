"""Moderation services, one file each, and the windows, quotas and verdict cache around them."""

from guards.moderation.aliyun import AliyunSettings
from guards.moderation.base import ModeratorSettings
from guards.moderation.comprehend import ComprehendSettings

PROVIDERS: dict[str, type[ModeratorSettings]] = {
    "aliyun": AliyunSettings,
    "aws_comprehend": ComprehendSettings,
}
