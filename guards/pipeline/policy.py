"""A config compiled: the policy of each route, and which one a request gets."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from guards.config.load import Loaded
from guards.config.schema import Deny, Mask, Match, Settings
from guards.detect.rules import Scanner
from guards.detect.words import WordList
from guards.formats.other import JsonPath, OtherApi, compile_path


@dataclass(frozen=True)
class Head:
    """A request before its body."""

    method: str
    host: str
    target: str
    headers: Mapping[str, str]  # must ignore case
    user: str | None = None  # who authenticated to the proxy

    @cached_property
    def path(self) -> str:
        """As the most lenient server reads it, so that no spelling of a path avoids the guard."""
        path = unquote(re.split("[?#]", self.target, maxsplit=1)[0]).lower().replace("\\", "/")
        return posixpath.normpath("/" + re.sub(";[^/]*", "", path).lstrip("/"))


@dataclass(frozen=True)
class Policy:
    settings: Settings
    key: bytes
    scanner: Scanner
    words: WordList
    paths: Sequence[JsonPath]
    other: OtherApi
    routed: bool
    """Whether a route chose this policy, rather than none matching."""


def _globs(patterns: Sequence[str], flags: int = re.IGNORECASE) -> re.Pattern[str]:
    return re.compile("|".join(re.escape(p).replace(r"\*", ".*") for p in patterns), flags | re.DOTALL)


class _Matcher:
    def __init__(self, match: Match) -> None:
        self._host, self._method = _globs(match.host), _globs(match.method)
        self._path = _globs([path.rstrip("/") or "/" for path in match.path])
        self._consumer = _globs(match.consumer, 0) if match.consumer else None

    def matches(self, head: Head, consumer: str | None) -> bool:
        return bool(
            self._host.fullmatch(head.host.removesuffix("."))
            and self._path.fullmatch(head.path)
            and self._method.fullmatch(head.method)
            and (self._consumer is None or (consumer and self._consumer.fullmatch(consumer)))
        )


class Policies:
    def __init__(self, loaded: Loaded, key: bytes) -> None:
        self._loaded, self._key = loaded, key
        # Routes that leave a section alone share what is compiled from it.
        self._scanners: dict[str, Scanner] = {}
        self._word_lists: dict[str, WordList] = {}
        config = loaded.config
        self.default = self._compile(config, routed=False)
        self._routes = [
            (_Matcher(r.match), self._compile(r.over(config), routed=True)) for r in config.routes
        ]

    def consumer(self, head: Head) -> str | None:
        header = self._loaded.config.consumer_header
        return head.user or (head.headers.get(header) if header else None)

    def choose(self, head: Head) -> Policy:
        consumer = self.consumer(head)
        return next((policy for route, policy in self._routes if route.matches(head, consumer)), self.default)

    def _compile(self, settings: Settings, routed: bool) -> Policy:
        return Policy(
            settings,
            self._key,
            self._scanner(settings.mask),
            self._words(settings.deny),
            [compile_path(path) for path in settings.scope.jsonpath],
            OtherApi(settings.deny.raw_message, settings.deny.raw_content_type),
            routed,
        )

    def _scanner(self, mask: Mask) -> Scanner:
        name = mask.model_dump_json()
        if name not in self._scanners:
            self._scanners[name] = Scanner([rule.compiled for rule in self._loaded.rules(mask)], mask.allow)
        return self._scanners[name]

    def _words(self, deny: Deny) -> WordList:
        name = deny.model_dump_json(include={"lists", "words", "exceptions"})
        if name not in self._word_lists:
            lists, exceptions = {"deny.words": list(deny.words)}, list(deny.exceptions)
            for path in deny.lists:
                words, excepted = self._loaded.word_lists[path]
                lists.setdefault(f"the list {Path(path).name}", []).extend(words)
                exceptions += excepted
            self._word_lists[name] = WordList(lists, exceptions)
        return self._word_lists[name]
