"""YAML that is valid, but does not say what its writer meant."""

import re

import yaml

Location = tuple[str | int, ...]

_ESCAPES = {"\0": "0", "\a": "a", "\b": "b", "\t": "t", "\n": "n", "\v": "v", "\f": "f", "\r": "r", "\x1b": "e"}
_ESCAPES |= {"\x85": "N", "\u2028": "L", "\u2029": "P"}
_PATTERNS, _WORDS = ("regex", "context"), ("words", "deny_words", "exceptions", "allow")
_QUOTE = "Put it in single quotes"


def is_bare(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style


def is_null(node: yaml.Node) -> bool:
    return is_bare(node) and node.value in ("", "~", "null")


def text_of(node: yaml.ScalarNode, location: Location) -> str:
    """Raises ValueError."""
    # JSON writes a character such as an emoji as two escapes.
    text: str = node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    key = next((step for step in reversed(location) if isinstance(step, str)), "")
    if not node.tag.startswith("tag:yaml.org"):
        raise ValueError(f"! begins a tag in YAML. {_QUOTE}")
    if is_bare(node) and location and isinstance(location[-1], int):
        if not text:
            raise ValueError(f"this item is empty. Does it begin with # or &? {_QUOTE}")
        if node.end_mark.line > node.start_mark.line:
            raise ValueError("this item runs over several lines. Check the indentation and the commas, or quote it")
    if node.style == '"' and key in (*_PATTERNS, *_WORDS):
        meant = "\t\n\v\f\r" if key in _PATTERNS else ""  # these mean the same to a pattern
        if found := next((each for each in text if each in _ESCAPES and each not in meant), None):
            raise ValueError(f"in double quotes, \\{_ESCAPES[found]} is a control character. Use single quotes")
    if node.style in ("|", ">") and key in _PATTERNS:  # the line breaks around it are no part of the pattern
        return re.sub(r"(?<!\\)\s+\Z", "", text.lstrip("\n"))
    return text


def doubt(node: yaml.ScalarNode, location: Location) -> str | None:
    if is_bare(node) and any(key in location for key in _WORDS) and re.search("[，、]", node.value):
        return "this is one item: only an ASCII comma separates two. If it is meant as one, put it in quotes"
    return None
