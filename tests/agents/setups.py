"""How each agent is pointed at the scripted model, and how it is told to work, to compact and to resume."""

import json
from typing import NamedTuple

from tests.agents.model import WAIT


class Setup(NamedTuple):
    files: dict
    """By their paths in the home folder."""
    variables: dict
    commands: dict
    """By stage."""


def _token(stage):
    """Subscription tokens rotate."""
    return f"made-up-for-{stage}"


def claude(url, stage):
    permissions = {"permissions": {"allow": ["Bash", "Read", "Edit", "Write"]}}
    return Setup(
        {".claude.json": '{"hasCompletedOnboarding": true}', ".claude/settings.json": json.dumps(permissions)},
        {
            "ANTHROPIC_BASE_URL": url,
            "ANTHROPIC_AUTH_TOKEN": _token(stage),
            "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
            "DISABLE_AUTOUPDATER": "1",
        },
        {
            "work": ["claude", "-p", "Do the work."],
            "compact": ["claude", "-c", "-p", "/compact"],
            "resume": ["claude", "-c", "-p", "Do the rest."],
        },
    )


def codex(url, stage, provider='name = "Scripted"'):
    config = f"""
        model_provider = "scripted"
        approval_policy = "never"
        sandbox_mode = "danger-full-access"
        check_for_update_on_startup = false
        analytics.enabled = false
        [model_providers.scripted]
        base_url = "{url}/v1"
        env_key = "MODEL_KEY"
        wire_api = "responses"
        {provider}
    """
    return Setup(
        {".codex/config.toml": config},
        {"MODEL_KEY": _token(stage)},
        {
            "work": ["codex", "exec", "Do the work."],
            "compact": ["codex", "exec", "-c", "model_auto_compact_token_limit=500", "resume", "--last", WAIT],
            "resume": ["codex", "exec", "resume", "--last", "Do the rest."],
        },
    )


def codex_websocket(url, stage):
    """With OpenAI itself, Codex uses a WebSocket and has the provider make compactions that are opaque."""
    return codex(url, stage, 'name = "OpenAI"\nsupports_websockets = true')


def gemini(url, stage):
    settings = {
        "security": {"auth": {"selectedType": "gemini-api-key"}, "folderTrust": {"enabled": False}},
        "general": {"enableAutoUpdate": False, "enableAutoUpdateNotification": False},
        "privacy": {"usageStatisticsEnabled": False},
        "model": {"compressionThreshold": 1e-9 if stage == "compact" else 0.5},
    }
    program = ["gemini", "--yolo", "-m", "gemini-2.5-pro"]
    return Setup(
        {".gemini/settings.json": json.dumps(settings)},
        {"GEMINI_API_KEY": _token(stage), "GOOGLE_GEMINI_BASE_URL": url},
        {
            "work": [*program, "-p", "Do the work."],
            "compact": [*program, "--resume", "latest", "-p", WAIT],
            "resume": [*program, "--resume", "latest", "-p", "Do the rest."],
        },
    )


def opencode(url, stage):
    config = {
        "provider": {"anthropic": {"options": {"baseURL": f"{url}/v1", "apiKey": _token(stage)}}},
        "model": "anthropic/claude-sonnet-4-5",
        "permission": "allow",
        "compaction": {"tail_turns": 0},
    }
    switches = ("AUTOUPDATE", "MODELS_FETCH", "LSP_DOWNLOAD", "DEFAULT_PLUGINS")
    return Setup(
        {".config/opencode/opencode.json": json.dumps(config)},
        {f"OPENCODE_DISABLE_{name}": "1" for name in switches},
        {
            "work": ["opencode", "run", "Do the work."],
            "compact": ["opencode", "run", "-c", WAIT],
            "resume": ["opencode", "run", "-c", "Do the rest."],
        },
    )


SETUPS = {each.__name__: each for each in (claude, codex, codex_websocket, gemini, opencode)}
