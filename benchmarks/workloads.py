"""What the proxies are measured on. Each call gives requests that no proxy has seen."""

import base64
import itertools
import json
import random
import subprocess
import sys
import textwrap
from functools import cache
from typing import NamedTuple

from benchmarks.proxies import CHAT
from benchmarks.texts import new, request, unseen

_AGENTS = {"Claude Code": "claude", "Codex": "codex", "Gemini CLI": "gemini"}
_KEYS = 70
_serial = itertools.count()


class Workload(NamedTuple):
    bodies: list[bytes]
    """The first is not counted."""
    path: str = CHAT


class Captured(NamedTuple):
    path: str
    body: str
    mark: str
    """It stands in the last tool call and in its result."""


@cache
def captured(agent: str) -> Captured:
    """The real agent runs as in `make test-agents`. Its prompts are its maker's, so none is kept in this project."""
    printed = subprocess.run([sys.executable, "-m", "tests.agents.capture", agent], stdout=subprocess.PIPE, check=True)
    return Captured(**json.loads(printed.stdout))


def _next_turns(agent: str, count: int, new_text: str) -> Workload:
    """`#` in the new text is a serial number."""
    path, body, mark = captured(agent)
    texts = [new_text.replace("#", str(next(_serial))) for _ in range(count)]
    return Workload([body.replace(mark, text).encode() for text in texts], path)


@cache
def _private_keys() -> list[str]:
    """Random bytes in the form of an RSA key of 2,048 bits."""
    chance = random.Random(0)
    bodies = [textwrap.fill(base64.b64encode(chance.randbytes(1218)).decode(), 64) for _ in range(_KEYS)]
    marker = "-----{} PRIVATE KEY-----"
    return [f"{marker.format('BEGIN')}\n{body}\n{marker.format('END')}" for body in bodies]


def workloads() -> dict[str, Workload]:
    return {
        "A 2 KB chat": Workload([request([new(2000)]) for _ in range(101)]),
        "200 KB, never seen": Workload([unseen(200_000) for _ in range(26)]),
        "A streamed tool call": Workload([request([new(2000)], model="calling", stream=True) for _ in range(4)]),
        **{f"{name}, next turn": _next_turns(agent, 51, "turn-#") for name, agent in _AGENTS.items()},
        **{f"{name}, new value": _next_turns(agent, 16, "user#@example.com") for name, agent in _AGENTS.items()},
        f"{_KEYS} keys, next turn": Workload([request([*_private_keys(), new(2000)]) for _ in range(16)]),
    }


def describe_agents() -> None:
    for name, agent in _AGENTS.items():
        print(f"{name}'s request has {len(captured(agent).body) / 1000:.0f} KB")
