"""Translates Higress's GJSON paths into JSONPath.

For example, `messages.@reverse.0.content` becomes `$["messages"][-1]["content"]`.

In GJSON, the query `#(...)` selects only the first element that fits. Its translation selects all that fit, which
is safe because it only checks more text.
"""

import json
import re

# A step is a query, #(...) or #(...)#, or else all up to the next . or | that is not escaped.
_STEP = re.compile(r"""(?x) (?P<query>\#\((?:"(?:[^"\\]|\\.)*"|[^"()])*\)\#?) | (?:[^.|\\]|\\.)+""")
# The inside of a query: a name, and perhaps an operator and a value.
_CONDITION = re.compile(r'\s*([\w.-]*)\s*(?:(==?|!=|<=?|>=?)\s*("(?:[^"\\]|\\.)*"|-?[\d.]+|true|false|null))?\s*')
# A step that is no plain key: a modifier, a query, a literal, a multipath, or a key with a wildcard.
_SPECIAL_STEP = re.compile(r"^[@#!\[{]|(?<!\\)[*?]")


def to_jsonpath(path: str) -> str:
    """Raises ValueError for a step that has no counterpart. A path that is JSONPath already is returned as it is."""
    if path.startswith("$"):
        return path
    jsonpath = "$"
    is_reversed = False
    for step in _STEP.finditer(path):
        if step[0] == "@reverse":
            is_reversed = not is_reversed
        else:
            jsonpath += _selector(step, is_reversed)
            is_reversed = False
    return jsonpath


def _selector(match: re.Match[str], is_reversed: bool) -> str:
    step = match[0]
    if step.isdecimal():
        index = -int(step) - 1 if is_reversed else int(step)
        return f"[{index}]"
    if step in ("#", "*"):
        return "[*]"
    if step == "@this":
        return ""
    if match["query"]:
        inside = step.removesuffix("#").removeprefix("#(").removesuffix(")")
        if condition := _CONDITION.fullmatch(inside):
            return _filter(condition)
    if _SPECIAL_STEP.search(step):
        raise ValueError(f"the GJSON step '{step}' is not implemented. Write a JSONPath, beginning with $")
    key = re.sub(r"\\(.)", r"\1", step)
    return f"[{json.dumps(key)}]"


def _filter(condition: re.Match[str]) -> str:
    name, operator, value = condition.groups()
    subject = "@" + "".join(f"[{json.dumps(key)}]" for key in name.split(".") if key)
    if not operator:
        return f"[?{subject}]"
    if operator == "=":
        operator = "=="
    return f"[?{subject} {operator} {value}]"
