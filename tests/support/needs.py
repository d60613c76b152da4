"""What a test needs from outside the repository. A user gets a skip; CI gets a failure."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def need(present, reason, due=True):
    """`due` is false where another of CI's jobs runs the test."""
    if not present:
        (pytest.fail if os.environ.get("CI") and due else pytest.skip)(reason)


def shared(name):
    path = ROOT.parent / "shared" / name
    need(path.exists(), f"../shared/{name} is not here")
    return path
