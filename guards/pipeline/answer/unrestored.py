"""Notices a placeholder that a model has put in a tool call, and that cannot be restored.

The tool would write it into a file or run it. That happens when a conversation is resumed after its vault has
expired, or when the model has made the placeholder up. A placeholder that the request itself held is the user's text.
"""

import logging
import re

from guards.pipeline.context import ExchangeContext

_DIGITS = re.compile("_[0-9a-f]{8}")  # far quicker to look for than the names of all the rules
_MOST_NOTED = 20  # for one answer


def note_unrestored(context: ExchangeContext, arguments: str) -> None:
    if context.policy.watches or not _DIGITS.search(arguments):
        return
    noted = context.report.unrestored
    for found in context.policy.placeholder_pattern.finditer(arguments):
        placeholder = found[0]
        if len(noted) >= _MOST_NOTED:
            return
        if placeholder in noted or not context.vault.originals.keys().isdisjoint(_readings(placeholder)):
            continue
        if not any(placeholder in slot.get() for slot in context.format.request_slots()):
            noted.append(placeholder)
            context.log(logging.WARNING, f"a tool call holds {placeholder}, which cannot be restored")


def _readings(placeholder: str) -> list[str]:
    """Hex digits may follow a short placeholder, and `URL_PASSWORD_1a2b3c4d` may be `URL_` and a password."""
    name, _, digits = placeholder.lower().rpartition("_")
    words = name.split("_")
    names = ["_".join(words[first:]) for first in range(len(words))]
    return [f"{each}_{own}" for each in names for own in (digits, digits[:8])]
