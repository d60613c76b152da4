"""Text with half of a surrogate pair in it, which UTF-8 cannot encode."""

import re

_SURROGATE = re.compile("[\ud800-\udfff]")


def utf8(text: str) -> bytes:
    """JavaScript clients do send half an emoji."""
    return text.encode("utf-8", "surrogatepass")


def without_surrogates(text: str) -> str:
    """Text of the same length that UTF-8 can encode. JavaScript clients do send half an emoji."""
    try:
        if not text.isascii():
            text.encode()  # faster than searching for one
    except UnicodeError:
        return _SURROGATE.sub("\ufffd", text)
    return text
