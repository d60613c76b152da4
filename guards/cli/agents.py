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
from typing import NamedTuple

from guards.cli.terminal import Failed, tell

_DAEMON = "hands the work to a daemon, which may have been started without the proxy"
_ELSEWHERE = "has the model called from another process or machine, which does not use the proxy"
_CONTAINER = "runs the agent in a container, which does not get the proxy's variables"
_HELP_SECONDS = 30
_LAUNCHERS = ("npx", "bunx", "pnpx", "pnpm", "npm", "yarn", "env", "node", "exec", "dlx")
# These turn on Gemini's sandbox without naming its kind. On macOS, that sandbox is not a container.
_GEMINI_DEFAULT_SANDBOX = ("-s", "--sandbox", "GEMINI_SANDBOX=1", "GEMINI_SANDBOX=true")
_GEMINI_CONTAINER = ["GEMINI_SANDBOX=docker", "GEMINI_SANDBOX=podman"]
if sys.platform != "darwin":
    _GEMINI_CONTAINER += _GEMINI_DEFAULT_SANDBOX


@dataclass(frozen=True)
class Agent:
    names: tuple[str, ...]
    """The name of its program, and then that of its package."""
    refused: Mapping[str, str] = field(default_factory=dict)
    """The options, subcommands and `VARIABLE=value` settings that `run` refuses, each with the reason."""
    flag: str = ""
    """The flag that keeps the agent from using its daemon."""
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
    Agent(("gemini", "@google/gemini-cli"), refused=dict.fromkeys(_GEMINI_CONTAINER, _CONTAINER)),
    Agent(("opencode", "opencode-ai"), refused=dict.fromkeys(("attach", "--attach"), _ELSEWHERE)),
)

VARIABLES = {name: value for agent in AGENTS for name, value in agent.variables.items()}
"""`run` sets these for every command, since a script may start an agent."""


class _Invocation(NamedTuple):
    agent: Agent
    program: list[str]
    """The command up to and including the agent's name. It may begin with a launcher, such as `npx -y`."""
    arguments: list[str]


def prepare(command: list[str]) -> list[str]:
    """Returns the command to start, with any flag that it needs. Raises Failed if it would go round the proxy."""
    invocation = _find_agent(command)
    if invocation is None:
        return command
    agent, program, arguments = invocation
    # After `--`, no word is an option or a subcommand.
    parsed = arguments[: arguments.index("--")] if "--" in arguments else arguments
    subcommands = list(_possible_subcommands(agent, parsed))
    options = [word.partition("=")[0] for word in parsed if word.startswith("-") and word.partition("=")[2] != "false"]
    variables = [word for word in program if "=" in word]  # as in `env NAME=value gemini`
    variables += [f"{name}={value}" for name, value in os.environ.items()]
    for used in (*options, *subcommands, *variables):
        if reason := agent.refused.get(used):
            raise Failed(f"{agent.names[0]} is not started: `{used}` {reason}", 2)
    lacks_flag = agent.flag and agent.flag not in options
    may_use_daemon = set(subcommands).isdisjoint(agent.without_daemon)
    needs_flag = lacks_flag and may_use_daemon
    if needs_flag and _accepts_flag(program, agent.flag):
        tell(f"added {agent.flag}, since a daemon of {agent.names[0]} would not use the proxy")
        arguments = [agent.flag, *arguments]
    return program + arguments


def _find_agent(command: list[str]) -> _Invocation | None:
    """Looks for an agent's name at the start of the command, past any launcher with its options and variables."""
    for position, word in enumerate(command):
        package = re.sub(r"(?<=.)@[^/\\]*$", "", word)  # without a version, such as @latest
        program = PureWindowsPath(package).stem.lower()  # a Windows path may have either kind of slash
        for agent in AGENTS:
            if package in agent.names or program == agent.names[0]:
                return _Invocation(agent, command[: position + 1], command[position + 1 :])
        belongs_to_launcher = program in _LAUNCHERS or word.startswith("-") or "=" in word
        if not belongs_to_launcher:
            return None
    return None


def _possible_subcommands(agent: Agent, arguments: list[str]) -> Iterator[str]:
    """Yields each word that may be the subcommand, alone and with the next word, as in `app-server daemon`.

    A word that follows an option may be that option's value or the subcommand, so the search goes on past it.
    """
    previous_words = ["", *arguments]
    next_words = [*arguments[1:], ""]
    for previous_word, word, next_word in zip(previous_words, arguments, next_words, strict=False):
        if word.startswith("-") or previous_word in agent.takes_value:
            continue
        yield word
        yield f"{word} {next_word}"
        may_be_value = previous_word.startswith("-") and "=" not in previous_word
        if not may_be_value:
            return


def _accepts_flag(program: list[str], flag: str) -> bool:
    """Asks the program's help, because a version from before the daemon would reject the flag. In doubt, says yes."""
    try:
        result = subprocess.run(
            [*program, "--help"], stdin=subprocess.DEVNULL, capture_output=True, timeout=_HELP_SECONDS, check=True
        )
    except FileNotFoundError:
        return False  # `run` reports the missing program when it tries to start it
    except (OSError, subprocess.SubprocessError):
        return True
    return flag.encode() in result.stdout or b"Usage" not in result.stdout
