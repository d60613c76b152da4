"""Recognises a Higress or APISIX file, and translates it into our schema.

Such a file is the whole policy: the default packs and lists are not added to it.
"""

import difflib
import re
from typing import Any

from pydantic import Field

from guards.config.gateways.apisix import AiProxy, AliyunModeration, AwsModeration
from guards.config.gateways.higress_masking import DataMasking
from guards.config.gateways.higress_security import SecurityGuard
from guards.config.schema import Config
from guards.config.source import Source, keys_of
from guards.settings import Section

_NOTHING: dict[str, Any] = {"mask": {"packs": []}, "deny": {"lists": []}}
_Plugin = DataMasking | SecurityGuard | AwsModeration | AliyunModeration | AiProxy


class _Plugins(Section):
    masking: DataMasking | None = Field(default=None, alias="ai-data-masking")
    security: SecurityGuard | None = Field(default=None, alias="ai-security-guard")
    aws: AwsModeration | None = Field(default=None, alias="ai-aws-content-moderation")
    aliyun: AliyunModeration | None = Field(default=None, alias="ai-aliyun-content-moderation")
    proxy: AiProxy | None = Field(default=None, alias="ai-proxy")


class _Route(Section):
    id: str = ""
    name: str = ""
    desc: str = ""
    uri: str | None = None
    uris: list[str] = []
    methods: list[str] = []
    priority: int = 0
    status: bool = True
    plugins: _Plugins = Field(default_factory=_Plugins)


class _Routes(Section):
    version: str = ""
    routes: list[_Route]


def translate(source: Source) -> dict[str, Any] | None:
    """None for a native config."""
    data = source.data if isinstance(source.data, dict) else {}
    listed = data.get("routes") if isinstance(data.get("routes"), list) else []
    if "plugins" in data:
        return _from_routes([source.validate(_Route, lenient=True)])
    if any(
        isinstance(route, dict) and not route.keys().isdisjoint(("plugins", "uri", "uris")) for route in listed or []
    ):
        return _from_routes(source.validate(_Routes, lenient=True).routes)

    plugins: list[type[_Plugin]] = [DataMasking, SecurityGuard, AwsModeration, AliyunModeration]
    likeliest = max(plugins, key=lambda plugin: _resemblance(data, plugin))
    if _resemblance(data, likeliest) <= _resemblance(data, Config):
        return None
    return _assemble([({}, _settings([source.validate(likeliest, lenient=True)]))])


def _resemblance(data: dict[str, Any], model: type[Section]) -> int:
    """Near misses count, so that a misspelt key is corrected within its own dialect."""
    return sum(bool(difflib.get_close_matches(key, keys_of(model), 1, 0.8)) for key in data)


def _settings(plugins: list[Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for native in (plugin.native() for plugin in plugins if plugin):
        moderation = settings.get("moderation", []) + native.get("moderation", [])
        settings |= native | ({"moderation": moderation} if moderation else {})
    return settings


def _from_routes(routes: list[_Route]) -> dict[str, Any]:
    entries = [
        (route, re.sub(r"(?<=/):\w+|\*\w*", "*", uri))
        for route in routes
        for uri in route.uris or [route.uri or "*"]
        if route.status
    ]
    # APISIX takes an exact path before a pattern, a longer pattern before a shorter, and then the priority.
    entries.sort(key=lambda entry: ("*" in entry[1], -len(entry[1]), -entry[0].priority))
    return _assemble(
        [
            (
                {"path": uri, "method": route.methods or "*"},
                _settings([plugin for _, plugin in route.plugins]),
            )
            for route, uri in entries
        ]
    )


def _assemble(routes: list[tuple[dict[str, Any], dict[str, Any]]]) -> dict[str, Any]:
    config: dict[str, Any] = dict(_NOTHING)
    for _, settings in routes:
        if "consumer_header" in settings:
            config["consumer_header"] = settings.pop("consumer_header")
    return config | {"routes": [{"match": match, **settings} for match, settings in routes]}
