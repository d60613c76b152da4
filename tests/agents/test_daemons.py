"""The agents' ways round the proxy, and Codex's terminal interface."""

import json
import shutil
import subprocess

from guards.pipeline.history import NOTICE
from tests.agents import task
from tests.agents.namespace import run_isolated
from tests.agents.session import Session
from tests.agents.task import Read, Say
from tests.support.needs import need
from tests.support.servers import wait_until


class Terminal:
    """A command in a terminal of its own, which tmux provides."""

    def __init__(self, session, name, command):
        self._session = session
        self._name = name
        self._tmux(
            "new-session", "-d", "-x", "200", "-y", "100", "sh", "-c", '"$@"; echo Ended; sleep 600', "sh", *command
        )

    def _tmux(self, *arguments):
        options = {"cwd": self._session.project, "env": self._session.variables, "capture_output": True, "text": True}
        return subprocess.run(["tmux", "-L", self._name, *arguments], check=True, **options).stdout

    def screen(self):
        return self._tmux("capture-pane", "-p", "-J", "-S", "-")

    def wait_for(self, text):
        try:
            wait_until(lambda: text in self.screen(), seconds=120)
        except AssertionError:
            raise AssertionError(f"{text!r} did not appear in:\n{self.screen()}") from None

    def enter(self, text):
        self._tmux("send-keys", "-l", text)
        self.wait_for(text)
        self._tmux("send-keys", "Left", "Right", "Enter")  # straight after the text, it would be part of a paste

    def quit(self):
        self.enter("/quit")
        self.wait_for("Ended")
        return self.screen()


def read_the_settings(words):
    yield Read("app.conf")
    yield Say(words)


def trusting_session(folder, agent):
    session = Session(folder, agent)
    with (folder / "home/.codex/config.toml").open("a") as config:
        config.write(f'\n[projects."{session.project}"]\ntrust_level = "trusted"\n')
    return session


def codex_beside_a_daemon(folder):
    """The daemon has been started with no proxy. A shell hides Codex from `run`, which makes the control."""
    session = trusting_session(folder, "codex")
    code, said = session.run(["codex", "app-server", "daemon", "start"])
    assert code == 0, said
    outcomes = {}
    for name, command in {
        "first": ["codex", "Read the settings."],
        "resumed": ["codex", "resume", "--last", "Read them again."],
        "hidden": ["sh", "-c", "codex 'Read the settings.'"],
    }.items():
        session.model.follow(read_the_settings(f"Read by the {name} one."))
        terminal = Terminal(session, name, ["mitmguard", "run", "--", *command])
        terminal.wait_for(f"Read by the {name} one.")
        outcomes[name] = {"screen": terminal.quit(), "has_leaked": task.PLAIN in session.received()}
    return outcomes


def test_codex_does_not_attach_to_a_daemon_that_has_no_proxy(tmp_path):
    need(shutil.which("tmux"), "tmux is not installed")
    outcomes = run_isolated(codex_beside_a_daemon, tmp_path)
    assert [outcome["has_leaked"] for outcome in outcomes.values()] == [False, False, True]
    assert "mitmguard: added --no-daemon" in outcomes["first"]["screen"]
    assert "no model call came through" in outcomes["hidden"]["screen"]


def codex_with_a_denied_result(folder):
    session = trusting_session(folder, "codex_websocket")
    (folder / "guard.yaml").write_text("deny: {words: [db_password], message: That was refused.}")
    session.model.follow(read_the_settings("I could not read them."))
    command = ["mitmguard", "run", "--config", folder / "guard.yaml", "--", "codex", "Read the settings."]
    terminal = Terminal(session, "denied", command)
    terminal.wait_for("That was refused.")
    terminal.enter("Go on without them.")
    terminal.wait_for("I could not read them.")
    return {"faults": session.model.faults, "messages": session.model.messages, "screen": terminal.quit()}


def test_a_result_that_is_denied_on_codexs_websocket_is_answered_with_the_notice(tmp_path):
    need(shutil.which("tmux"), "tmux is not installed")
    outcome = run_isolated(codex_with_a_denied_result, tmp_path)
    assert outcome["faults"] == []
    (request,) = [json.loads(message) for message in outcome["messages"] if "Go on without them." in message]
    assert request["previous_response_id"]
    assert request["input"][0]["output"] == NOTICE
    assert "1 denied" in outcome["screen"]


def claude_in_the_background(folder):
    session = Session(folder, "claude")
    refused = session.run(["mitmguard", "run", "--", "claude", "--bg", "Do the work."])
    hidden = session.run(["mitmguard", "run", "--", "sh", "-c", "claude --bg 'Do the work.' >&2"])
    return {"refused": refused, "hidden": hidden, "calls": session.model.calls}


def test_claude_is_not_started_in_the_background(tmp_path):
    outcome = run_isolated(claude_in_the_background, tmp_path)
    assert outcome["refused"][0] == 2
    assert "`--bg` hands the work to a daemon" in outcome["refused"][1]
    assert "'--bg' is disabled" in outcome["hidden"][1]
    assert outcome["calls"] == 0
