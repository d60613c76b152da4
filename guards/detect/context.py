"""What the words around a match say about it."""

import re

import regex

# How many characters before and after a match are its context.
BEFORE = 60
AFTER = 25

_ID_LABEL = re.compile(
    r"""(?x) (?: (?<![A-Za-z])(?i:u?ids?|order|invoice|seed|hash|checksum|timestamp|time|nonce|serial
        |size|offset|bytes|count|length)
      | [a-z](?:Id|ID) | 订单号? | 编号 | 单号 ) [\\"'\]]* [ \t]*[:=\#：]?[ \t]* [\\"']* \Z"""
)


def before(match: regex.Match[str], length: int = BEFORE) -> str:
    return match.string[max(match.start() - length, 0) : match.start()]


def after(match: regex.Match[str], length: int = AFTER) -> str:
    return match.string[match.end() : match.end() + length]


def is_near(words: regex.Pattern[str], match: regex.Match[str], seconds: float | None = None) -> bool:
    """Whether one of the words stands before the match, or after it on its line. Raises TimeoutError."""
    rest_of_line = after(match).partition("\n")[0]
    sides = (before(match), rest_of_line)
    return any(words.search(side, concurrent=False, timeout=seconds) for side in sides)


def is_named_as_id(match: regex.Match[str]) -> bool:
    """Whether the match follows a label such as `order_id=`, which says that it is no personal number."""
    return _ID_LABEL.search(before(match, 24)) is not None
