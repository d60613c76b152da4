"""Tells a secret that is written out from code that only refers to one.

A found value is masked wherever it stands, so taking `value` in `password = value` for a secret
would garble a whole source file.
"""

import re

import regex

_REFERENCE = re.compile(
    r"""(?x) \$[A-Z_][A-Z0-9_]* | \$[a-z_]+ | \$\d | \$[({].* | %\w+% | %(?:\(\w+\))?[sdr]
      | [#]?\{.*\} | \{\{.* | <.*> | \*+ | [xX]{3,} | \.{3,} | •+ | …"""
)
_STAND_IN = re.compile(r"(?i)(?:(?:your|my|the|new|old|db)[-_ ]?)?(?:pass(?:word|wd|phrase)?|pwd)(?:[-_ ]here)?")
_EXPRESSION = re.compile(
    r"""(?x) [*&!@(\[{]*[A-Za-z_$][A-Za-z_$]*(?:(?:\??\.|->|::)[A-Za-z_]\w*)+(?:[(\[].*|[!?]?)
      | [*&!]*[A-Za-z_]+\d*[(\[<][\w.,:=*\[\]()<>-]* | [(\[]+[A-Za-z_.]*
      | \{[\w.!:]* | [^\w]+ | -?\d{1,3}"""
)
_IDENTIFIER = re.compile(r"[*&]?[A-Za-z_]+[?]?|\w*(?i:pass|pwd)(?i:word|wd)?_?[12]")
_CODE_WORD = re.compile(
    r"""(?xi) none | null | nil | undefined | true | false | yes | no | str | string | bytes | bool | boolean
      | text | any | int | char | object | required | optional | await | new | lambda | function | self | this
      | value | val | input | data | args? | hash(?:ed)? | empty | default | auth | token | key | user | \w\w?
      | .*(?:password|passwd|passphrase|pwd|_pass|_secret).* | secretstr"""
)


def is_not_reference(value: str, match: regex.Match[str]) -> bool:
    """The value is no variable, format field or stand-in such as `<password>`."""
    return not (_REFERENCE.fullmatch(value) or _STAND_IN.fullmatch(value))


def is_literal(value: str, match: regex.Match[str]) -> bool:
    """The value, which ends the match of an assignment, is written out."""
    text, end = match.string, match.end()
    lead = match[0][: match[0].rindex(value)]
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
    rest = text[end : end + 40].partition("\n")[0].rstrip()
    if lead.endswith("="):
        return not re.match(r"\)|,$|, ?\w+=", rest)
    return "_" not in value and (rest in ("", ".", "。") or rest.lstrip().startswith(("#", "\\n")))
