"""Finds a vault's placeholders in text that is still arriving.

The leftmost, then longest, placeholder wins. Text waits while its end could become a placeholder,
or a longer one than it already is, so the result does not depend on how the text is cut.
"""

from bisect import bisect_left
from collections.abc import Sequence

from guards.masking.vault import MARKDOWN_ESCAPE, Vault, canonical, loose
from guards.text.edits import Edit


class Restorer:
    """Follows one text. No further edit will begin in its first `decided` characters."""

    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._undecided = ""
        self.decided = 0

    def feed(self, text: str, final: bool = False) -> list[Edit]:
        """The edits that have become certain, with offsets in the whole text."""
        self._undecided = text = self._undecided + text
        escaped: Sequence[int] = ()  # in the canonical text, the characters that had a backslash
        if "\\" in text:
            text = text if final else text.removesuffix("\\")  # it may be about to escape something
            escaped = [match.start() - count for count, match in enumerate(MARKDOWN_ESCAPE.finditer(text))]
        plain = canonical(text)
        searched = loose(plain)
        placeholders = self._vault.placeholders
        found = placeholders.find(searched)
        open_starts = [] if final else placeholders.open_starts(searched)
        open_starts.append(len(plain))
        edits, at = self._edits(plain, found, open_starts, escaped) if found else ([], 0)
        decided = open_starts[bisect_left(open_starts, at) if at else 0]
        decided += bisect_left(escaped, decided) if escaped else 0
        self._undecided = self._undecided[decided:]
        self.decided += decided
        return edits

    def _edits(
        self, plain: str, found: list[tuple[int, int, int]], open_starts: list[int], escaped: Sequence[int]
    ) -> tuple[list[Edit], int]:
        """With the end of the last placeholder that is certain."""
        edits = []
        at = 0
        for _, start, end in sorted(found, key=lambda m: (m[1], -m[2])):
            placeholder = self._vault.placeholder_for(plain[start:end])
            if start < at or placeholder is None:
                continue
            if open_starts[bisect_left(open_starts, at)] <= start:
                break
            at = end
            if (original := self._vault.originals[placeholder]) is not None:
                if escaped:
                    first, last = bisect_left(escaped, start), bisect_left(escaped, end)
                    # A lone backslash before a placeholder is the text's own, as in a Windows path.
                    start, end = start + first + (escaped[first:last] == [start]), end + last
                edits.append(Edit(self.decided + start, self.decided + end, original))
        return edits, at
