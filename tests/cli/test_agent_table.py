"""`run` keeps an agent from handing its work to a process that does not use the proxy."""

import shlex

import pytest

from guards.cli import agents
from guards.cli.terminal import Failed


@pytest.fixture(autouse=True)
def programs(tmp_path, monkeypatch):
    """Stand-ins that only print their help. tests/agents runs the real ones."""
    for name, text in {"codex": "Usage: --no-daemon", "npx": "Usage: --no-daemon", "old/codex": "Usage:"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\necho '{text}'\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("command", "started"),
    [
        ("codex", "codex --no-daemon"),
        ("./codex resume --last", "./codex --no-daemon resume --last"),
        ("codex -C exec 'queue the --remote jobs'", "codex --no-daemon -C exec 'queue the --remote jobs'"),
        ("npx -y @openai/codex@latest hi", "npx -y @openai/codex@latest --no-daemon hi"),
    ],
)
def test_codex_gets_the_flag_and_the_user_is_told(command, started, capsys):
    assert agents.prepare(shlex.split(command)) == shlex.split(started)
    assert "added --no-daemon" in capsys.readouterr().err


@pytest.mark.parametrize(
    "command",
    [
        "codex exec queue",
        "codex resume --no-daemon",
        "old/codex",
        "claude --add-dir agents -p -- --bg",
        "claude mcp add agents",
        "opencode run attach the file",
        "gemini --sandbox=false",
        "echo claude --bg",
    ],
)
def test_a_command_that_needs_nothing_is_left_alone(command, capsys):
    assert agents.prepare(shlex.split(command)) == shlex.split(command)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("claude --bg hi", "--bg"),
        ("/opt/bin/claude --verbose attach 12", "attach"),
        (r"'C:\npm\claude.cmd' --background", "--background"),
        ("npx @anthropic-ai/claude-code --cloud", "--cloud"),
        ("codex exec --remote=ws://127.0.0.1:1/?tls=false hi", "--remote"),
        ("codex -c a=b app-server daemon start", "app-server daemon"),
        ("opencode --log-level INFO attach http://127.0.0.1:1", "attach"),
        ("env GEMINI_SANDBOX=docker gemini", "GEMINI_SANDBOX=docker"),
    ],
)
def test_a_way_round_the_proxy_is_refused_with_the_reason(command, cause):
    with pytest.raises(Failed, match=f"is not started: `{cause}` .* proxy"):
        agents.prepare(shlex.split(command))
