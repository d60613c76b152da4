"""Text as it reads with its JSON escapes, percent-encoding and full-width forms undone."""

import json
import re
from bisect import bisect_right
from functools import lru_cache
from urllib.parse import unquote

WORTH_DECODING = r"%[2-7][0-9A-Fa-f]|\\(?:/|u00[2-7]|u[4-9fF])|[＋０-９＠-Ｚａ-ｚ]"
"""What could hide a value from the rules. They allow for `\\n` and `\\"` by themselves."""

_UNIT = re.compile(
    r"""(?x) (?:%(?:25)?[0-7][0-9A-Fa-f]) | %[Ee][0-9A-Fa-f](?:%[89ABab][0-9A-Fa-f]){2}
      | \\u[0-9A-Fa-f]{4} | \\["\\/nrt] | [！-～\u3000]"""
)


@lru_cache(maxsize=1024)
def _character(unit: str) -> str:
    character = json.loads(f'"{unit}"') if unit[0] == "\\" else unquote(unquote(unit))[0]
    if "！" <= character <= "～" and character not in "，；！？":  # those end a value, as they are
        return chr(ord(character) - 0xFEE0)
    return " " if character == "\u3000" else str(character)


class Decoded:
    def __init__(self, source: str) -> None:
        self._ends, self._extra = [0], [0]

        def decode(unit: re.Match[str]) -> str:
            self._extra.append(self._extra[-1] + len(unit[0]) - 1)
            self._ends.append(unit.end() - self._extra[-1])
            return _character(unit[0])

        self.text = _UNIT.sub(decode, source)

    def source_offset(self, offset: int) -> int:
        return offset + self._extra[bisect_right(self._ends, offset) - 1]
