"""Estimates how large a pattern becomes when it is compiled.

The regex package writes out each repeat's least count, so `(?:a{100}){100}` takes as much room as 10,000 letters.
"""

import re

_TOKEN = re.compile(
    r"""(?sx) \\. | \[\^?\]?(?:\\.|[^\]\\])*+\] | (?P<nothing> \(\?(?:\#[^)]*|[a-zA-Z-]+)\) | \s )
      | \{ (?P<least>[\d\s]*+) (?P<more>,[\d\s]*+)? \} | (?<=[*+?}])\+ | (?P<plus>\+) | ."""
)
_CAP = 10**12


def unrolled_size(pattern: str) -> int:
    """Returns a rough size, in characters and classes. The pattern need not be valid."""
    group_sizes = [0]  # one for the whole pattern, and one for each open group
    last_size = 0  # the size of what a repeat at this point would apply to
    for token in _TOKEN.finditer(pattern):
        least_digits = "".join((token["least"] or "").split()).lstrip("0")
        if token[0] == "(":
            group_sizes.append(0)
            last_size = 0
        elif token[0] == ")" and len(group_sizes) > 1:
            last_size = group_sizes.pop()
            group_sizes[-1] += last_size
        elif least_digits or token["plus"]:
            copies = int(least_digits[:12] or 1)
            if token["more"] or token["plus"]:
                copies += 1  # one more copy serves all the optional turns
            group_sizes[-1] = min(group_sizes[-1] + last_size * (copies - 1), _CAP)
        else:
            group_sizes[-1] += 1
            # After a comment, flags, or a space in verbose mode, a repeat applies to what came before.
            last_size = max(last_size, 1) if token["nothing"] else 1
    return sum(group_sizes)
