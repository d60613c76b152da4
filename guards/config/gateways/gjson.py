"""Higress's GJSON paths, written as JSONPath.

A query for the first fitting element selects all that fit, which only checks more.
"""

import json
import re

_STEP = re.compile(r"""(?x) (?P<query>\#\((?:"(?:[^"\\]|\\.)*"|[^"()])*\)\#?) | (?:[^.|\\]|\\.)+""")
_QUERY = re.compile(r'\s*([\w.-]*)\s*(?:(==?|!=|<=?|>=?)\s*("(?:[^"\\]|\\.)*"|-?[\d.]+|true|false|null))?\s*')


def to_jsonpath(path: str) -> str:
    """Raises ValueError for what has no counterpart. A JSONPath is returned as it is."""
    if path.startswith("$"):
        return path
    out, reverse = "$", False
    for token in _STEP.finditer(path):
        step = token[0]
        if step == "@reverse":
            reverse = not reverse
            continue
        if step.isdecimal():
            out += f"[{-int(step) - 1}]" if reverse else f"[{int(step)}]"
        elif step in ("#", "*"):
            out += "[*]"
        elif token["query"] and (query := _QUERY.fullmatch(step.removesuffix("#")[2:-1])):
            name, operator, value = query.groups()
            subject = "@" + "".join(f"[{json.dumps(key)}]" for key in name.split(".") if key)
            out += f"[?{subject} {'==' if operator == '=' else operator} {value}]" if operator else f"[?{subject}]"
        elif re.search(r"^[@#!\[{]|(?<!\\)[*?]", step):
            if step != "@this":
                raise ValueError(f"the GJSON step '{step}' is not implemented. Write a JSONPath, beginning with $")
        else:
            out += "[{}]".format(json.dumps(re.sub(r"\\(.)", r"\1", step)))
        reverse = False
    return out
