"""Hooks, options and the awaitable stream: the only code that imports mitmproxy."""
