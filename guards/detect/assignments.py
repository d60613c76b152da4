"""Tells a secret that is written out from code that only refers to one.

A found value is masked wherever it stands, so taking `value` in `password = value` for a secret
would garble a whole source file.
"""

import math
import re
from collections import Counter

import regex

from guards.detect.context import after

_REFERENCE = re.compile(
    r"""(?x) \$[A-Z_][A-Z0-9_]* | \$[a-z_]+ | \$\d | \$[({].* | %\w+% | %(?:\(\w+\))?[sdr]
      | [#]?\{.*\} | \{\{.* | <.*> | \*+ | [xX]{3,} | \.{3,} | •+ | …"""
)
_STAND_IN = re.compile(r"(?i)(?:(?:your|my|the|new|old|db)[-_ ]?)?(?:pass(?:word|wd|phrase)?|pwd)(?:[-_ ]here)?")
_EXPRESSION = re.compile(
    r"""(?x) [*&!@(\[{]*[A-Za-z_$][A-Za-z_$]*(?:(?:\??\.|->|::)[A-Za-z_]\w*)+(?:[(\[].*|[!?]?)
      | [*&!]*[A-Za-z_]+\d*[(\[<][\w.,:=*?\[\]()<>-]* | [(\[]+[A-Za-z_.]*
      | \{[\w.!:]* | [^\w]+ | -?\d{1,3}"""
)
_IDENTIFIER = re.compile(r"[*&]?[A-Za-z_]+[?]?|\w*(?i:pass|pwd)(?i:word|wd)?_?[12]")
_CODE_WORD = re.compile(
    r"""(?xi) none | null | nil | undefined | true | false | yes | no | str | string | bytes | bool | boolean
      | text | any | int | char | object | required | optional | await | new | lambda | function | self | this
      | value | val | input | data | args? | hash(?:ed)? | empty | default | auth | token | key | user | \w\w?
      | .*(?:password|passwd|passphrase|pwd|_pass|_secret).* | secretstr | credentials?"""
)
_WORD = re.compile(r"[A-Z]?[a-z]{3,}|[A-Z]{3,}(?![a-z])")
_NAME = re.compile(r"(?i:(?:private|public|access|secret|api)_?(?:key|token))|\A[a-z_]+(?:\.[a-z_]+)+\Z")
_HEX = re.compile(r"[A-Fa-f]+")
_COOKIE_ATTRIBUTES = ("path", "domain", "expires", "max-age", "samesite")


def is_not_reference(value: str, match: regex.Match[str]) -> bool:
    """Whether the value is not a variable, a format field, or a stand-in such as `<password>`."""
    return not (_REFERENCE.fullmatch(value) or _STAND_IN.fullmatch(value))


def is_literal(value: str, match: regex.Match[str]) -> bool:
    """Whether the value, which ends the match of an assignment, is written out and is not code."""
    lead = match[0][: match[0].rindex(value)]  # the part of the match before the value
    if not is_not_reference(value, match):
        return False
    if lead.endswith(("'", '"', "`")):
        # In `"Password: " + name + "!"`, what looks like a quoted value is the code between two strings.
        return not value[0].isspace() and not re.match(r"[,;)+%]\s|\)", value)
    if _EXPRESSION.fullmatch(value):
        return False
    if not _IDENTIFIER.fullmatch(value):
        return True
    # A bare word is a secret as a setting or an option, and a name as an argument or in a sentence.
    if _CODE_WORD.fullmatch(value):
        return False
    rest = after(match, 40).partition("\n")[0].rstrip()
    if lead.endswith("="):
        is_argument = re.match(r"\)|,$|, ?\w+=", rest)
        return not is_argument
    ends_line = rest in ("", ".", "。") or rest.lstrip().startswith(("#", "\\n"))
    return ends_line and "_" not in value


def is_wordy(value: str) -> bool:
    """Whether the value is mostly made of what could be words, as names, paths and sentences are."""
    if _NAME.search(value):
        return True
    words = [word for word in _WORD.findall(value) if re.search("[aeiouyAEIOUY]", word) and not _HEX.fullmatch(word)]
    return sum(len(word) for word in words) >= 0.7 * sum(map(str.isalnum, value))


def is_token(value: str, match: regex.Match[str]) -> bool:
    """For places where only a credential can stand: whether the value is neither a name nor a stand-in."""
    could_be_name = "." in value or not re.search(r"\d", value)
    if could_be_name and is_wordy(value):
        return False
    if len(set(value)) <= 4 or value.startswith("AWS4-"):
        return False
    return is_not_reference(value, match)


def _entropy(value: str) -> float:
    """Returns the Shannon entropy, in bits a character."""
    shares = [count / len(value) for count in Counter(value).values()]
    return -sum(share * math.log2(share) for share in shares)


def is_random(value: str, match: regex.Match[str]) -> bool:
    # Letters of one case with no digit are a name or a phrase, whatever their entropy.
    has_one_case = value.islower() or value.isupper()
    if has_one_case and not re.search(r"\d", value):
        return False
    if _entropy(value) < 2.9 or is_wordy(value):
        return False
    return is_not_reference(value, match)


def has_token_cookie(value: str, match: regex.Match[str]) -> bool:
    """Whether any cookie in the value of a Cookie or Set-Cookie header looks like a credential."""
    for pair in value.split(";"):
        name, _, cookie = pair.strip().partition("=")
        if name.lower() in _COOKIE_ATTRIBUTES:
            continue
        if len(cookie) >= 8 and is_token(cookie, match):
            return True
    return False
