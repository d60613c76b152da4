"""The command `forget`."""

import asyncio
from argparse import Namespace

from guards.cli.configs import load_and_warn
from guards.cli.terminal import Failed
from guards.common.errors import Unavailable
from guards.proxy.key import placeholder_key
from guards.proxy.stores import redis_store
from guards.store import sqlite


def forget(options: Namespace) -> int:
    """Empties the SQLite file, and then Redis if the config has a `store`.

    The file is emptied in either case, because it may be left from before `store` was set.
    """
    path = options.confdir / sqlite.FILE_NAME
    try:
        if path.exists():
            sqlite.empty(path)
            print(f"Emptied {path}")
        else:
            print(f"Nothing is stored in {options.confdir}")
        config = load_and_warn(options.config).config
        if config.store:
            key = placeholder_key(config.key, options.confdir, shared=True)
            asyncio.run(redis_store(config.store.get_secret_value(), key).empty())
            print("Emptied the store in Redis")
    except Unavailable as error:
        raise Failed(str(error)) from None
    return 0
