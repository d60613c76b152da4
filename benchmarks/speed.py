"""Measures mitmguard beside bare mitmproxy and LiteLLM. The method is in docs/benchmarks.md."""

import argparse
import asyncio
import itertools
import json
import resource
import statistics
import sys
import sysconfig
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from pydoc_data.topics import topics

import httpx

from benchmarks import proxies

CROWD = 1000
ROUNDS = 4
_HEADERS = {"content-type": "application/json", "authorization": "Bearer sk-benchmark-on-loopback"}
_serial = itertools.count()


@dataclass
class Figures:
    cpu: float = 0
    latencies: list[float] = field(default_factory=list)
    first_tokens: list[float] = field(default_factory=list)


def _pages() -> Iterator[str]:
    """Without end: 4 KB of the standard library's source, and of Python's language reference, at 3 to 1."""
    code = "".join(path.read_text("utf-8") for path in sorted(Path(sysconfig.get_path("stdlib")).glob("*.py")))
    sources = [
        itertools.cycle([text[at : at + 4000] for at in range(0, len(text) - 4000, 4000)])
        for text in (code, "".join(topics.values()))
    ]
    while True:
        yield from (next(sources[index]) for index in (0, 0, 0, 1))


_PAGES = _pages()


def _new(size: int) -> str:
    """Every page gets a serial number, so that none has been seen before."""
    return "".join(f"# {next(_serial)}\n{next(_PAGES)}" for _ in range(size // 4000 + 1))[:size]


def _request(turns: list[str], contact: str = "ada@example.com, +44 20 7946 0958", **fields: object) -> bytes:
    turns = [*turns[:-1], f"{turns[-1]}\npassword=tr0ub4dor\nContact: {contact}"]
    messages = [{"role": ("user", "assistant")[at % 2], "content": text} for at, text in enumerate(turns)]
    return json.dumps({"model": "m", "messages": messages, **fields}).encode()


def _workloads() -> dict[str, list[bytes]]:
    """The first request of each is not measured."""
    history = [_new(4000) for _ in range(50)]
    return {
        "A 2 KB chat": [_request([_new(2000)]) for _ in range(101)],
        "200 KB, never seen": [_request([_new(4000) for _ in range(51)]) for _ in range(26)],
        "200 KB, next turn": [_request([*history, _new(2000)]) for _ in range(26)],
        "A stream of 400 events": [_request([_new(2000)], stream=True) for _ in range(5)],
        "20 MB, never seen": [_request([_new(100)]), _request([_new(400_000) for _ in range(51)])],
    }


def _measure(client: httpx.Client, proxy: proxies.Running, bodies: list[bytes], figures: Figures) -> None:
    client.post("chat/completions", content=bodies[0]).raise_for_status()
    before = proxy.cpu()
    for body in bodies[1:]:
        begun = time.perf_counter()
        with client.stream("POST", "chat/completions", content=body) as answer:
            times = [time.perf_counter() - begun for _ in answer.raise_for_status().iter_raw()]
        figures.first_tokens.append(times[0])
        figures.latencies.append(times[-1])
    figures.cpu += proxy.cpu() - before


async def _crowd(proxy: proxies.Running, url: str) -> tuple[int, int]:
    """How many concurrent streams came back with their own value, and the memory that each took."""

    async def ask(number: int) -> bool:
        body = _request([_new(2000)], f"user{number}@example.com", model="crowd", stream=True)
        await asyncio.sleep(number / 200)
        reader, writer = await asyncio.open_connection("127.0.0.1", proxy.port)
        head = f"POST {url}/chat/completions HTTP/1.1\r\nhost: model\r\ncontent-length: {len(body)}\r\n\r\n"
        writer.write(head.encode() + body)
        lines = (await reader.readuntil(b"[DONE]")).splitlines()
        writer.close()
        deltas = [json.loads(line[6:])["choices"][0]["delta"] for line in lines if line.startswith(b"data: {")]
        return f" user{number}@example.com " in "".join(delta.get("content", "") for delta in deltas)

    before = peak = proxy.memory()
    answers = asyncio.gather(*map(ask, range(CROWD)))
    while not answers.done():
        peak = max(peak, proxy.memory())
        await asyncio.sleep(0.05)
    return sum(answers.result()), (peak - before) // CROWD


def _print(results: dict[tuple[str, str], Figures]) -> None:
    print(f"{'':36}{'CPU ms':>9}{'x bare':>8}{'median':>9}{'p99':>9}{'added to first byte':>21}")
    for (workload, name), own in sorted(results.items(), key=lambda item: item[0][0]):
        bare, ordered = results[workload, "bare"], sorted(own.latencies)
        added = statistics.median(own.first_tokens) - statistics.median(bare.first_tokens)
        print(
            f"{workload:25}{name:11}{own.cpu / len(ordered) * 1000:9.1f}{own.cpu / bare.cpu:8.1f}"
            f"{statistics.median(ordered) * 1000:9.1f}{ordered[len(ordered) * 99 // 100] * 1000:9.1f}"
            f"{added * 1000:21.1f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--litellm", metavar="PROGRAM", help="the `litellm` command of another environment")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(8 * CROWD, resource.getrlimit(resource.RLIMIT_NOFILE)[1]),) * 2)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        model = stack.enter_context(proxies.started(sys.executable, "-m", "benchmarks.upstream", "PORT", CROWD))
        url = f"http://127.0.0.1:{model.port}/v1"
        commands = {"bare": proxies.mitmdump(folder, False), "mitmguard": proxies.mitmdump(folder, True)}
        for name, command in commands.items():
            with proxies.started(*command) as proxy:
                right, memory = asyncio.run(_crowd(proxy, url))
                print(f"{name}: {right} of {CROWD} concurrent streams right, {memory / 1024:.0f} KB each")
        if options.litellm:
            commands["LiteLLM"] = proxies.litellm(folder, options.litellm, url)

        running = {name: stack.enter_context(proxies.started(*command)) for name, command in commands.items()}
        results: dict[tuple[str, str], Figures] = defaultdict(Figures)
        for _ in range(ROUNDS):
            for (workload, bodies), (name, proxy) in itertools.product(_workloads().items(), running.items()):
                address, is_gateway = f"http://127.0.0.1:{proxy.port}", name == "LiteLLM"
                if is_gateway and workload.startswith("20 MB"):
                    continue
                base, via = (f"{address}/v1", None) if is_gateway else (url, address)
                with httpx.Client(base_url=base, proxy=via, headers=_HEADERS, timeout=300, trust_env=False) as client:
                    _measure(client, proxy, bodies, results[workload, name])
        _print(results)
        for name, proxy in running.items():
            peak = Path(f"/proc/{proxy.process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
            print(f"{name}: start-up {proxy.start_up:.1f} s, peak memory {int(peak) // 1024} MB")


if __name__ == "__main__":
    main()
