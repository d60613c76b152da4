"""The form in which denied words are compared, and where a word begins and ends in it.

Folding treats each character by itself, so a text folds the same however it is cut. That is why
it decomposes (NFKD): composing would depend on the character that follows.
"""

import re
import unicodedata
from functools import lru_cache

import regex

from guards.text.surrogates import utf8, without_surrogates

UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}\p{Bopomofo}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}ー"
"""Scripts in which a word needs no space around it, as the inside of a character class."""

CONTROLS = bytes(code for code in (*range(32), 127) if not chr(code).isspace())
LOWER = bytes(range(256)).lower()
_ASCII = bytes(range(128))
_WIDE = re.compile(rb"[\x80-\xff][\x80-\xff ]*")
_FEW = 10  # kinds of character, that are faster to replace in turn than in one pass
_INVISIBLE = regex.compile(r"(?V1)[\p{Default_Ignorable_Code_Point}\p{Cf}\p{Cc}--\s]+")
_LETTER = regex.compile(rf"(?V1)[\p{{L}}\p{{N}}\p{{M}}--[{UNSPACED}\u3099\u309a]]")
# Decomposed, が begins with か and 각 with 가: these are a syllable's start and what may extend it.
_SYLLABLE = regex.compile(r"[\p{Hiragana}\p{Katakana}\u1160-\u11a7]")
_SYLLABLE_END = regex.compile(r"[\u3099\u309a\u11a8-\u11ff]")


@lru_cache(maxsize=30_000)
def _fold_character(character: str) -> str:
    visible = _INVISIBLE.sub("", without_surrogates(character))
    folded = _INVISIBLE.sub("", unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", visible).casefold()))
    return "".join(" " if each.isspace() else each.lower() for each in folded)


def fold_beyond_ascii(data: bytes) -> bytes:
    """From UTF-8 to UTF-8."""
    if data.isascii():
        return data
    present = set(data.translate(None, _ASCII).decode("utf-8", "surrogatepass"))
    changing = {each: folded for each in present if (folded := _fold_character(each)) != each}
    if len(changing) > _FEW or not present.isdisjoint("".join(changing.values())):
        table = str.maketrans(changing)
        return _WIDE.sub(lambda run: run[0].decode("utf-8", "surrogatepass").translate(table).encode(), data)
    for each, folded in changing.items():
        data = data.replace(utf8(each), folded.encode())
    return data


def fold_characters(text: str) -> str:
    """Drop case, width and invisible characters."""
    return fold_beyond_ascii(utf8(text)).translate(LOWER, CONTROLS).decode()


def fold(text: str) -> str:
    """As `fold_characters`, with each run of white space as one space."""
    return text.lower() if is_plain(text) else " ".join(f"<{fold_characters(text)}>".split())[1:-1]


def is_plain(text: str) -> bool:
    """Whether folding leaves every character in its place."""
    return text.isascii() and text.isprintable() and "  " not in text


def _is_letter(character: str) -> bool:
    return character.isalnum() if character.isascii() else _LETTER.match(character) is not None


def starts_word(folded: str, at: int) -> bool:
    """An underscore joins two words into an identifier, but `_word_` is only emphasis."""
    if not _is_letter(folded[at]):
        return True
    return not _is_letter(folded[max(at - 2, 0) : at].removesuffix("_")[-1:])


def ends_word(folded: str, end: int, final: bool) -> bool | None:
    """None when that depends on text still to come."""
    last, following = folded[end - 1], folded[end : end + 2]
    if _is_letter(last):
        following = following.removeprefix("_")
        continuation = _LETTER
    elif _SYLLABLE.match(last):
        continuation = _SYLLABLE_END
    else:
        return True
    if not following:
        return True if final else None
    return continuation.match(following) is None
