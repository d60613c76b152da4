"""Requests to a model host that are in no format that we know."""

import logging
import re

from guards.common import limits
from guards.common.errors import Forbidden
from guards.common.lru import Lru
from guards.pipeline.context import logger
from guards.pipeline.policy import Policy
from guards.telemetry.log import printable
from guards.wire.head import Head

_MODEL_HOSTS = re.compile(
    r"""(?xi) (?: api\.(?: openai\.com | anthropic\.com | deepseek\.com | groq\.com | mistral\.ai | cohere\.(?:com|ai)
                        | x\.ai | together\.(?:xyz|ai) | fireworks\.ai | cerebras\.ai | perplexity\.ai
                        | voyageai\.com | moonshot\.(?:cn|ai) | z\.ai | siliconflow\.cn )
      | [\w-]+\.api\.openai\.com | openrouter\.ai | router\.huggingface\.co | ollama\.com | open\.bigmodel\.cn
      | (?:generativelanguage|cloudcode-pa|(?:[\w-]+-)?aiplatform)\.googleapis\.com
      | [\w-]+\.(?:openai|services\.ai)\.azure\.com | dashscope(?:-\w+)?\.aliyuncs\.com
      | bedrock-(?:agent-)?runtime(?:-fips)?\.[\w-]+\.amazonaws\.com | bedrock-mantle\.[\w-]+\.api\.aws ) \.?"""
)
_logged: Lru[bool] = Lru(limits.MB)


def is_watched(head: Head, policy: Policy) -> bool:
    """A route that writes `unknown` says that all its hosts serve models."""
    on_route = policy.route is not None and "unknown" in policy.route.model_fields_set
    return (head.method == "POST" or head.opens_websocket) and bool(on_route or _MODEL_HOSTS.fullmatch(head.host))


def note(head: Head, policy: Policy) -> None:
    """For a request that is about to pass unguarded. Raises Forbidden if the policy denies that."""
    if not is_watched(head, policy):
        return
    if policy.settings.unknown == "deny" and not policy.watches:
        raise Forbidden("it is in no format that mitmguard knows, and `unknown` is deny")
    place = printable(head.host + head.path)
    if not _logged.get(place):
        _logged.put(place, True, len(place))
        logger.log(logging.WARNING, f"mitmguard: {place} is in no known format, and passes unguarded")
