"""Handles text with half of a surrogate pair in it, which UTF-8 cannot encode.

JavaScript clients do send half an emoji.
"""

import re

_SURROGATE = re.compile("[\ud800-\udfff]")


def utf8(text: str) -> bytes:
    """Encodes the text, and writes a surrogate as if it were a character."""
    return text.encode("utf-8", "surrogatepass")


def without_surrogates(text: str) -> str:
    """Replaces each surrogate with U+FFFD, so that the text keeps its length and UTF-8 can encode it."""
    try:
        if not text.isascii():
            text.encode()  # faster than searching for one
    except UnicodeError:
        return _SURROGATE.sub("\ufffd", text)
    return text
