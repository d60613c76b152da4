"""Loads a config of any dialect, with the packs and word lists that it names."""

from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from guards.config.files import ConfigError, read_words
from guards.config.gateways import translate
from guards.config.rule import Pack, RuleConfig
from guards.config.schema import Config, Mask
from guards.config.source import Location, Source, did_you_mean


@dataclass
class Loaded:
    config: Config
    warnings: list[str]
    packs: dict[str, Pack] = field(default_factory=dict)
    word_lists: dict[str, tuple[list[str], list[str]]] = field(default_factory=dict)
    """Words and exceptions, by path."""

    def rules(self, mask: Mask) -> list[RuleConfig]:
        """The config's own rules come first, so they win a tie with a pack's."""
        rules = [*mask.rules, *(rule for pack in mask.packs for rule in self.packs[pack].rules)]
        return [rule for rule in rules if rule.name not in mask.skip]


def load(path: Path) -> Loaded:
    """Raises ConfigError."""
    source = Source(path)
    loaded = Loaded(_config(source), source.warnings)
    config = loaded.config
    for settings in (config, *(route.over(config) for route in config.routes)):
        for pack in sorted(set(settings.mask.packs) - loaded.packs.keys()):
            loaded.packs[pack] = Source(Path(pack)).validate(Pack)
        for name in sorted(set(settings.deny.lists) - loaded.word_lists.keys()):
            files = [read_words(file) for file in sorted(Path(name).glob("*.txt")) or [Path(name)]]
            loaded.word_lists[name] = ([w for f in files for w in f[0]], [e for f in files for e in f[1]])
    for settings in (config, *config.routes):
        loaded.warnings += [f"{path}: {text}" for each in settings.moderation for text in each.warnings()]
    _check_skips(source, loaded)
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


def _check_skips(source: Source, loaded: Loaded) -> None:
    config = loaded.config
    masks: dict[Location, Mask] = {("mask",): config.mask}
    masks |= {("routes", index, "mask"): route.mask for index, route in enumerate(config.routes)}
    holders: list[Mask | Pack] = [*masks.values(), *loaded.packs.values()]
    names = [rule.name for holder in holders for rule in holder.rules]
    for location, mask in masks.items():
        for index, name in enumerate(mask.skip):
            if name not in names:
                raise source.error((*location, "skip", index), f"no rule has this name. {did_you_mean(name, names)}")
