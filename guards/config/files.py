"""Reads the text files that users write, and says where a mistake in one is."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# NAME=value, NAME="value" or NAME='value', perhaps with a comment after it.
_ASSIGNMENT = re.compile(r"""[^#=]+=\s*(?:(["'])(?P<quoted>.*)\1.*|(?P<bare>.*?)(?:\s+#.*)?)""")
_ENV_NAME = re.compile(r"\.env(?:rc)?(?![A-Za-z])")  # `.env.local` and `prod.env`, but not `prod.environment.txt`
# A .env file also holds ports and switches, which would otherwise be masked wherever they stand.
_MIN_ENV_VALUE_LENGTH = 8


class ConfigError(Exception):
    """A mistake in a config. The message is ready to show: it names the file, the line, the key and the likely fix."""


class WordFile(NamedTuple):
    words: list[str]
    exceptions: list[str]


def read_text(path: Path) -> str:
    """Reads UTF-8, or the encoding that a byte-order mark names. Guessing any other could misread a word list."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    codec = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(codec)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise ConfigError(f"{path}:1: this looks like UTF-16 with no byte-order mark. Save the file as UTF-8.")
    return text


def read_words(path: Path) -> WordFile:
    """Reads a word list, in which "# " begins a comment and "! " begins an exception.

    Both markers include the space, so that a word can begin with either character.
    """
    words = []
    exceptions = []
    for line in read_text(path).splitlines():
        line = " ".join(line.split())
        is_comment = line == "#" or line.startswith("# ")
        if line.startswith("! "):
            exceptions.append(line.removeprefix("! "))
        elif line and not is_comment:
            words.append(line)
    return WordFile(words, exceptions)


def read_values(path: Path) -> list[str]:
    """Reads one value from each line. From a file named like `.env`, it reads the values that are assigned."""
    # Where several files were joined into one, a byte-order mark can begin any line.
    lines = [line.removeprefix("\ufeff").strip() for line in read_text(path).splitlines()]
    if not _ENV_NAME.search(path.name):
        return [line for line in lines if line]
    values = []
    for line in lines:
        if assignment := _ASSIGNMENT.fullmatch(line):
            value = assignment["quoted"] or assignment["bare"] or ""
            if len(value) >= _MIN_ENV_VALUE_LENGTH:
                values.append(value)
    return values
