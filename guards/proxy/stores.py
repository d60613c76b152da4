"""Chooses the store that a config asks for, and opens each only once."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from guards.common.errors import Unavailable
from guards.config.files import ConfigError
from guards.config.schema import Config
from guards.pipeline.memory import Memory
from guards.store import sqlite
from guards.store.base import Store
from guards.store.memory import MemoryStore

if TYPE_CHECKING:
    from guards.store.redis import RedisStore

logger = logging.getLogger(__name__)


class Opened(NamedTuple):
    store: Store
    memory: Memory


def redis_store(url: str, key: bytes) -> "RedisStore":
    from guards.store.redis import RedisStore  # slow to import

    try:
        return RedisStore(url, key)
    except ValueError:  # its message may quote the password
        raise ConfigError("`store` is not a valid redis://, rediss:// or unix:// URL") from None


class Stores:
    """A reload keeps its connections, and all that the process remembers."""

    def __init__(self) -> None:
        self._in_process = MemoryStore()
        self._opened: dict[tuple[str | Path | None, bytes], Opened] = {}

    def open(self, config: Config, key: bytes, confdir: Path) -> Opened:
        """Raises ConfigError."""
        place: str | Path | None = None
        if config.store:
            place = config.store.get_secret_value()
        elif config.remember_days:
            place = confdir / sqlite.FILE_NAME
        if (place, key) not in self._opened:
            store = self._connect(place, key)
            self._opened[place, key] = Opened(store, Memory(store))
        return self._opened[place, key]

    def _connect(self, place: str | Path | None, key: bytes) -> Store:
        if isinstance(place, str):
            return redis_store(place, key)
        try:
            return sqlite.SqliteStore(place, key, self._in_process) if place else self._in_process
        except Unavailable as error:
            logger.warning(f"mitmguard: {error}. What is remembered stays in this process, and ends with it")
            return self._in_process
