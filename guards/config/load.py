"""Loads a config of any dialect, with the packs and word lists that it names."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from guards.config.files import ConfigError, read_values, read_words
from guards.config.gateways.translate import translate
from guards.config.rule import Pack, RuleConfig
from guards.config.schema import Config, Mask, Settings
from guards.config.source import Source, did_you_mean
from guards.config.traps import Location
from guards.detect.names import KINDS

OWN_VALUE = "own_value"


@dataclass
class Loaded:
    config: Config
    warnings: list[str]
    packs: dict[str, Pack] = field(default_factory=dict)
    word_lists: dict[str, tuple[list[str], list[str]]] = field(default_factory=dict)
    """Words and exceptions, by path."""
    values: dict[str, list[str]] = field(default_factory=dict, repr=False)
    """By path."""

    def rules(self, mask: Mask) -> list[RuleConfig]:
        """The config's own rules come first, so they win a tie with a pack's."""
        values = {os.environ[name].strip() for name in mask.values.env}
        values.update(value for path in mask.values.files for value in self.values[path])
        values.discard("")
        own = [RuleConfig.for_secrets(OWN_VALUE, values)] if values else []
        rules = [*own, *mask.rules, *(rule for pack in mask.packs for rule in self.packs[pack].rules)]
        return [rule for rule in rules if rule.name not in mask.skip]


def load(path: Path, reading: Callable[[Path], None] = lambda file: None) -> Loaded:
    """Raises ConfigError. `reading` is told of each file before it is read."""

    def files(name: str, pattern: str = "") -> list[Path]:
        found = (pattern and sorted(Path(name).glob(pattern))) or [Path(name)]
        for file in found:
            reading(file)
        return found

    reading(path)
    source = Source(path)
    loaded = Loaded(_config(source), source.warnings)
    config = loaded.config
    for settings in (config, *(route.over(config) for route in config.routes)):
        for pack in sorted(set(settings.mask.packs) - loaded.packs.keys()):
            parts = [Source(file).validate(Pack) for file in files(pack, "*.yaml")]
            loaded.packs[pack] = Pack.model_construct(rules=[rule for part in parts for rule in part.rules])
        loaded.values |= {name: read_values(*files(name)) for name in settings.mask.values.files}
        for name in sorted(set(settings.deny.lists) - loaded.word_lists.keys()):
            lists = [read_words(file) for file in files(name, "*.txt")]
            loaded.word_lists[name] = ([w for f in lists for w in f[0]], [e for f in lists for e in f[1]])
    for settings in (config, *config.routes):
        loaded.warnings += [f"{path}: {text}" for each in settings.moderation for text in each.warnings()]
    entries = {name: words for name, (words, _) in loaded.word_lists.items()} | loaded.values
    loaded.warnings += [f"{name} has no entries" for name, each in entries.items() if not each]
    _check_names(source, loaded)
    return loaded


def _config(source: Source) -> Config:
    native = translate(source)
    if native is None:
        return source.validate(Config)
    try:
        return Config.model_validate(native)
    except ValidationError as error:
        first = error.errors()[0]
        raise ConfigError(f"{source.path}: {first['loc'][-1]}: {first['msg']}") from None


def _check_names(source: Source, loaded: Loaded) -> None:
    """A misspelt name would skip nothing, or deny nothing."""
    config = loaded.config
    written: dict[Location, Settings] = {(): config} | {("routes", at): r for at, r in enumerate(config.routes)}
    holders: list[Mask | Pack] = [*(settings.mask for settings in written.values()), *loaded.packs.values()]
    known = [OWN_VALUE, *KINDS.values(), *(rule.name for holder in holders for rule in holder.rules)]
    for location, settings in written.items():
        for keys, names in ((("mask", "skip"), settings.mask.skip), (("deny", "rules"), settings.deny.rules)):
            for index, name in enumerate(names):
                if name not in known:
                    raise source.error((*location, *keys, index), f"no rule has this name. {did_you_mean(name, known)}")
