"""How the proxy's cost grows with a request's size and with the policy's, and what a large request does to others."""

import itertools
import json
import random
import statistics
import string
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from benchmarks import proxies, texts


def _letters(chance: random.Random, low: int, high: int) -> str:
    return "".join(chance.choices(string.ascii_lowercase, k=chance.randint(low, high)))


def _policies() -> dict[str, object]:
    """The shipped rules, about 100, and made-up ones in the usual forms of a token."""
    chance = random.Random(0)
    forms = [r"\b{}_[A-Za-z0-9]{{32}}\b", r"{}-\d{{6,10}}", r"(?i){}\s*[:=]\s*[0-9a-f]{{40}}"]
    rules = [{"name": f"r{at}", "regex": forms[at % 3].format(_letters(chance, 3, 6))} for at in range(900)]
    words = [" ".join(_letters(chance, 7, 12) for _ in range(1 + (at % 4 == 0))) for at in range(100_000)]
    return {
        "100 rules, 100 words": {"deny": {"words": words[:100], "lists": []}},
        "1,000 rules": {"mask": {"rules": rules}, "deny": {"words": words[:100], "lists": []}},
        "100,000 words": {"deny": {"words": words, "lists": []}},
    }


def _compare(running: dict[str, proxies.Running], url: str, cpu: dict[tuple[str, str], float]) -> None:
    for proxy in running.values():
        proxy.measure(url, [texts.unseen(200_000) for _ in range(26)])
        proxy.settle()
    for _ in range(proxies.ROUNDS):
        workloads = {
            "2 KB": [texts.request([texts.new(2000)]) for _ in range(101)],
            "200 KB": [texts.unseen(200_000) for _ in range(26)],
        }
        for (workload, bodies), (name, proxy) in itertools.product(workloads.items(), running.items()):
            cpu[workload, name] += proxy.measure(url, bodies).cpu


def by_policy(folder: Path, url: str) -> None:
    commands = {}
    for at, (name, config) in enumerate(_policies().items()):
        (path := folder / f"{at}.json").write_text(json.dumps(config))
        commands[name] = [*proxies.mitmdump(folder, True), "--set", f"guard_config={path}"]
    cpu: dict[tuple[str, str], float] = defaultdict(float)
    start_ups = defaultdict(list)
    for _ in range(proxies.LIVES):
        with ExitStack() as stack:
            running = {}
            for name, command in commands.items():
                running[name] = stack.enter_context(proxies.started(*command))
                start_ups[name].append(running[name].start_up)
                running[name].settle()
            _compare(running, url, cpu)
    first = next(iter(commands))
    for name in commands:
        ratios = ", ".join(f"{each} x{cpu[each, own] / cpu[each, first]:.2f}" for each, own in cpu if own == name)
        print(f"{name}: {ratios}; start-up {statistics.median(start_ups[name]):.1f} s")


def by_size(proxy: proxies.Running, url: str) -> None:
    for size in (200_000, 2_000_000, 20_000_000):
        bodies = [texts.unseen(size) for _ in range(1 + 40_000_000 // size)]
        seconds = proxy.measure(url, bodies).cpu / (sum(map(len, bodies[1:])) / 1e6)
        print(f"{size / 1e6:g} MB a request: {seconds * 1000:.1f} ms of CPU for each MB")


def _send_large(port: int, url: str) -> tuple[float, float]:
    body = texts.unseen(20_000_000)
    with proxies.client(port, url) as client:
        begun = time.monotonic()
        client.post("chat/completions", content=body).raise_for_status()
    return begun, time.monotonic()


def hold_up(proxy: proxies.Running, url: str) -> float:
    """The longest pause in a stream while a request of 20 MB passes: the median of five, in seconds."""
    longest = []
    body = texts.request([texts.new(2000)], model="long", stream=True)
    # A model of its own takes the large request: reading it would pause the model's stream.
    with proxies.model() as other, ProcessPoolExecutor(1) as sender, proxies.client(proxy.port, url) as client:
        for _ in range(5):
            times = []
            with client.stream("POST", "chat/completions", content=body) as answer:
                large = sender.submit(_send_large, proxy.port, other)
                for _ in answer.iter_raw():
                    times.append(time.monotonic())
                    if large.done():
                        break
            begun, ended = large.result()
            longest.append(max(b - a for a, b in itertools.pairwise(times) if b > begun and a < ended))
    return statistics.median(longest)
