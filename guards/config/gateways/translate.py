"""Recognises a Higress or APISIX file, and translates it into our schema.

1. Recognise the file by its keys. It is one APISIX route if it has `plugins`, and a list of APISIX routes if an
   entry of `routes` has `plugins`, `uri` or `uris`. It is the settings of one plugin if its keys resemble that
   plugin's more than ours. Any other file is a native config.
2. Validate it against the gateway's schema. A key that is not implemented gets a warning.
3. Have each plugin's `native` method write its settings in our schema, and merge the plugins of each route.
4. Write one native route for each URI, in the order in which APISIX would try them. The settings of a single
   plugin become a route that matches every request.

Such a file is the whole policy, so the default packs and lists are turned off. For example:

    uri: /llm/*
    plugins:
      ai-data-masking: {deny_words: [bluebird]}

becomes, with the plugin's defaults left out here:

    mask: {packs: []}
    deny: {lists: []}
    routes:
      - match: {path: /llm/*, method: "*"}
        deny: {words: [bluebird]}
"""

import difflib
import re
from typing import Any, NamedTuple

from pydantic import Field

from guards.config.gateways.apisix import AiProxy, AliyunModeration, AwsModeration
from guards.config.gateways.higress_masking import DataMasking
from guards.config.gateways.higress_security import SecurityGuard
from guards.config.schema import Config
from guards.config.source import Source, keys_of
from guards.settings import Section

_EMPTY_POLICY: dict[str, Any] = {"mask": {"packs": []}, "deny": {"lists": []}}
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


class _RouteUri(NamedTuple):
    """One of the URIs of an APISIX route."""

    path: str
    """The URI as a pattern in our syntax."""
    route: _Route


def translate(source: Source) -> dict[str, Any] | None:
    """Returns the file's policy in our schema, or None if the file is a native config."""
    data = source.data if isinstance(source.data, dict) else {}
    if "plugins" in data:
        return _from_routes([source.validate(_Route, lenient=True)])
    if _has_apisix_routes(data):
        return _from_routes(source.validate(_Routes, lenient=True).routes)

    plugins: list[type[_Plugin]] = [DataMasking, SecurityGuard, AwsModeration, AliyunModeration]
    likeliest = max(plugins, key=lambda plugin: _resemblance(data, plugin))
    if _resemblance(data, likeliest) <= _resemblance(data, Config):
        return None
    settings = _merge_plugins([source.validate(likeliest, lenient=True)])
    return _config_with([{"match": {}, **settings}])


def _has_apisix_routes(data: dict[str, Any]) -> bool:
    """A native config can have `routes` too, but its routes have none of these keys."""
    routes = data.get("routes")
    if not isinstance(routes, list):
        return False
    return any(isinstance(route, dict) and route.keys() & {"plugins", "uri", "uris"} for route in routes)


def _resemblance(data: dict[str, Any], model: type[Section]) -> int:
    """Counts the keys that the model knows. A near miss counts too, so that its error suggests the right key."""
    known = keys_of(model)
    return sum(1 for key in data if difflib.get_close_matches(key, known, n=1, cutoff=0.8))


def _merge_plugins(plugins: list[Any]) -> dict[str, Any]:
    """Returns the plugins' settings in our schema. Their moderators add up; for any other key the last plugin wins."""
    settings: dict[str, Any] = {}
    for plugin in plugins:
        native = plugin.native()
        moderators = settings.get("moderation", []) + native.get("moderation", [])
        settings |= native
        if moderators:
            settings["moderation"] = moderators
    return settings


def _from_routes(routes: list[_Route]) -> dict[str, Any]:
    route_uris = []
    for route in routes:
        if not route.status:  # the route is disabled
            continue
        for uri in route.uris or [route.uri or "*"]:
            path = re.sub(r"(?<=/):\w+|\*\w*", "*", uri)  # APISIX's parameters, :name and *name, become wildcards
            route_uris.append(_RouteUri(path, route))

    native_routes = []
    for path, route in sorted(route_uris, key=_apisix_order):
        plugins = [plugin for _, plugin in route.plugins if plugin]
        match = {"path": path, "method": route.methods or "*"}
        native_routes.append({"match": match, **_merge_plugins(plugins)})
    return _config_with(native_routes)


def _apisix_order(uri: _RouteUri) -> tuple[bool, int, int]:
    """APISIX tries an exact path before a pattern, then a longer one before a shorter, then the higher priority."""
    is_pattern = "*" in uri.path
    return is_pattern, -len(uri.path), -uri.route.priority


def _config_with(routes: list[dict[str, Any]]) -> dict[str, Any]:
    config: dict[str, Any] = dict(_EMPTY_POLICY)
    for route in routes:
        if "consumer_header" in route:  # our schema has this key only at the top level
            config["consumer_header"] = route.pop("consumer_header")
    config["routes"] = routes
    return config
