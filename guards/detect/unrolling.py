"""How large a pattern becomes when it is compiled: the regex package writes out each repeat's least count."""

import re

_TOKEN = re.compile(
    r"""(?sx) \\. | \[\^?\]?(?:\\.|[^\]\\])*+\] | (?P<nothing> \(\?(?:\#[^)]*|[a-zA-Z-]+)\) | \s )
      | \{ (?P<least>[\d\s]*+) (?P<more>,[\d\s]*+)? \} | (?<=[*+?}])\+ | (?P<plus>\+) | ."""
)
_CAP = 10**12


def unrolled_size(pattern: str) -> int:
    """Roughly, in characters and classes. The pattern need not be valid."""
    sizes, last = [0], 0  # of each open group; of what a repeat here would apply to
    for token in _TOKEN.finditer(pattern):
        digits = "".join((token["least"] or "").split()).lstrip("0")
        if token[0] == "(":
            sizes.append(last := 0)
        elif token[0] == ")" and len(sizes) > 1:
            last = sizes.pop()
            sizes[-1] += last
        elif digits or token["plus"]:
            copies = int(digits[:12] or 1) + bool(token["more"] or token["plus"])
            sizes[-1] = min(sizes[-1] + last * (copies - 1), _CAP)
        else:  # after a comment, flags or in verbose mode a space, a repeat applies to what came before
            sizes[-1] += 1
            last = max(last, 1) if token["nothing"] else 1
    return sum(sizes)
