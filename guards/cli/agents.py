"""What `run` knows about each coding agent: the ways in which it could go round the proxy.

The proxy variables reach only the processes that `run` starts. An agent that hands its work to a daemon, a
container or a cloud service calls the model from there, unguarded. Where a flag or a variable prevents that, `run`
adds it. Otherwise it refuses to start the agent.
"""

import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import PureWindowsPath

from guards.cli.terminal import Failed, tell

_DAEMON = "hands the work to a daemon, which may have been started without the proxy"
_ELSEWHERE = "has the model called from another process or machine, which does not use the proxy"
_CONTAINER = "runs the agent in a container, which does not get the proxy's variables"
_HELP_SECONDS = 30
_LAUNCHERS = ("npx", "bunx", "pnpx", "pnpm", "npm", "yarn", "env", "node", "exec", "dlx")


@dataclass(frozen=True)
class Agent:
    names: tuple[str, ...]
    """Of its program and of its package."""
    refused: Mapping[str, str] = field(default_factory=dict)
    """Options, subcommands and `VARIABLE=value` settings, each with the reason."""
    flag: str = ""
    """Keeps it from using its daemon."""
    without_daemon: tuple[str, ...] = ()
    """Subcommands that do not need the flag."""
    variables: Mapping[str, str] = field(default_factory=dict)
    takes_value: tuple[str, ...] = ()
    """Options whose value could be mistaken for a subcommand, such as a folder named `agents`."""


AGENTS = (
    Agent(
        ("codex", "@openai/codex"),
        refused={
            **dict.fromkeys(("queue", "remote-control", "app-server daemon", "app-server proxy"), _DAEMON),
            **dict.fromkeys(("--remote", "--cloud"), _ELSEWHERE),
        },
        flag="--no-daemon",
        without_daemon=("exec", "e", "review", "login", "logout", "mcp", "app-server"),
        takes_value=("-C", "--cd", "--add-dir", "-p", "--profile", "-m", "--model", "--enable", "--disable"),
    ),
    Agent(
        ("claude", "@anthropic-ai/claude-code"),
        refused={
            **dict.fromkeys(("--bg", "--background", "agents", "attach", "respawn"), _DAEMON),
            **dict.fromkeys(("--cloud", "--environment", "--desktop", "ultrareview"), _ELSEWHERE),
        },
        variables={"CLAUDE_CODE_DISABLE_AGENT_VIEW": "1"},  # or `/background` would move a session to the daemon
        takes_value=("--add-dir", "--agent", "--plugin-dir", "-n", "--name", "-r", "--resume", "-w", "--worktree"),
    ),
    Agent(
        ("gemini", "@google/gemini-cli"),
        refused={
            **dict.fromkeys(("GEMINI_SANDBOX=docker", "GEMINI_SANDBOX=podman"), _CONTAINER),
            # On macOS the sandbox is no container unless one is named.
            **dict.fromkeys(
                () if sys.platform == "darwin" else ("-s", "--sandbox", "GEMINI_SANDBOX=1", "GEMINI_SANDBOX=true"),
                _CONTAINER,
            ),
        },
    ),
    Agent(("opencode", "opencode-ai"), refused=dict.fromkeys(("attach", "--attach"), _ELSEWHERE)),
)

VARIABLES = {name: value for agent in AGENTS for name, value in agent.variables.items()}
"""Set for any command, since a script may start an agent."""


def prepare(command: list[str]) -> list[str]:
    """The command to start. Raises Failed."""
    found = _agent_in(command)
    if found is None:
        return command
    agent, position = found
    program = command[: position + 1]
    arguments = command[position + 1 :]
    own = arguments[: arguments.index("--")] if "--" in arguments else arguments
    subcommands = list(_subcommands(agent, own))
    options = [argument.partition("=")[0] for argument in own if argument.startswith("-") and "=false" not in argument]
    settings = [*program, *(f"{name}={value}" for name, value in os.environ.items())]
    for used in (*options, *subcommands, *(setting for setting in settings if "=" in setting)):
        if reason := agent.refused.get(used):
            raise Failed(f"{agent.names[0]} is not started: `{used}` {reason}", 2)
    needs_flag = agent.flag and agent.flag not in options and set(subcommands).isdisjoint(agent.without_daemon)
    if needs_flag and _knows(program, agent.flag):
        tell(f"added {agent.flag}, since a daemon of {agent.names[0]} would not use the proxy")
        arguments = [agent.flag, *arguments]
    return program + arguments


def _agent_in(command: list[str]) -> tuple[Agent, int] | None:
    """With its place in the command, which may begin with a launcher such as `npx -y`."""
    for position, word in enumerate(command):
        package = re.sub(r"(?<=.)@[^/\\]*$", "", word)
        program = PureWindowsPath(package).stem.lower()  # such a path may have either kind of slash
        for agent in AGENTS:
            if package in agent.names or program == agent.names[0]:
                return agent, position
        if not (program in _LAUNCHERS or word.startswith("-") or "=" in word):
            return None
    return None


def _subcommands(agent: Agent, arguments: list[str]) -> Iterator[str]:
    """The words that may be the subcommand, each also with the word after it. One after an option may be its value."""
    for before, word, after in zip(["", *arguments], arguments, [*arguments[1:], ""], strict=False):
        if word.startswith("-") or before in agent.takes_value:
            continue
        yield word
        yield f"{word} {after}"
        if not before.startswith("-") or "=" in before:
            return


def _knows(program: list[str], flag: str) -> bool:
    """A version from before the daemon would reject the flag. In doubt, it is added."""
    try:
        result = subprocess.run(
            [*program, "--help"], stdin=subprocess.DEVNULL, capture_output=True, timeout=_HELP_SECONDS, check=True
        )
    except FileNotFoundError:
        return False  # starting it will say so
    except (OSError, subprocess.SubprocessError):
        return True
    return flag.encode() in result.stdout or b"Usage" not in result.stdout
