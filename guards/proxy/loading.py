"""The policies in force, and their replacement when a file that they came from changes."""

import asyncio
import logging
import socket
from collections.abc import Callable
from pathlib import Path

from guards.common import limits
from guards.config.files import ConfigError
from guards.config.load import Loaded, load
from guards.config.schema import Config
from guards.pipeline.context import log_fault
from guards.pipeline.history import History
from guards.pipeline.policy import Policies
from guards.proxy import journal
from guards.proxy.key import placeholder_key
from guards.proxy.stores import Stores

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.5

Stamps = dict[Path, tuple[int, int, int] | None]


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _local_user(config: Config) -> str | None:
    """Under `run`. The confdir is one user's already, but Redis may serve many machines."""
    if journal.current is None:
        return None
    return f"{Path.home()} on {socket.gethostname()}" if config.store else ""


class Loading:
    def __init__(self, prepare: Callable[[Loaded], None]) -> None:
        """`prepare` sees each config before it takes effect, and may raise ConfigError."""
        self._prepare = prepare
        self._history = History()
        self._stores = Stores()
        self._source: tuple[Path, Path] | None = None
        self._stamps: Stamps = {}
        self.policies: Policies | None = None

    def use(self, path: Path, confdir: Path) -> None:
        """Raises ConfigError, and then leaves the policies as they were."""
        if (path, confdir) == self._source:
            return
        stamps: Stamps = {}
        self._install(*self._build(path, confdir, stamps))
        self._source, self._stamps = (path, confdir), stamps
        logger.info(f"mitmguard: guarding with {path}")

    async def watch(self) -> None:
        last: Stamps = {}
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            now = {path: _stamp(path) for path in self._stamps}
            # A file that is being written could load as a weaker policy, so it has to stand still first.
            if now != self._stamps and now == last:
                await self._reload(now)
            last = now

    async def _reload(self, stamps: Stamps) -> None:
        source = self._source
        assert source
        stamps = dict(stamps)
        try:
            if (stamp := stamps[source[0]]) and not stamp[1]:
                raise ConfigError(f"{source[0]} is empty. For the default policy, write {{}}")
            built = await asyncio.to_thread(self._build, *source, stamps)
            if source == self._source:
                self._install(*built)
                logger.info(f"mitmguard: reloaded {source[0]}")
        except ConfigError as error:
            logger.error(f"mitmguard: keeping the old policy: {error}")
        except Exception as error:
            log_fault(error)
        if source == self._source:
            self._stamps = stamps

    def _build(self, path: Path, confdir: Path, stamps: Stamps) -> tuple[Loaded, Policies]:
        loaded = load(path, lambda file: stamps.__setitem__(file, _stamp(file)))
        config = loaded.config
        key = placeholder_key(config.key, confdir, shared=config.store is not None)
        store, memory = self._stores.open(config, key, confdir)
        return loaded, Policies(loaded, key, store, self._history, memory, _local_user(config))

    def _install(self, loaded: Loaded, policies: Policies) -> None:
        self._prepare(loaded)
        self.policies, limits.current = policies, loaded.config.limits
        for warning in loaded.warnings:
            logger.warning(f"mitmguard: {warning}")
