"""Takes costs out of mitmproxy and Python that every request would pay. All of this holds for the whole process.

None of it changes what a flow does. So where mitmproxy is not built as expected, that part is left out.
"""

import asyncio
import gc
import logging
import sys
from contextlib import suppress
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any

from mitmproxy import connection, ctx, http

from guards.telemetry import log

_READ = 256 * 1024  # bytes; the most that asyncio takes from a socket at once


def tune() -> None:
    gc.freeze()  # or a full collection goes through all that was imported, and holds up every flow meanwhile
    sys.setswitchinterval(0.001)  # while a thread works on a large body, each socket call waits this long
    _spare_old_log_hook()
    check_messages_quickly()


def _spare_old_log_hook() -> None:
    """mitmproxy offers each line to every addon's deprecated `add_log`, which costs more than writing it."""
    for handler in logging.getLogger().handlers:
        if type(handler).__name__ == "LegacyLogEvents":
            handler.addFilter(lambda record: record.name != log.logger.name)


@cache
def check_messages_quickly() -> None:
    """mitmproxy checks the types of a new message's fields by raising exceptions. Their tracebacks form cycles
    that keep the flow and its bodies until the next collection. Here it runs only where `isinstance` says no.
    """
    for kind in (http.RequestData, http.ResponseData):
        if hasattr(kind, "__post_init__"):  # not under `python -O`
            _check_quickly(kind)


def _check_quickly(kind: Any) -> None:
    slowly, values = kind.__post_init__, attrgetter(*[field.name for field in fields(kind)])
    types: list[Any] = [field.type for field in fields(kind)]

    def check(message: http.MessageData) -> None:
        try:
            if all(map(isinstance, values(message), types)):
                return
        except TypeError:  # a type that `isinstance` does not take
            pass
        slowly(message)

    kind.__post_init__ = check


class State:
    """An attribute that holds one of its owner's methods, without the cycle that a bound method makes. So a
    finished stream goes at once, and its flow's bodies with it: the collector counts objects, not bytes.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = f"_{name}"

    def __set__(self, owner: object, method: Any) -> None:
        is_own = getattr(method, "__self__", None) is owner
        setattr(owner, self._name, method.__func__ if is_own else staticmethod(method))

    def __get__(self, owner: object, kind: type) -> Any:
        return getattr(owner, self._name).__get__(owner, kind)


class _Reader:
    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader = reader

    def read(self, _size: int) -> Any:
        return self._reader.read(_READ)


def read_in_large_pieces(client: connection.Client) -> None:
    """mitmproxy takes 64 KB at a time through all its layers, though a whole request is there."""
    with suppress(AttributeError, KeyError):
        io = ctx.master.addons.get("proxyserver").connections[client.id].transports[client]
        if isinstance(reader := io.reader, asyncio.StreamReader):
            reader._limit = _READ // 2  # type: ignore[attr-defined]  # past twice this, it stops and restarts the socket
            io.reader = _Reader(reader)
