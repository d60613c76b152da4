"""Failures whose message is safe to show and to log: it names a cause, never a user's text."""


class GuardError(Exception):
    """Something that should be guarded cannot be."""


class Unreadable(GuardError):
    """A body cannot be decoded or parsed, or is past a limit."""
