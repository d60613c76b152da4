"""The key that placeholders are derived from."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from pydantic import SecretStr

from guards.config.files import ConfigError, read_text

FILE_NAME = "mitmguard-key"


def placeholder_key(configured: SecretStr | None, folder: Path, shared: bool = False) -> bytes:
    """From the config, else MITMGUARD_KEY, else a file in `folder` that is made on first use."""
    key = ((configured and configured.get_secret_value()) or os.environ.get("MITMGUARD_KEY", "")).strip()
    if shared and not key:
        raise ConfigError("`store` needs a key that all replicas share. Set MITMGUARD_KEY, or `key` in the config.")
    return (key or _stored(folder / FILE_NAME)).encode("utf-8", "surrogateescape")


def _stored(path: Path) -> str:
    if not path.exists():
        try:
            _create(path)
        except OSError as error:
            raise ConfigError(f"{path}: cannot be written: {error.strerror}. Set MITMGUARD_KEY instead.") from None
    key = read_text(path).strip()
    if not key:
        raise ConfigError(f"{path}: the key file is empty. Restore it, or delete it to have a new key made.")
    return key


def _create(path: Path) -> None:
    """The file appears whole and owner-readable, and of two proxies that start together one wins."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(secrets.token_hex(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            os.link(draft.name, path)
