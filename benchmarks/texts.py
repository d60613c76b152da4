"""Requests made of real source code and prose, with a few values to mask."""

import itertools
import json
import random
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from pydoc_data.topics import topics

EMAIL = "ada@example.com"
_serial = itertools.count()


def _pages() -> Iterator[str]:
    """Without end: 4 KB of the standard library's source, and of Python's language reference, at 3 to 1."""
    code = "".join(path.read_text("utf-8") for path in sorted(Path(sysconfig.get_path("stdlib")).glob("*.py")))
    texts = code, "".join(topics.values())
    sources = [[text[at : at + 4000] for at in range(0, len(text) - 4000, 4000)] for text in texts]
    chance = random.Random(0)  # in their order, a workload could meet the same few modules in every round
    while True:
        yield from (chance.choice(sources[index]) for index in (0, 0, 0, 1))


_PAGES = _pages()


def new(size: int) -> str:
    """Every page gets a serial number, so that none has been seen before."""
    return "".join(f"# {next(_serial)}\n{next(_PAGES)}" for _ in range(0, size, 4000))[:size]


def request(turns: list[str], contact: str = f"{EMAIL}, +44 20 7946 0958", **fields: object) -> bytes:
    turns = [*turns[:-1], f"{turns[-1]}\npassword=tr0ub4dor\nContact: {contact}"]
    messages = [{"role": ("user", "assistant")[at % 2], "content": text} for at, text in enumerate(turns)]
    return json.dumps({"model": "m", "messages": messages, **fields}).encode()


def unseen(size: int) -> bytes:
    """A conversation of 51 turns."""
    return request([new(size // 50) for _ in range(51)])
