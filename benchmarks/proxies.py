"""Starts the proxies that are compared, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from guards import shipped

_LITELLM_PATTERNS = """email us_phone us_ssn visa mastercard amex ipv4
    aws_access_key aws_secret_key github_token slack_token generic_api_key"""
_LITELLM_LOOK_UPS = "MODEL_COST_MAP ANTHROPIC_BETA_HEADERS AUTOROUTER_PRESETS BLOG_POSTS POLICY_TEMPLATES"
_OFFLINE = {f"LITELLM_LOCAL_{name}": "True" for name in _LITELLM_LOOK_UPS.split()}
_OFFLINE |= {"AWS_EC2_METADATA_DISABLED": "true", "ALIBABA_CLOUD_ECS_METADATA_DISABLED": "true"}


class Running(NamedTuple):
    process: psutil.Process
    port: int
    start_up: float

    def cpu(self) -> float:
        """By the process's own clock, which Linux numbers so. `cpu_times` counts in ticks of 10 ms."""
        return time.clock_gettime(~self.process.pid << 3 | 2)

    def memory(self) -> int:
        return int(self.process.memory_info().rss)


def _answers(port: int) -> bool:
    """A port can be open before its server has finished loading."""
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)):
            return False
        probe.sendall(b"GET / HTTP/1.1\r\n\r\n")
        probe.recv(1)
        return True


@contextmanager
def started(*command: object) -> Iterator[Running]:
    """The argument PORT is replaced by a free one."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    env = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")} | _OFFLINE
    begun = time.perf_counter()
    process = subprocess.Popen(
        [str(port if each == "PORT" else each) for each in command],
        env=env,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        while not _answers(port):
            if process.poll() is not None:
                raise SystemExit(f"This ended at start-up: {command}")
            time.sleep(0.01)
        yield Running(psutil.Process(process.pid), port, time.perf_counter() - begun)
    finally:
        process.kill()
        process.wait()


def mitmdump(folder: Path, guarded: bool) -> list[object]:
    addon = shipped.ADDON if guarded else Path(__file__).with_name("streaming.py")
    options = ["--listen-host", "127.0.0.1", "-p", "PORT", "--set", f"confdir={folder}", "--flow-detail", "0"]
    return [Path(sys.executable).with_name("mitmdump"), "-s", addon, *options]


def litellm(folder: Path, program: str, upstream: str) -> list[object]:
    patterns = [
        {"pattern_type": "prebuilt", "pattern_name": name, "action": "MASK"} for name in _LITELLM_PATTERNS.split()
    ]
    guard = {"guardrail": "litellm_content_filter", "mode": "pre_call", "default_on": True, "patterns": patterns}
    config = {
        "model_list": [
            {"model_name": "m", "litellm_params": {"model": "openai/m", "api_base": upstream, "api_key": "k"}}
        ],
        "guardrails": [{"guardrail_name": "filter", "litellm_params": guard}],
        "general_settings": {"master_key": "sk-benchmark-on-loopback"},
    }
    (folder / "litellm.yaml").write_text(json.dumps(config))
    return [program, "--config", folder / "litellm.yaml", "--host", "127.0.0.1", "--port", "PORT"]
