"""The commands `check`, `convert`, `init`, `rules` and `addon`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import yaml

from guards.cli.terminal import Failed, paint, tell
from guards.common import shipped
from guards.config.gateways.translate import translate
from guards.config.load import Loaded, load
from guards.config.schema import Match, Route, Settings
from guards.config.source import Source
from guards.pipeline.history import History
from guards.pipeline.policy import Policies, Policy
from guards.store.memory import MemoryStore
from guards.wire.head import Head


def load_and_warn(path: Path) -> Loaded:
    loaded = load(path)
    for warning in loaded.warnings:
        tell(warning)
    return loaded


def policy_of(loaded: Loaded, key: bytes) -> Policy:
    """That of a chat call to no host in particular."""
    return Policies(loaded, key, MemoryStore(), History()).choose(Head("POST", "", "/v1/chat/completions", {}))


def _names(items: Any) -> str:
    return ", ".join(items) or "none"


def _describe(loaded: Loaded, settings: Settings) -> dict[str, str]:
    """No word and no credential: this output gets pasted into bug reports."""
    mask, deny, scope = settings.mask, settings.deny, settings.scope
    words = len(deny.words) + sum(len(loaded.word_lists[name][0]) for name in deny.lists)
    packs, lists = (_names(Path(path).name for path in paths) for paths in (mask.packs, deny.lists))
    names = f"; names by {mask.names.model}" if mask.names else ""
    lines = {
        "scope": _names(["known formats"] * scope.formats + scope.jsonpath + ["raw"] * scope.raw),
        "mask": f"{len(loaded.rules(mask))} rules; packs: {packs}; skipped: {_names(mask.skip)}{names}",
        "deny": f"{words} words; lists: {lists}; rules: {_names(deny.rules)}; status {deny.status}",
        "moderation": _names(f"{each.provider} ({_names(each.check)})" for each in settings.moderation),
        "mode": settings.mode,
        "otherwise": f"on_error: {settings.on_error}; binary: {settings.binary}; unknown: {settings.unknown}",
    }
    if isinstance(settings, Route) and settings.upstream:
        lines["upstream"] = settings.upstream.url.partition("?")[0]
    return lines


def _title(match: Match) -> str:
    conditions = [f"{key} {' or '.join(values)}" for key, values in match if values and values != ["*"]]
    return "Route for " + (", ".join(conditions) or "every request")


def check(options: Namespace) -> int:
    path = options.file or options.config
    loaded = load_and_warn(path)
    config = loaded.config
    policy_of(loaded, b"")  # some mistakes show only when it is compiled
    policies = [
        *((_title(route.match), route.over(config)) for route in config.routes),
        ("Other requests" if config.routes else "Every request", config),
    ]
    every_rule = {id(rule): rule for _, settings in policies for rule in loaded.rules(settings.mask)}.values()
    for rule in every_rule:
        try:
            rule.run_examples()
        except ValueError as error:
            raise Failed(f"rule {rule.name}: {error}") from None
    examples = sum(len(rule.examples) + len(rule.counterexamples) for rule in every_rule)
    print(f"{path} is {paint('valid', 'green')}, and its rules pass their {examples} examples.")
    for title, settings in policies:
        print("\n" + paint(title, "bold"))
        for name, text in _describe(loaded, settings).items():
            print(f"  {name:12}{text}")
    return 0


def _written(value: Any) -> Any:
    """Plain data, without the keys that say nothing."""
    if isinstance(value, dict):
        return {str(key): _written(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_written(each) for each in value]
    return str(value) if isinstance(value, str) else value


def convert(options: Namespace) -> int:
    source = Source(options.file, keep_references=True)
    native = translate(source)
    if native is None:
        raise Failed(f"{options.file} is not a Higress or APISIX config")
    for warning in source.warnings:
        tell(warning)
    sys.stdout.buffer.write(yaml.safe_dump(_written(native), allow_unicode=True, sort_keys=False, encoding="utf-8"))
    return 0


def init(options: Namespace) -> int:
    path = options.file or options.named_config or Path("mitmguard.yaml")
    _, _, body = shipped.CONFIG.read_text("utf-8").partition("\n\n")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(f"# yaml-language-server: $schema={shipped.SCHEMA.as_uri()}\n# Every key is optional.\n\n{body}")
    except OSError as error:
        raise Failed(f"{path} was not written: {error.strerror}") from None
    print(f"Wrote {path}. Use it with: mitmguard run --config {path} -- COMMAND")
    return 0


def rules(options: Namespace) -> int:
    loaded = load_and_warn(options.config)
    settings = policy_of(loaded, b"").settings
    for rule in loaded.rules(settings.mask):
        action = "deny" if rule.name in settings.deny.rules else rule.type
        print(f"{paint(f'{rule.name:22}', 'bold')} {action:12} {rule.description}".rstrip())
    return 0


def addon(options: Namespace) -> int:
    print(shipped.ADDON)
    return 0
