"""Reads the text files that users write, and says where a mistake in one is."""

import codecs
import re
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class ConfigError(Exception):
    """The message is complete: the file, the line, the key and the likely fix."""


def read_text(path: Path) -> str:
    """UTF-8, or what a byte-order mark says. A guess at any other encoding could misread a word list."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    codec = next((codec for mark, codec in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(codec)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise ConfigError(f"{path}:1: this looks like UTF-16 with no byte-order mark. Save the file as UTF-8.")
    return text


def read_words(path: Path) -> tuple[list[str], list[str]]:
    """A word list's words and exceptions. The space after `#` and `!` lets a word begin with either."""
    words, exceptions = [], []
    for line in read_text(path).splitlines():
        line = " ".join(line.split())
        if line.startswith("! "):
            exceptions.append(line[2:])
        elif line and line != "#" and not line.startswith("# "):
            words.append(line)
    return words, exceptions


def read_values(path: Path) -> list[str]:
    """One a line. In a file named like `.env`, the values that are assigned."""
    lines = [line.removeprefix("\ufeff").strip() for line in read_text(path).splitlines()]
    if ".env" in path.name:
        assigned = [re.fullmatch(r"""[^#=]+=\s*(?:(["'])(.*)\1.*|(.*?)(?:\s+#.*)?)""", line) for line in lines]
        # Such a file has ports and switches too, which would be masked wherever they stand.
        return [value for match in assigned if match and len(value := match[2] or match[3] or "") >= 8]
    return [line for line in lines if line]
