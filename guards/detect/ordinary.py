"""Tells an ordinary word from a distinctive value.

In `POSTGRES_PASSWORD: postgres`, the value is a password. Masking it in `image: postgres:16` as well would
confuse the model and give the password away. So an ordinary word is masked only where a rule finds it.
"""

import re
from functools import cache

from guards.common import shipped

_TOO_SHORT = re.compile(r"(?s).{1,2}|[0-9]{3}")
_WORD = re.compile(r"[a-z]{3,24}|[A-Z]{3,24}|[A-Z][a-z]{2,23}")
_PARTS = re.compile(r"[^\W_]+")
_NAME = re.compile(r"[a-z][a-z_-]{2,23}")
_NAME_REACH = 60  # how many characters before a value are searched for its setting's name
_LOGIN_REACH = 200  # how many characters around it are searched for the name of a user or a database
# How often a word stands in the dictionary's corpus. It gives its obscure words the count 50, and people's
# names mostly have less than 10,000.
_OBSCURE = 50
_COMMON = 10_000


@cache
def _listed() -> frozenset[str]:
    lines = shipped.ORDINARY.read_text("utf-8").splitlines()
    return frozenset(word for line in lines if not line.startswith("#") for word in line.split())


@cache
def _english() -> dict[str, bool]:
    """Maps each word to whether it is a common one. It is loaded on first use, since most values are no word."""
    from spellchecker import SpellChecker

    counts = SpellChecker(language="en").word_frequency.dictionary
    # The words are copied through one string, so that none of them pins the memory of the far larger dictionary.
    common = " ".join(word for word, count in counts.items() if count > _COMMON)
    others = " ".join(word for word, count in counts.items() if _OBSCURE < count <= _COMMON)
    del counts
    return dict.fromkeys(common.split(), True) | dict.fromkeys(others.split(), False)


def is_ordinary(value: str, is_personal: bool = False) -> bool:
    """The dictionary has people's names too, so a personal datum must be one of its common words, such as `Will`."""
    if _TOO_SHORT.fullmatch(value):
        return not is_personal or value.isascii()  # two characters are a whole name in Chinese
    if value.lower() in _listed():
        return True
    if not _WORD.fullmatch(value):
        return False
    is_common = _english().get(value.lower())
    return is_common is not None and (is_common or not is_personal)


def is_made_of_ordinary_words(text: str) -> bool:
    """Whether the text has only ordinary words and short numbers, as `theme=dark` and `2024` do."""
    return all(is_ordinary(part) or (part.isdigit() and len(part) < 5) for part in _PARTS.findall(text))


def repeats_a_name(text: str, start: int, end: int) -> bool:
    """Whether the value at these offsets is the name of a product, even one that no list knows.

    It counts as one if it begins the name of its own setting, as in `ACME_DB_PASSWORD: acme`, or if it also names
    the user or the database, as in `postgres://acme:acme@db`.
    """
    value = text[start:end]
    if not _NAME.fullmatch(value):
        return False
    before = text[max(start - _NAME_REACH, 0) : start].lower()
    setting = re.search(r"([a-z][a-z0-9]*)[_.-][\w.-]+[\\\"']*[ \t]*[:=][ \t\\\"']*\Z", before)
    around = text[max(start - _LOGIN_REACH, 0) : end + _LOGIN_REACH]
    logins = re.findall(r"(?:://|(?i:user(?:name)?|db|database)[\\\"' \t]*[:=][\\\"' \t]*)([\w-]+)", around)
    return value in logins or (setting is not None and setting[1] == value)
