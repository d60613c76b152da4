"""Requests made of real source code and prose, with a few values to mask."""

import itertools
import json
import random
import sysconfig
from collections.abc import Iterator, Sequence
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


def request(
    turns: list[str], contact: str = f"{EMAIL}, +44 20 7946 0958", earlier: Sequence[object] = (), **fields: object
) -> bytes:
    turns = [*turns[:-1], f"{turns[-1]}\npassword=tr0ub4dor\nContact: {contact}"]
    messages = [{"role": ("user", "assistant")[at % 2], "content": text} for at, text in enumerate(turns)]
    return json.dumps({"model": "m", "messages": [*earlier, *messages], **fields}).encode()


def unseen(size: int) -> bytes:
    """A conversation of 51 turns."""
    return request([new(size // 50) for _ in range(51)])


def agent_turns(count: int) -> list[bytes]:
    """New last messages for one conversation of 200 KB, which has 20 tools with their schemas and 40 calls."""
    tools: list[object] = []
    for tool in range(20):
        properties = {f"option_{number}": {"type": "string", "description": new(60)} for number in range(4)}
        schema = {"type": "object", "properties": properties, "required": ["option_0"]}
        function = {"name": f"tool_{tool}", "description": new(600), "parameters": schema}
        tools.append({"type": "function", "function": function})
    earlier: list[object] = [{"role": "system", "content": new(8000)}, {"role": "user", "content": new(300)}]
    for call in range(40):
        function = {"name": "tool_0", "arguments": json.dumps({"path": f"src/module_{call}.py", "lines": 100})}
        calls = [{"id": f"call_{call}", "type": "function", "function": function}]
        earlier.append({"role": "assistant", "content": "I will read that file.", "tool_calls": calls})
        earlier.append({"role": "tool", "tool_call_id": f"call_{call}", "content": new(4000)})
    return [request([new(2000)], earlier=earlier, tools=tools) for _ in range(count)]
