"""The addon's `guard_*` options."""

import difflib

from mitmproxy import ctx, exceptions
from mitmproxy.addonmanager import Loader

from guards.config.files import ConfigError
from guards.config.source import did_you_mean

OPTIONS = {
    "guard_config": ("", "mitmguard's config file. Default: $MITMGUARD_CONFIG, else the shipped one."),
    "guard_audit": ("", "Append a line of JSON for each guarded exchange to this file."),
    "guard_metrics_port": (0, "Serve Prometheus metrics on this port."),
    "guard_metrics_host": ("127.0.0.1", "The address to serve metrics on."),
    "guard_drain_seconds": (25, "How long open flows may go on after SIGTERM."),
}
_MIN_SIMILARITY = 0.8  # how alike two names must be for one to count as a misspelling of the other


def add_to(loader: Loader) -> None:
    """Raises ConfigError for a value that was given twice or is of the wrong type."""
    for name, (default, description) in OPTIONS.items():
        loader.add_option(name, type(default), default, description)
        try:
            ctx.options.process_deferred()  # one at a time, since mitmproxy 11 does not say which one failed
        except (exceptions.OptionsError, TypeError) as error:
            raise ConfigError(f"the option {name} cannot be used. {error}") from None


def reject_misspelt() -> None:
    """Raises ConfigError. mitmproxy keeps an unknown option for a later script, and never complains of it."""
    known = list(OPTIONS)
    for name in ctx.options.deferred:
        normalised = name.strip().lower().replace("-", "_")
        has_our_prefix = normalised.startswith(("guard_", "mitmguard_"))
        if has_our_prefix or difflib.get_close_matches(normalised, known, n=1, cutoff=_MIN_SIMILARITY):
            raise ConfigError(f"there is no option {name!r}. {did_you_mean(normalised, known)}")
