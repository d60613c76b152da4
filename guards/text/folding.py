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
"""The ASCII control characters that are not white space. Folding drops them."""
LOWER = bytes(range(256)).lower()
"""A table for `bytes.translate` that lowers ASCII letters."""
_ASCII = bytes(range(128))
_NON_ASCII_RUN = re.compile(rb"[\x80-\xff][\x80-\xff ]*")
_FEW_CHARACTERS = 10  # up to so many different characters are faster to replace one by one than in one pass
_INVISIBLE = regex.compile(r"(?V1)[\p{Default_Ignorable_Code_Point}\p{Cf}\p{Cc}--\s]+")
_LETTER = regex.compile(rf"(?V1)[\p{{L}}\p{{N}}\p{{M}}--[{UNSPACED}\u3099\u309a]]")
# Decomposed, が begins with か and 각 with 가. These match a syllable's start, and what may extend it.
_SYLLABLE = regex.compile(r"[\p{Hiragana}\p{Katakana}\u1160-\u11a7]")
_SYLLABLE_END = regex.compile(r"[\u3099\u309a\u11a8-\u11ff]")


@lru_cache(maxsize=30_000)
def _fold_character(character: str) -> str:
    visible = _INVISIBLE.sub("", without_surrogates(character))
    caseless = unicodedata.normalize("NFKD", visible).casefold()
    folded = _INVISIBLE.sub("", unicodedata.normalize("NFKD", caseless))
    return "".join(" " if part.isspace() else part.lower() for part in folded)


def fold_beyond_ascii(data: bytes) -> bytes:
    """Folds the characters outside ASCII, and leaves the others. It takes and returns UTF-8."""
    if data.isascii():
        return data
    present = set(data.translate(None, _ASCII).decode("utf-8", "surrogatepass"))
    changing = {}
    for character in present:
        folded = _fold_character(character)
        if folded != character:
            changing[character] = folded
    # Replacing one by one is safe only if no replacement holds a character that the text has too.
    if len(changing) > _FEW_CHARACTERS or not present.isdisjoint("".join(changing.values())):
        table = str.maketrans(changing)
        return _NON_ASCII_RUN.sub(lambda run: run[0].decode("utf-8", "surrogatepass").translate(table).encode(), data)
    for character, folded in changing.items():
        data = data.replace(utf8(character), folded.encode())
    return data


def fold_characters(text: str) -> str:
    """Drops case, width and invisible characters."""
    return fold_beyond_ascii(utf8(text)).translate(LOWER, CONTROLS).decode()


def fold(text: str) -> str:
    """Does what `fold_characters` does, and turns each run of white space into one space."""
    if is_plain(text):
        return text.lower()
    # The brackets keep `split` from dropping the white space at either end.
    bracketed = f"<{fold_characters(text)}>"
    return " ".join(bracketed.split())[1:-1]


def is_plain(text: str) -> bool:
    """Whether folding leaves every character in its place."""
    return text.isascii() and text.isprintable() and "  " not in text


def _is_letter(character: str) -> bool:
    return character.isalnum() if character.isascii() else _LETTER.match(character) is not None


def starts_word(folded: str, offset: int) -> bool:
    """Whether a word can begin there. An underscore joins two words into one, but `_word_` is only emphasis."""
    if not _is_letter(folded[offset]):
        return True
    preceding = folded[max(offset - 2, 0) : offset].removesuffix("_")
    return not _is_letter(preceding[-1:])


def ends_word(folded: str, end: int, final: bool) -> bool | None:
    """Whether a word can end there. Returns None if that depends on text still to come."""
    last = folded[end - 1]
    following = folded[end : end + 2]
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
