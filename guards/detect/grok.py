"""Turns a rule's pattern, with its `%{NAME}` and `%{NAME:group}` references, into a regular expression."""

import difflib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from guards.text.folding import UNSPACED

_OVERRIDES = {
    "MOBILE": r"(?<!\d)\d{8,11}(?!\d)",
    "IDCARD": r"(?<!\d)(?:\d{17}[\dXx]|\d{15})(?!\d)",
    # The stock pattern misses 12345@qq.com, and takes in separators such as `,` and `=`.
    "EMAILLOCALPART": r"[A-Za-z0-9_][A-Za-z0-9_.%+-]{0,127}",
    # The stock pattern takes a sentence's final dot.
    "HOSTNAME": r"\b[0-9A-Za-z][0-9A-Za-z-]{0,62}(?:\.[0-9A-Za-z][0-9A-Za-z-]{0,62})*",
    # This matches where a token may begin. In escaped text, the letter of `\n` belongs to no token.
    "START": r"(?<![A-Za-z0-9](?<!\\[nrt]))(?!(?<=\\)[nrt])",
}
# The stock IPV6 matches inside `std::vector`, and its zone runs to the end of the line.
_IPV6 = r"(?<![0-9A-Za-z])(?=:*[0-9A-Fa-f]){}(?![0-9A-Za-z]|:[0-9A-Fa-f:]|\.[0-9])"

# To `\b`, 客户A1 is one word, so a rule would miss values beside Chinese text.
_BOUNDARY = rf"(?:\b|(?<=[{UNSPACED}])(?=[A-Za-z0-9])|(?<=[A-Za-z0-9])(?=[{UNSPACED}]))"

_TOKEN = re.compile(
    r"""(?sx) \\. | \[\^?\]?(?:\[:\w+:\]|\\.|[^\]\\])*\] | \((?![?*])
      | %\{(?P<name>[A-Za-z_]\w*)(?::(?P<group>[^:{}]+))?(?::\w+)?\}"""
)


@cache
def _library() -> dict[str, str]:
    # Only pygrok's pattern files are used. Its module is not imported: it prints a SyntaxWarning.
    spec = find_spec("pygrok")
    assert spec and spec.origin
    library = {}
    for file in sorted((Path(spec.origin).parent / "patterns").iterdir()):
        for line in file.read_text("utf-8").splitlines():
            name, _, pattern = line.strip().partition(" ")
            if name and not name.startswith("#"):
                library[name] = pattern.strip()
    ipv6 = _IPV6.format(library["IPV6"].removesuffix("(%.+)?"))
    return library | _OVERRIDES | {"IPV6": ipv6}


def expand(pattern: str, nested: bool = False) -> str:
    """Raises ValueError for an unknown name. `nested` says that the pattern itself comes from the library."""

    def replace(token: re.Match[str]) -> str:
        name = token["name"]
        group = token["group"]
        if token[0] == r"\b":
            return _BOUNDARY
        if token[0] == "(" and nested:
            return "(?:"  # so that `$1` counts only the groups that the user wrote
        if not name:
            return token[0]
        if name not in _library():
            close = difflib.get_close_matches(name.upper(), _library(), 1)
            hint = f"Did you mean %{{{close[0]}}}?" if close else r"For the literal text, write %\{."
            raise ValueError(f"there is no grok pattern %{{{name}}}. {hint}")
        opening = "(?P<{}>".format(re.sub(r"\W", "_", group)) if group else "(?:"
        return f"{opening}{expand(_library()[name], nested=True)})"

    return _TOKEN.sub(replace, pattern)
